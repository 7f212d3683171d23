"""A factorization in the user's AnnData or MuData: scores in `obsm`, loadings in `varm`."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from mvfactor.fit.estimators.annotating import require_free, require_writable
from mvfactor.fit.models.factors import FactorModel
from mvfactor.support.arrays import Array


def check_places(cells: Any, key: str) -> None:
    require_writable(cells, key)
    wanted = {"obsm": [f"X_{key}"], "varm": [f"{key}_loadings"], "uns": [key]}
    earlier = cells.uns.get(key)
    if not (isinstance(earlier, Mapping) and "variance_explained" in earlier):
        require_free(cells, wanted, set())


def write_factors(cells: Any, model: FactorModel, key: str) -> None:
    """`check_places` must have passed. Loadings that have no rows in `var` go into `uns`."""
    in_var, taken = np.zeros((cells.n_vars, model.n_factors)), np.zeros(cells.n_vars, bool)
    others = {}
    for view, name in enumerate(model.schema.names):
        rows = _rows_in_var(cells, name, model.schema.feature_names[view])
        if rows is None or taken[rows].any():  # as for an embedding, or a second layer
            others[f"view{view + 1}"] = model.loadings[view].copy()
        else:
            in_var[rows], taken[rows] = model.loadings[view], True
    cells.obsm[f"X_{key}"] = model.scores.copy()
    cells.varm[f"{key}_loadings"] = in_var
    cells.uns[key] = {
        "method": model.method.name,
        "views": list(model.schema.names),
        "scales": [scaling.name for scaling in model.scalings],
        "variance_explained": model.variance.copy(),
        "active": model.active.copy(),
        "other_loadings": others,
    }


def _rows_in_var(cells: Any, view: str, features: list[str] | None) -> Array | None:
    """Modalities may share names, so a view's are sought in its own modality alone."""
    if features is None:
        return None
    rows = np.arange(cells.n_vars)
    if modalities := [
        name for name in getattr(cells, "mod", ()) if f"{view}/".startswith(f"{name}/")
    ]:
        rows = np.flatnonzero(np.asarray(cells.varm[modalities[0]]).ravel())
    names = list(map(str, cells.var_names[rows]))
    if names == features:
        return rows
    place = dict(zip(names, rows, strict=True))
    if len(place) < len(names) or not place.keys() >= set(features):
        return None
    return np.array([place[feature] for feature in features])
