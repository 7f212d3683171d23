"""A fit's results in the user's AnnData or MuData, laid out as scanpy lays out its own."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.errors import InputError
from mvfactor.fit.fitting import Fit
from mvfactor.fit.models.clusters import Model
from mvfactor.structure.levels import Level
from mvfactor.structure.nearest import nearest_others
from mvfactor.structure.picture import NOMINAL_K
from mvfactor.support.arrays import Array, Matrix
from mvfactor.support.threads import thread_pool
from mvfactor.toolkit import neighbour_graph

_NEIGHBOURS = 15  # scanpy's default, which counts the cell itself
_BISECTIONS = 30


def require_writable(cells: Any, key: object) -> None:
    if not all(hasattr(cells, name) for name in ("obs", "obsm", "obsp", "uns")):
        raise InputError(f"Results go into an AnnData or MuData, not a {type(cells).__name__}.")
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"The key must be a name without '/', not {key!r}.")
    if hasattr(type(cells.obs), "to_memory") or (cells.isbacked and cells.is_view):
        raise InputError("This object cannot be written to. Call to_memory() on it first.")
    if not cells.obs_names.is_unique:
        raise InputError("Some obs_names repeat. Call obs_names_make_unique() first.")


def require_free(cells: Any, wanted: Mapping[str, Sequence[str]], ours: set[str]) -> None:
    """`wanted` has the names by place, such as "obs". Those that are `ours` may be replaced."""
    for place, names in wanted.items():
        if taken := [n for n in names if n in getattr(cells, place) and n not in ours]:
            raise InputError(f"{place}[{taken[0]!r}] would be lost. Choose another key.")


def check_cells(cells: Any, key: str) -> None:
    require_writable(cells, key)
    if len(cells.obs_names) < 2:
        raise InputError("A neighbour graph needs at least 2 cells.")
    wanted = {
        "obs": [key, f"{key}_confidence", f"{key}_outlier", *_level_columns(cells, key)],
        "obsm": [f"X_{key}", _points_key(key)],
        "obsp": [f"{key}_distances", f"{key}_connectivities"],
        "uns": [key],
    }
    require_free(cells, wanted, _written_earlier(cells, key))


def write_results(cells: Any, fit: Fit[Model], key: str) -> None:
    """`check_cells` must have passed."""
    model, count = fit.model, min(_NEIGHBOURS, len(fit.model.labels))
    embedding, confidence = fit.placement.embedding(), fit.placement.confidence()
    points = _points(fit)
    neighbours, distances = nearest_others(points, count - 1)
    links = _connectivities(neighbours, distances)

    _write_clusters(cells, key, model.labels)
    cells.obs[f"{key}_confidence"] = confidence
    cells.obs[f"{key}_outlier"] = np.isin(np.arange(len(model.labels)), fit.prepared.left_out)
    cells.obsm[f"X_{key}"] = embedding
    cells.obsm[_points_key(key)] = points
    # scanpy reads a row's stored entries as its neighbours, so none of them may be zero.
    distances = np.maximum(distances, np.finfo(np.float32).tiny)
    cells.obsp[f"{key}_distances"] = _old_style(neighbour_graph(neighbours, distances))
    cells.obsp[f"{key}_connectivities"] = _old_style(links)
    cells.uns[key] = {
        "connectivities_key": f"{key}_connectivities",
        "distances_key": f"{key}_distances",
        "params": {
            "method": "umap",
            "metric": "euclidean",
            "n_neighbors": count,
            "use_rep": _points_key(key),
        },
        "method": model.method.name,
        "views": list(model.schema.names),
        "scales": [scaling.name for scaling in model.scalings],
        "view_weights": model.view_weights.copy(),
    }
    if model.batches is not None:
        cells.uns[key]["batch"] = list(model.batches.names)
        cells.uns[key]["batch_corrected"] = model.batches.fitted.is_active
    _write_levels(cells, key, model.levels)


def _points_key(key: str) -> str:
    return f"X_{key}_joined"


def _level_column(key: str, n_clusters: int) -> str:
    return f"{key}_level_{n_clusters}"


def _level_columns(cells: Any, key: str) -> list[str]:
    """Those in `obs` with a name that some level could have."""
    return [name for name in cells.obs if re.fullmatch(rf"{re.escape(key)}_level_\d+", str(name))]


def _written_earlier(cells: Any, key: str) -> set[str]:
    """The names that an earlier fit with this key wrote, which a new one may replace."""
    earlier = cells.uns.get(key)
    if not (isinstance(earlier, Mapping) and "view_weights" in earlier):
        return set()
    always = (f"{key}_{end}" for end in ("confidence", "outlier", "distances", "connectivities"))
    levels = (_level_column(key, k) for k in earlier.get("levels", ()))
    return {key, f"X_{key}", *always, *levels, earlier.get("params", {}).get("use_rep", key)}


def _write_clusters(cells: Any, column: str, labels: Array) -> None:
    cells.obs[column] = labels
    cells.obs[column] = cells.obs[column].astype("category").cat.rename_categories(str)


def _write_levels(cells: Any, key: str, levels: tuple[Level, ...]) -> None:
    for column in _level_columns(cells, key):  # they belong to an earlier fit
        del cells.obs[column]
    for level in levels:
        _write_clusters(cells, _level_column(key, level.n_clusters), level.labels)
    if levels:
        cells.uns[key]["levels"] = [level.n_clusters for level in levels]
        cells.uns[key]["level_verdicts"] = [level.structure for level in levels]


@thread_pool()
def _points(fit: Fit[Model]) -> Array:
    """Every cell in the picture's coordinates: (n_cells, width).

    A method's embedding would part its clusters even in noise, so the graph is not built on that.
    """
    prepared, labels = fit.prepared, fit.model.labels
    points = prepared.structure.picture(max(fit.model.n_clusters, NOMINAL_K)).all_points()
    # An outlier has no neighbours of its own, so it is drawn at the mean of its cluster.
    fitted_labels = prepared.in_fitted_order(labels)
    means = [
        points[(fitted_labels == label) | (label not in fitted_labels)].mean(axis=0)
        for label in labels[prepared.left_out]
    ]
    return prepared.in_given_order(points, means or 0)


def _connectivities(neighbours: Array, distances: Array) -> Matrix:
    """UMAP's fuzzy graph (McInnes et al., 2018): a row's weights fall from 1 at its nearest
    neighbour, and sum to log₂ of the neighbourhood's size."""
    beyond = (distances - distances[:, :1]).astype(np.float64)
    beyond /= np.where(beyond[:, -1:] > 0, beyond[:, -1:], 1)
    wanted, log_rate, step = np.log2(neighbours.shape[1] + 1), np.zeros((len(beyond), 1)), 4.0
    for _ in range(_BISECTIONS):
        weights = np.exp(-beyond * np.exp(log_rate))
        log_rate += step * np.sign(weights.sum(axis=1, keepdims=True) - wanted)
        step /= 2
    graph = neighbour_graph(neighbours, weights)
    return graph + graph.T - graph * graph.T


def _old_style(graph: Matrix) -> Matrix:
    """Older releases of anndata and scanpy know no sparse arrays."""
    return sparse.csr_matrix(graph, dtype=np.float32)
