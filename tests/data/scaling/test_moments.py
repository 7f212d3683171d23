"""The rounding that hides the order in which a large view's statistics were added up."""

import numpy as np

from mvfactor.data.scaling.moments import Moments
from mvfactor.support.arrays import coarsened


def test_a_mean_halfway_between_two_rounded_values_does_not_follow_its_last_bit():
    halfway = (np.arange(1000, 2000) + 0.5) * 2.0**-24  # a deviation of 0.7 has steps of 2⁻²⁴
    count, scatter = np.full(1000, 101), np.full(1000, 49.0)
    below, above = (
        Moments(count, np.nextafter(halfway, side), scatter, 101).rounded().mean for side in (0, 1)
    )
    np.testing.assert_array_equal(below, above)
    np.testing.assert_allclose(below, halfway, rtol=0, atol=2.0**-24)


def test_coarsening_keeps_what_float32_holds_at_any_size():
    values = np.random.default_rng(0).standard_normal(1000).astype(np.float32).astype(float)
    for size in (0, 2.0**-400, 1, 2.0**400):
        np.testing.assert_array_equal(coarsened(values * size * (1 + 1e-12)), values * size)


def test_coarsening_does_not_copy_float32():
    values = np.random.default_rng(0).standard_normal(1000, np.float32)
    assert coarsened(values) is values
    np.testing.assert_array_equal(coarsened(values, np.abs(values)), values)
    assert (coarsened(values, np.full(1000, 100.0)) != values).any()
