"""What a result depends on: the data's values, the method's code, and the libraries."""

import hashlib
import json
import os
import platform
from collections.abc import Iterable, Iterator
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

import numpy as np
from scipy import sparse

from mvfactor.bench.sources import sources_of_a_fit
from mvfactor.core.registry import default_registry, hooks
from mvfactor.core.registry.chains import parse_chain
from mvfactor.core.registry.plugins import PluginRecord
from mvfactor.data.chunking.blocks import row_blocks
from mvfactor.data.views import Views
from mvfactor.errors import InputError
from mvfactor.fit.arguments import FitArguments
from mvfactor.support.arrays import Matrix
from mvfactor.support.checksums import file_checksum
from mvfactor.support.lazy import LazyMatrix

_BLOCK_VALUES = 4_000_000  # a view on disk is not loaded whole


def values_checksum(views: Views) -> str:
    """SHA-256 of the views as they were read, with ids, labels and the columns that steer a fit."""
    labels = None if views.labels is None else views.labels.tolist()
    about: list[object] = [views.names, views.widths, views.sample_ids, labels]
    # Only if there are any, so that fits which were saved without them still count.
    for kind, columns in (
        ("batch", views.batch),
        ("side", views.side),
        ("covariates", views.covariates),
    ):
        about += [[kind, name, values.tolist()] for name, values in columns.items()]
    digest = hashlib.sha256(json.dumps(about, default=str).encode())
    for matrix in (*views.matrices, *(has for has in views.present if has is not None)):
        for block in _blocks(matrix):
            digest.update(np.ascontiguousarray(block).data)
    return digest.hexdigest()


def _blocks(matrix: Matrix) -> Iterator[Matrix]:
    if sparse.issparse(matrix):
        yield from (matrix.indptr.astype(np.int64), matrix.indices.astype(np.int64), matrix.data)
        return
    if isinstance(matrix, LazyMatrix) and matrix.is_sparse:
        for rows in row_blocks(len(matrix), matrix.block_rows):
            yield from _blocks(matrix[rows])
        return
    step = max(_BLOCK_VALUES // matrix.shape[-1], 1) if matrix.ndim > 1 else len(matrix)
    yield from (matrix[start : start + step] for start in range(0, matrix.shape[0], step))


def file_checksums(given: Iterable[str]) -> dict[str, str]:
    """Of those that are files, each by its path from the folder that they share."""
    paths = [path.absolute() for path in map(Path, given) if path.is_file()]
    try:
        root = os.path.commonpath([path.parent for path in paths])
    except ValueError:  # there is none, or they lie on different drives
        return {path.as_posix(): file_checksum(path) for path in paths}
    return {path.relative_to(root).as_posix(): file_checksum(path) for path in paths}


def _providers(arguments: FitArguments) -> list[PluginRecord]:
    """The plugins of the method, and of its scalings, weighting, initializer and likelihoods."""
    registry = default_registry()
    found = [registry.methods.providers[str(arguments.method)]]
    with suppress(InputError):  # the fit will report it
        method = registry.methods[str(arguments.method)]
        usual = [parse_chain(name, registry) for name in (method.scale, method.count_scale)]
        for chain in (*usual, *arguments.named_chains()):
            links = [*(step for _, step in chain.steps), chain.final]
            found += [registry.scaling_steps.providers[link.name] for link in links]
    with suppress(InputError):
        solver = arguments.solver()
        parts = (
            (registry.weightings, solver.weighting),
            (registry.initializers, solver.initializer),
        )
        for catalogue, part in parts:
            found += filter(None, [catalogue.providers.get(getattr(part, "name", ""))])
        if solver.method.likelihoods is not None:  # the data may decide which
            found += registry.likelihoods.providers.values()
    return found


def code_checksum(arguments: FitArguments) -> str:
    """Of the plugins' versions, and of all source that the fit may run.

    A version alone would not do: source changes without a new one while it is being written.
    """
    providers = _providers(arguments)
    digest = hashlib.sha256(version(hooks.PROJECT).encode())
    digest.update(" ".join(plugin.version for plugin in providers).encode())
    for path in sources_of_a_fit(providers, default_registry().plugins):
        digest.update(path.read_bytes())
    return digest.hexdigest()


def versions(arguments: FitArguments) -> dict[str, str]:
    found = {name: version(name) for name in (hooks.PROJECT, "numpy", "scipy", "scikit-learn")}
    found |= {p.distribution: p.version for p in _providers(arguments) if p.distribution}
    return {"python": platform.python_version(), "system": platform.platform(), **found}
