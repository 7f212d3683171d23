"""Keeps the pickles of earlier releases loading. They name modules that have since moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def _together(old_package: str, new_package: str, modules: str) -> dict[str, str]:
    return {f"{old_package}.{name}": f"{new_package}.{name}" for name in modules.split()}


_READERS = "anndata delimited matlab5 matlab73 matrix_market numpy_files parquet spreadsheet"
_MOVED = {
    "mvfactor.choosing_k": "mvfactor.geometry.choosing_k",
    "mvfactor.core.sketch": "mvfactor.core.search.directions",
    "mvfactor.data.scaling": "mvfactor.scaling.fitted",
    "mvfactor.estimator": "mvfactor.estimators.loading",
    "mvfactor.explanation": "mvfactor.analysis.explanation",
    "mvfactor.model.choosing_k": "mvfactor.geometry.choosing_k",
    "mvfactor.reading.formats": "mvfactor_plugins.readers",
    "mvfactor.reading.source": "mvfactor.views.source",
    "mvfactor.schema": "mvfactor.views.schema",
    "mvfactor.scores": "mvfactor.analysis.scores",
    "mvfactor.threads": "mvfactor.support.threads",
    **_together(
        "mvfactor.data", "mvfactor.backend", "assignment operations partition scaled shard"
    ),
    **_together("mvfactor.data", "mvfactor.chunking", "pieces"),
    **_together("mvfactor.data", "mvfactor.scaling", "scan transforms"),
    **_together("mvfactor.reading.formats", "mvfactor_plugins.readers", _READERS),
}
_EMPTIED_PACKAGES = ("mvfactor.data",)


class MovedModules:
    """A finder for `sys.meta_path` that answers an old name with the module's new self."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name not in _MOVED and name not in _EMPTIED_PACKAGES:
            return None
        return ModuleSpec(name, self, is_package=name in _EMPTIED_PACKAGES)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None: ...

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in _MOVED:
            sys.modules[module.__name__] = import_module(_MOVED[module.__name__])
