"""A fit's results in the user's AnnData or MuData, laid out as scanpy lays out its own."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.backend.operations import Data
from mvfactor.errors import InputError
from mvfactor.geometry.overview import completed
from mvfactor.model.fitting import Fit
from mvfactor.support.arrays import Array, Matrix
from mvfactor.support.seeds import generator_for
from mvfactor.support.threads import thread_pool
from mvfactor.toolkit import Denoising, consensus_graphs, neighbour_graph, typical_norms

_NEIGHBOURS = 15  # scanpy's default, which counts the cell itself
_FITTED_ROWS, _WEIGHED_ROWS = 6000, 2000  # enough for a view's axes, and for its weight
_BISECTIONS = 30
_RIDGE = 0.1  # of a coordinate's mean variance, for predicting the views that a cell lacks


def check_cells(cells: Any, key: object) -> None:
    if not all(hasattr(cells, name) for name in ("obs", "obsm", "obsp", "uns")):
        raise InputError(f"Results go into an AnnData or MuData, not a {type(cells).__name__}.")
    if not isinstance(key, str) or not key or "/" in key:
        raise InputError(f"The key must be a name without '/', not {key!r}.")
    if hasattr(type(cells.obs), "to_memory") or (cells.isbacked and cells.is_view):
        raise InputError("This object cannot be written to. Call to_memory() on it first.")
    if not cells.obs_names.is_unique:
        raise InputError("Some obs_names repeat. Call obs_names_make_unique() first.")
    if len(cells.obs_names) < 2:
        raise InputError("A neighbour graph needs at least 2 cells.")
    if isinstance(earlier := cells.uns.get(key), Mapping) and "view_weights" in earlier:
        return
    wanted = {
        "obs": [key, f"{key}_confidence", f"{key}_outlier"],
        "obsm": [f"X_{key}"],
        "obsp": [f"{key}_distances", f"{key}_connectivities"],
        "uns": [key],
    }
    for place, names in wanted.items():
        if taken := [name for name in names if name in getattr(cells, place)]:
            raise InputError(f"{place}[{taken[0]!r}] would be lost. Choose another key.")


def write_results(cells: Any, fit: Fit, key: str) -> None:
    from sklearn.neighbors import NearestNeighbors

    model, count = fit.model, min(_NEIGHBOURS, len(fit.model.labels))
    embedding, confidence = fit.placement.embedding(), fit.placement.confidence()
    prepared = fit.prepared
    joined = _joined(prepared.data, model.n_clusters, count - 1)
    # An outlier has no neighbours of its own, so it is drawn at the mean of its cluster.
    fitted_labels, of_outliers = (
        prepared.in_fitted_order(model.labels),
        model.labels[prepared.left_out],
    )
    means = [
        joined[(fitted_labels == label) | (label not in fitted_labels)].mean(axis=0)
        for label in of_outliers
    ]
    points = prepared.in_given_order(joined, means or 0)
    distances, neighbours = NearestNeighbors(n_neighbors=count - 1).fit(points).kneighbors()
    links = _connectivities(neighbours, distances)

    cells.obs[key] = model.labels
    cells.obs[key] = cells.obs[key].astype("category").cat.rename_categories(str)
    cells.obs[f"{key}_confidence"] = confidence
    cells.obs[f"{key}_outlier"] = np.isin(np.arange(len(model.labels)), prepared.left_out)
    cells.obsm[f"X_{key}"] = embedding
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
            "use_rep": f"X_{key}",
        },
        "method": model.method.name,
        "views": list(model.schema.names),
        "scales": [scaling.name for scaling in model.scalings],
        "view_weights": model.view_weights,
    }


@thread_pool()
def _joined(data: Data, n_clusters: int, n_neighbours: int) -> Array:
    """The views denoised, weighted and side by side. A method's embedding would part its clusters
    even in noise, so no labels go into this."""
    rng, present, parts, reliability = generator_for("cells"), data.presence(), [], []
    for view, has in enumerate(present.T):
        rows = np.sort(rng.permutation(np.flatnonzero(has))[:_FITTED_ROWS])
        denoising = Denoising.fit(data.view(view).take(rows), n_clusters, rng)
        parts.append(denoising.coordinates(data.view(view)))
        reliability.append(denoising.reliability)
    few = Data.from_arrays(parts, present).sample(_WEIGHED_ROWS, rng)
    weights = consensus_graphs(
        few, n_neighbours, n_clusters + 1, rng, reliability=np.array(reliability)
    ).view_weights
    scales = np.sqrt(weights / weights.sum() / typical_norms(few))
    parts = [scale * part for scale, part in zip(scales, parts, strict=True)]
    ridge = _RIDGE / sum(part.shape[1] for part in parts)
    return completed(parts, present, ridge).astype(np.float32)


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
