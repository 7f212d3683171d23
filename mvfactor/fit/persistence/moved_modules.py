"""Keeps the pickles of earlier releases loading. They name modules that have since moved."""

from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any


def _together(old_package: str, new_package: str, modules: str) -> dict[str, str]:
    return {f"{old_package}.{name}": f"{new_package}.{name}" for name in modules.split()}


# Names are relative to `mvfactor`. A package takes its modules along, unless they are listed.
_MOVED = {
    "backend": ".data.backend",
    "batches": ".fit.batches",
    "choosing_k": ".structure.choosing_k",
    "chunking": ".data.chunking",
    "core.sketch": ".core.search.directions",
    "data.pieces": ".data.chunking.pieces",
    "estimator": ".fit.estimators.loading",
    "estimators": ".fit.estimators",
    "explanation": ".analysis.explanation",
    "geometry": ".structure",
    "model": ".fit.models.clusters",
    "model.batches": ".fit.batches.columns",
    "model.choosing_k": ".structure.choosing_k",
    "reading.formats": "mvfactor_plugins.readers",
    "reading.source": ".data.views.source",
    "registry": ".core.registry",
    "scaling": ".data.scaling",
    "schema": ".data.views.schema",
    "scores": ".analysis.scores",
    "threads": ".support.threads",
    "toolkit.denoising": ".structure.denoising",
    "views": ".data.views",
    **_together("data", ".data.backend", "assignment operations partition scaled shard"),
    **_together("data", ".data.scaling", "scan transforms"),
    **_together("model", ".fit.models", "clusters cohort factors familiar fitted"),
    **_together("model", ".fit", "arguments side"),
}


class MovedModules:
    """A finder for `sys.meta_path` that answers an old name with a stand-in for the new module."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        inner = name.removeprefix("mvfactor.")
        known = [old for old in _MOVED if f"{inner}.".startswith(f"{old}.")]
        if inner == name or not known:
            return None
        old = max(known, key=len)
        new = _MOVED[old] + inner.removeprefix(old)
        return ModuleSpec(name, self, loader_state=new, is_package=True)  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None: ...

    def exec_module(self, module: ModuleType) -> None:
        assert module.__spec__ is not None
        moved = import_module(module.__spec__.loader_state, "mvfactor")
        vars(module)["__getattr__"] = lambda name: getattr(moved, name)
