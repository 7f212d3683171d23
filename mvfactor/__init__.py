"""Multiview factorization and clustering."""

import sys
from importlib import import_module
from typing import TYPE_CHECKING, Any

from mvfactor import _released

if TYPE_CHECKING:
    from mvfactor.analysis.assessment import assess
    from mvfactor.analysis.associations import associate
    from mvfactor.analysis.explanation import explain
    from mvfactor.analysis.influence import view_influence
    from mvfactor.analysis.scores import clustering_scores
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
    from mvfactor.core.state import State
    from mvfactor.data.operations import Data
    from mvfactor.data.partition import Partition
    from mvfactor.data.scaling_steps import Affine, FinalScaling, ScalingStep
    from mvfactor.data.step_block import Block
    from mvfactor.data.view_summary import ViewSummary
    from mvfactor.errors import InputError, MvfactorWarning
    from mvfactor.estimator import MultiviewClustering, load_model
    from mvfactor.reading.load import load_views
    from mvfactor.registry import Registry, default_registry
    from mvfactor.registry.hooks import hookimpl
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
    "MvfactorWarning",
    "Nudge",
    "Objective",
    "Partition",
    "Promises",
    "ReadOptions",
    "Reader",
    "Readout",
    "Registry",
    "ScalingStep",
    "Search",
    "SolverStep",
    "Source",
    "State",
    "Table",
    "ViewSummary",
    "Views",
    "Weighting",
    "assess",
    "associate",
    "clustering_scores",
    "default_registry",
    "explain",
    "hookimpl",
    "load_model",
    "load_views",
    "view_influence",
]

sys.meta_path.append(_released.MovedModules())

# Names are imported on first use, so that `mvfactor --help` loads neither NumPy nor scikit-learn.
_HOMES = {
    "core.interfaces": "Config Encoder Encoding Initializer Objective Readout SolverStep Weighting",
    "core.method": "Method Promises Search",
    "core.nudge": "Nudge",
    "core.state": "State",
    "data.operations": "Data",
    "data.partition": "Partition",
    "data.scaling_steps": "Affine FinalScaling ScalingStep",
    "data.step_block": "Block",
    "data.view_summary": "ViewSummary",
    "errors": "InputError MvfactorWarning",
    "estimator": "MultiviewClustering load_model",
    "analysis.assessment": "assess",
    "analysis.associations": "associate",
    "analysis.explanation": "explain",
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
