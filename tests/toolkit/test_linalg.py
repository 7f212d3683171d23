import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mvfactor.toolkit import extend_orthonormal, gram_schmidt, polar, varimax


@given(
    shape=st.tuples(st.integers(1, 9), st.integers(1, 9)),
    rank=st.integers(0, 9),
    decay=st.sampled_from([1, 1e-1, 1e-3, 1e-7]),
    size=st.sampled_from([1e-100, 1, 1e100]),
    seed=st.integers(0, 99),
)
def test_polar_is_orthonormal_and_optimal(shape, rank, decay, size, seed):
    rng = np.random.default_rng(seed)
    left = rng.standard_normal((shape[0], rank)) * decay ** np.arange(rank)
    matrix = size * left @ rng.standard_normal((rank, shape[1]))
    factor = polar(matrix)
    assert np.linalg.svd(factor, compute_uv=False) == pytest.approx(1, abs=1e-9)
    assert np.vdot(factor, matrix) == pytest.approx(np.linalg.norm(matrix, "nuc"), rel=1e-9, abs=0)


def test_rounding_does_not_choose_the_free_direction():
    rng = np.random.default_rng(0)
    centred = rng.standard_normal((4, 9))
    centred -= centred.mean(axis=0)
    noisy = centred + 1e-15 * rng.standard_normal((4, 9))
    assert polar(noisy) == pytest.approx(polar(centred), abs=1e-9)


def test_extended_rows_complete_a_basis():
    rows = polar(np.random.default_rng(0).standard_normal((2, 5)))
    basis = np.vstack([rows, extend_orthonormal(rows, 3)])
    assert basis @ basis.T == pytest.approx(np.eye(5), abs=1e-12)


def test_gram_schmidt_deflates_in_order_and_drops_what_is_spanned():
    columns = np.random.default_rng(0).standard_normal((20, 4))
    columns[:, 2] = columns[:, 0] - columns[:, 1]
    found = columns @ gram_schmidt(columns)
    basis, triangle = np.linalg.qr(columns[:, [0, 1, 3]])
    assert found[:, [0, 1, 3]] == pytest.approx(basis * np.diag(triangle))
    assert not found[:, 2].any()


def test_varimax_undoes_a_rotation_of_disjoint_loadings():
    simple = np.repeat(np.eye(3), 5, axis=1)
    mixed = polar(np.random.default_rng(0).standard_normal((3, 3))) @ simple
    found = np.abs(varimax(mixed) @ mixed)
    assert found[found[:, ::5].argmax(axis=0)] == pytest.approx(simple, abs=1e-2)
