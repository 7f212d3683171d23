"""What a result depends on: the data's values, the method's code, and the libraries."""

import hashlib
import json
import platform
import sys
from collections.abc import Iterator
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy import sparse

from mvfactor.registry import default_registry, hooks
from mvfactor.support.arrays import Matrix
from mvfactor.views import Views

_BLOCK_VALUES = 4_000_000  # a view on disk is not loaded whole


def values_checksum(views: Views) -> str:
    """SHA-256 of the views as they were read, with their ids and labels."""
    labels = None if views.labels is None else views.labels.tolist()
    about = [views.names, views.widths, views.sample_ids, labels]
    digest = hashlib.sha256(json.dumps(about, default=str).encode())
    for matrix in (*views.matrices, *(has for has in views.present if has is not None)):
        for block in _blocks(matrix):
            digest.update(np.ascontiguousarray(block).data)
    return digest.hexdigest()


def _blocks(matrix: Matrix) -> Iterator[Matrix]:
    if sparse.issparse(matrix):
        yield from (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)
        return
    step = max(_BLOCK_VALUES // matrix.shape[-1], 1) if matrix.ndim > 1 else len(matrix)
    yield from (matrix[start : start + step] for start in range(0, matrix.shape[0], step))


def file_checksum(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def code_checksum(name: str) -> str:
    """Of mvfactor's version, and for a third party's method also of its version and its source,
    which changes without a new version while it is being written."""
    methods = default_registry().methods
    method, provider = methods[name], methods.providers[name]
    digest = hashlib.sha256(f"{version(hooks.PROJECT)} {provider.version}".encode())
    if provider.distribution != hooks.PROJECT:
        parts = [method.config, method.encoder, method.initializer, method.weighting]
        parts += [*method.setup, *method.steps, method.objective, method.readout]  # type: ignore[list-item]
        packages = {part.__module__.partition(".")[0] for part in parts if isinstance(part, type)}
        digest.update(repr(method).encode())
        for package in sorted(packages - {hooks.PROJECT}):
            for path in _sources(package):
                digest.update(path.read_bytes())
    return digest.hexdigest()


def _sources(package: str) -> list[Path]:
    module = sys.modules.get(package)
    if folders := getattr(module, "__path__", None):
        return sorted(path for folder in folders for path in Path(folder).rglob("*.py"))
    return [Path(file)] if (file := getattr(module, "__file__", None)) else []


def versions(method: str) -> dict[str, str]:
    provider = default_registry().methods.providers[method]
    found = {name: version(name) for name in (hooks.PROJECT, "numpy", "scipy", "scikit-learn")}
    found |= {provider.distribution: provider.version} if provider.distribution else {}
    return {"python": platform.python_version(), "system": platform.platform(), **found}
