# The public names. `lazy_loader` reads these imports, and runs each when its name is first used.

from .analysis.assessment import assess
from .analysis.associations import associate
from .analysis.explanation import explain
from .analysis.factors.assessment import assess_factors
from .analysis.factors.associations import associate_factors
from .analysis.factors.pairs import feature_pairs
from .analysis.influence import view_influence
from .analysis.scores import clustering_scores
from .core.interfaces import (
    Config,
    Encoder,
    Encoding,
    Initializer,
    Objective,
    Readout,
    SolverStep,
    Weighting,
)
from .core.method import Method, Promises, Search
from .core.nudge import Nudge
from .core.registry import Registry, default_registry
from .core.registry.hooks import hookimpl
from .core.side import SideColumn
from .core.state import State
from .data.backend.operations import Data
from .data.backend.partition import Partition
from .data.scaling.likelihood import Likelihood
from .data.scaling.step_block import Block
from .data.scaling.steps import Affine, FinalScaling, ScalingStep
from .data.scaling.view_summary import ViewSummary
from .data.views import Views
from .data.views.source import Annotations, Reader, ReadOptions, Source, Table
from .errors import InputError, MvfactorWarning
from .fit.estimators.clustering import MultiviewClustering
from .fit.estimators.factorization import MultiviewFactorization
from .fit.estimators.loading import load_model
from .pipeline import cluster, factorize
from .predicting import Prediction, predict
from .reading.load import load_views
from .result import Result
from .structure.picture import Picture
from .structure.picture_encoder import PictureEncoder
from .structure.structure import Structure

__version__: str

__all__ = [
    "Affine",
    "Annotations",
    "Block",
    "Config",
    "Data",
    "Encoder",
    "Encoding",
    "FinalScaling",
    "Initializer",
    "InputError",
    "Likelihood",
    "Method",
    "MultiviewClustering",
    "MultiviewFactorization",
    "MvfactorWarning",
    "Nudge",
    "Objective",
    "Partition",
    "Picture",
    "PictureEncoder",
    "Prediction",
    "Promises",
    "ReadOptions",
    "Reader",
    "Readout",
    "Registry",
    "Result",
    "ScalingStep",
    "Search",
    "SideColumn",
    "SolverStep",
    "Source",
    "State",
    "Structure",
    "Table",
    "ViewSummary",
    "Views",
    "Weighting",
    "assess",
    "assess_factors",
    "associate",
    "associate_factors",
    "cluster",
    "clustering_scores",
    "default_registry",
    "explain",
    "factorize",
    "feature_pairs",
    "hookimpl",
    "load_model",
    "load_views",
    "predict",
    "view_influence",
]
