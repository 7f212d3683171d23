"""Reusable parts and mathematics for plugin authors."""

from mvfactor.arrays import Array
from mvfactor.threads import parallel_map
from mvfactor.toolkit.centroids import (
    AssignNearest,
    CentroidLoss,
    NearestCentroid,
    orthonormal_centroids,
)
from mvfactor.toolkit.linalg import extend_orthonormal, polar

__all__ = [
    "Array",
    "AssignNearest",
    "CentroidLoss",
    "NearestCentroid",
    "extend_orthonormal",
    "orthonormal_centroids",
    "parallel_map",
    "polar",
]
