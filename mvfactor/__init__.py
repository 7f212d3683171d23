"""Multiview factorization and clustering."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mvfactor.persistence import moved_modules as _moved_modules

if TYPE_CHECKING:
    from mvfactor.analysis.assessment import assess
    from mvfactor.analysis.associations import associate
    from mvfactor.analysis.explanation import explain
    from mvfactor.analysis.factors.assessment import assess_factors
    from mvfactor.analysis.factors.associations import associate_factors
    from mvfactor.analysis.influence import view_influence
    from mvfactor.analysis.scores import clustering_scores
    from mvfactor.backend.operations import Data
    from mvfactor.backend.partition import Partition
    from mvfactor.core.interfaces import (
        Config,
        Encoder,
        Encoding,
        Initializer,
        Objective,
        Readout,
        SolverStep,
        Weighting,
    )
    from mvfactor.core.method import Method, Promises, Search
    from mvfactor.core.nudge import Nudge
    from mvfactor.core.side import SideColumn
    from mvfactor.core.state import State
    from mvfactor.errors import InputError, MvfactorWarning
    from mvfactor.estimators.clustering import MultiviewClustering
    from mvfactor.estimators.factorization import MultiviewFactorization
    from mvfactor.estimators.loading import load_model
    from mvfactor.geometry.picture import Picture
    from mvfactor.geometry.picture_encoder import PictureEncoder
    from mvfactor.reading.load import load_views
    from mvfactor.registry import Registry, default_registry
    from mvfactor.registry.hooks import hookimpl
    from mvfactor.scaling.step_block import Block
    from mvfactor.scaling.steps import Affine, FinalScaling, ScalingStep
    from mvfactor.scaling.view_summary import ViewSummary
    from mvfactor.views import Views
    from mvfactor.views.source import Annotations, Reader, ReadOptions, Source, Table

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
    "ScalingStep",
    "Search",
    "SideColumn",
    "SolverStep",
    "Source",
    "State",
    "Table",
    "ViewSummary",
    "Views",
    "Weighting",
    "assess",
    "assess_factors",
    "associate",
    "associate_factors",
    "clustering_scores",
    "default_registry",
    "explain",
    "hookimpl",
    "load_model",
    "load_views",
    "view_influence",
]

sys.meta_path.append(_moved_modules.MovedModules())

# Names are imported on first use, so that `mvfactor --help` loads neither NumPy nor scikit-learn.
_HOMES = {
    "core.interfaces": "Config Encoder Encoding Initializer Objective Readout SolverStep Weighting",
    "core.method": "Method Promises Search",
    "core.nudge": "Nudge",
    "core.side": "SideColumn",
    "core.state": "State",
    "backend.operations": "Data",
    "backend.partition": "Partition",
    "scaling.steps": "Affine FinalScaling ScalingStep",
    "scaling.step_block": "Block",
    "scaling.view_summary": "ViewSummary",
    "errors": "InputError MvfactorWarning",
    "estimators.clustering": "MultiviewClustering",
    "estimators.factorization": "MultiviewFactorization",
    "estimators.loading": "load_model",
    "geometry.picture": "Picture",
    "geometry.picture_encoder": "PictureEncoder",
    "analysis.assessment": "assess",
    "analysis.associations": "associate",
    "analysis.explanation": "explain",
    "analysis.factors.assessment": "assess_factors",
    "analysis.factors.associations": "associate_factors",
    "analysis.influence": "view_influence",
    "registry.hooks": "hookimpl",
    "reading.load": "load_views",
    "views.source": "Annotations ReadOptions Reader Source Table",
    "registry": "Registry default_registry",
    "analysis.scores": "clustering_scores",
    "views": "Views",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "__version__":
            return import_module("importlib.metadata").version("mvfactor")
        for module, names in _HOMES.items():
            if name in names.split():
                return getattr(import_module(f"mvfactor.{module}"), name)
        raise AttributeError(f"module 'mvfactor' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
