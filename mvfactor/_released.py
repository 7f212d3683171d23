"""Keeps the pickles of release 0.1.0 loading. They name modules and fields that have moved."""

import sys
from importlib import import_module
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_READERS = "anndata delimited matlab5 matlab73 matrix_market numpy_files parquet spreadsheet"
_MOVED = {
    "mvfactor.choosing_k": "mvfactor.model.choosing_k",
    "mvfactor.core.sketch": "mvfactor.core.search.directions",
    "mvfactor.explanation": "mvfactor.analysis.explanation",
    "mvfactor.reading.formats": "mvfactor_plugins.readers",
    **{
        f"mvfactor.reading.formats.{name}": f"mvfactor_plugins.readers.{name}"
        for name in _READERS.split()
    },
    "mvfactor.reading.source": "mvfactor.views.source",
    "mvfactor.schema": "mvfactor.views.schema",
    "mvfactor.scores": "mvfactor.analysis.scores",
    "mvfactor.threads": "mvfactor.support.threads",
}


class MovedModules:
    """A finder for `sys.meta_path` that answers an old name with the module's new self."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in _MOVED else None  # type: ignore[arg-type]

    def create_module(self, spec: ModuleSpec) -> None: ...

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = import_module(_MOVED[module.__name__])


def upgraded(state: dict[str, Any]) -> dict[str, Any]:
    """An estimator's state, with the fitted model of 0.1.0 read as the content of format 1."""
    from mvfactor.model.storage import RESULTS, from_content

    if "_model" in state:
        old, evidence = vars(state.pop("_model")), state["k_evidence_"]
        results = {name: state[f"{name}_"] for name in RESULTS}
        content = old | {
            "arguments": state.pop("_fitted_with"),
            "schema": vars(old["schema"]),
            "scalings": list(map(vars, old["scalings"])),
            "results": results | {"k_evidence": evidence and vars(evidence)},
        }
        state["model_"] = from_content(content, old["method"])
    return state
