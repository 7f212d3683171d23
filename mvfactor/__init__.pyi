# The public names. `lazy_loader` reads these imports, and runs each when its name is first used.

from .analysis.assessment import assess
from .analysis.associations import associate
from .analysis.explanation import explain
from .analysis.factors.assessment import assess_factors
from .analysis.factors.associations import associate_factors
from .analysis.influence import view_influence
from .analysis.scores import clustering_scores
from .backend.operations import Data
from .backend.partition import Partition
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
from .core.side import SideColumn
from .core.state import State
from .errors import InputError, MvfactorWarning
from .estimators.clustering import MultiviewClustering
from .estimators.factorization import MultiviewFactorization
from .estimators.loading import load_model
from .geometry.picture import Picture
from .geometry.picture_encoder import PictureEncoder
from .geometry.structure import Structure
from .pipeline import cluster, factorize
from .reading.load import load_views
from .registry import Registry, default_registry
from .registry.hooks import hookimpl
from .result import Result
from .scaling.step_block import Block
from .scaling.steps import Affine, FinalScaling, ScalingStep
from .scaling.view_summary import ViewSummary
from .views import Views
from .views.source import Annotations, Reader, ReadOptions, Source, Table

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
    "Method",
    "MultiviewClustering",
    "MultiviewFactorization",
    "MvfactorWarning",
    "Nudge",
    "Objective",
    "Partition",
    "Picture",
    "PictureEncoder",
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
    "hookimpl",
    "load_model",
    "load_views",
    "view_influence",
]
