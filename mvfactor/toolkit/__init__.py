"""Reusable parts and mathematics for plugin authors."""

from mvfactor.core.search.directions import leading_basis
from mvfactor.data.scaling.counting import are_counts
from mvfactor.support.agreement import adjusted_rand_index
from mvfactor.support.arrays import Array, Matrix
from mvfactor.support.threads import parallel_map
from mvfactor.toolkit.centroids import (
    AssignNearest,
    CentroidLoss,
    NearestCentroid,
    orthonormal_centroids,
)
from mvfactor.toolkit.codes import (
    CodeLoss,
    CodeReadout,
    StartCodes,
    code_losses,
    code_problem,
    leading_axes,
    orthonormal_bases,
    set_codes,
)
from mvfactor.toolkit.consensus import consensus_graphs, graph_spectrum, typical_norms
from mvfactor.toolkit.defaults import KMeansPlusPlus, Uniform
from mvfactor.toolkit.extension import from_landmarks, landmark_factors, nearest_landmarks
from mvfactor.toolkit.kmeans import KMeansReadout, UpdateMeans, kmeans
from mvfactor.toolkit.linalg import extend_orthonormal, gram_schmidt, polar, unit_rows, varimax
from mvfactor.toolkit.neighbours import (
    adaptive_weights,
    nearest_neighbours,
    neighbour_graph,
    smallest_columns,
)
from mvfactor.toolkit.placeholders import placeholder_rows
from mvfactor.toolkit.principal import beyond_noise, principal_scores
from mvfactor.toolkit.quadratic import project_to_simplex, solve_non_negative, solve_on_simplex
from mvfactor.toolkit.spectra import components, laplacian, lowest_eigenvectors
from mvfactor.toolkit.tree import Tree
from mvfactor.toolkit.weighted import CentreViews, WeightedReadout

__all__ = [
    "Array",
    "AssignNearest",
    "CentreViews",
    "CentroidLoss",
    "CodeLoss",
    "CodeReadout",
    "KMeansPlusPlus",
    "KMeansReadout",
    "Matrix",
    "NearestCentroid",
    "StartCodes",
    "Tree",
    "Uniform",
    "UpdateMeans",
    "WeightedReadout",
    "adaptive_weights",
    "adjusted_rand_index",
    "are_counts",
    "beyond_noise",
    "code_losses",
    "code_problem",
    "components",
    "consensus_graphs",
    "extend_orthonormal",
    "from_landmarks",
    "gram_schmidt",
    "graph_spectrum",
    "kmeans",
    "landmark_factors",
    "laplacian",
    "leading_axes",
    "leading_basis",
    "lowest_eigenvectors",
    "nearest_landmarks",
    "nearest_neighbours",
    "neighbour_graph",
    "orthonormal_bases",
    "orthonormal_centroids",
    "parallel_map",
    "placeholder_rows",
    "polar",
    "principal_scores",
    "project_to_simplex",
    "set_codes",
    "smallest_columns",
    "solve_non_negative",
    "solve_on_simplex",
    "typical_norms",
    "unit_rows",
    "varimax",
]
