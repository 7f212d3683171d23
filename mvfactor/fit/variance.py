"""How much of each view each factor explains."""

import numpy as np

from mvfactor.core.engine import Solver
from mvfactor.core.interfaces import Readout
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data
from mvfactor.data.chunking.blocks import row_blocks, rows_per_block
from mvfactor.errors import PluginFault
from mvfactor.fit.placement import place_data
from mvfactor.support.arrays import Array, Matrix, with_values
from mvfactor.support.seeds import generator_for
from mvfactor.toolkit.principal import centred

_DEVIATIONS = 4  # above the share that a factor explains of a view's noise by chance
_LEAST_OF_LARGEST = 0.01  # of a factor's share in its main view; less is a leak from others
_PROBED_ROWS = 30  # so many show whether a reconstruction is linear
_ROUNDING = 1e-8  # of its variance
_RECONSTRUCTED_CELLS, _RECONSTRUCTED_ROWS = 5_000_000, (200, 10_000)  # they are dense


def explained_by(
    solver: Solver, state: State, scores: Array, loadings: list[Array], sums: list[Array]
) -> Array:
    """Each factor's share of each view's variance, by the method's reconstruction: (n_views, r).

    Where that is scores times loadings, all samples count. Otherwise some are reconstructed.
    """
    shares, readout = variance_shares(state.data, scores, loadings, sums), solver.readout
    if type(readout).reconstruction is Readout.reconstruction:
        return shares
    probed, widths = _some_placed(solver, state, _PROBED_ROWS), [v.width for v in state.data.views]
    curved = [
        view for view, own in enumerate(loadings) if not _is_linear(readout, probed, view, own)
    ]
    if curved:
        n_rows = int(np.clip(_RECONSTRUCTED_CELLS // max(widths), *_RECONSTRUCTED_ROWS))
        placed = _some_placed(solver, state, n_rows)
        shares[curved] = [_shares_of_reconstruction(readout, placed, view) for view in curved]
    return shares


def _some_placed(solver: Solver, state: State, n_rows: int) -> State:
    if n_rows >= state.data.n_samples or not solver.method.promises.predicts:
        return state
    return place_data(solver, state, {}, state.data.sample(n_rows, generator_for("variance")))


def _is_linear(readout: Readout, state: State, view: int, loadings: Array) -> bool:
    """Whether the reconstruction is scores times loadings, but for a constant."""
    expected = readout.reconstruction(state, view)
    if (
        expected.shape != (state.data.n_samples, loadings.shape[1])
        or not np.isfinite(expected).all()
    ):
        raise PluginFault(
            f"{type(readout).__name__}.reconstruction must give finite values of "
            f"{(state.data.n_samples, loadings.shape[1])}, the shape of the view."
        )
    rest = expected - readout.scores(state) @ loadings
    return bool(rest.var(axis=0).sum() <= _ROUNDING * expected.var(axis=0).sum())


def _shares_of_reconstruction(readout: Readout, state: State, view: int) -> Array:
    """Its R², divided as its best linear approximation by the scores would divide it: (r,)."""
    data, scores = state.data.view(view), readout.scores(state)
    found, has, expected = (
        data.feature_statistics()[0],
        data.presence(),
        readout.reconstruction(state, view),
    )
    counts = has & (found.count > 0) & ~data.gaps(0).toarray()
    left = np.square(data.dense(0) - expected).sum(where=counts)
    explained = max(1 - left / (found.count @ found.variance or left or 1), 0)
    slopes = np.linalg.lstsq(scores - scores.mean(axis=0), expected)[0]
    shares = variance_shares(data, scores, [slopes], centred(data).weighted_sums(scores))[0]
    return np.asarray(explained * shares / (shares.sum() or 1))


def variance_shares(data: Data, scores: Array, loadings: list[Array], sums: list[Array]) -> Array:
    """Pratt's shares ⟨z_k w_kᵀ, 2 X − X̂⟩ / ‖X‖², over the observed cells, with all centred.

    They add up to a view's R² even if the factors are correlated. A negative one becomes 0.

    Args:
        data: The scaled views.
        scores: (n_samples, r).
        loadings: For each view, (r, width).
        sums: The centred views' `weighted_sums` of the scores.

    Returns:
        (n_views, r).
    """
    shares, present = np.zeros((data.n_views, scores.shape[1])), data.presence()
    each = zip(data.feature_statistics(), sums, loadings, strict=True)
    for view, (found, own_sums, own) in enumerate(each):
        if not (total := found.count @ found.variance):
            continue
        has = present[:, view]
        points = (scores - scores[has].mean(axis=0)) * has[:, None]
        own = own * (found.count > 0)
        with_fit = ((points.T @ points) * (own @ own.T)).sum(axis=1)
        with_fit -= _with_fit_in_gaps(data.gaps(view), points, own)
        shares[view] = (2 * (own * own_sums).sum(axis=1) - with_fit) / total
    return np.asarray(np.clip(shares, 0, 1))


def _with_fit_in_gaps(gaps: Matrix, scores: Array, loadings: Array) -> Array:
    """Σ z_ik w_kj x̂_ij over the empty cells, for each factor k."""
    total = np.zeros(len(loadings))
    for rows in row_blocks(np.flatnonzero(np.diff(gaps.indptr)), rows_per_block(gaps.shape[1])):
        empty, points = gaps[rows], scores[rows]
        fitted = with_values(empty, (points @ loadings)[empty.nonzero()])
        total += (points * (fitted @ loadings.T)).sum(axis=0)
    return total


def active_views(data: Data, shares: Array) -> Array:
    """Where a factor explains more than it would of noise: (n_views, r), boolean."""
    widths = np.array([max(np.count_nonzero(f.variance), 1) for f in data.feature_statistics()])
    unexplained = np.maximum(1 - shares.sum(axis=1), 0)
    # A regressor takes 1 / n of a feature's noise, as a χ² of one degree of freedom does.
    by_chance = unexplained * (1 + _DEVIATIONS * np.sqrt(2 / widths)) / data.n_present
    is_real = shares > by_chance[:, None]
    return np.asarray(is_real & (shares > _LEAST_OF_LARGEST * shares.max(axis=0)))
