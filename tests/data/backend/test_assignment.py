"""Rows that the bounds skip, or float32 decides, must end where exact arithmetic puts them."""

import numpy as np
import pytest

from mvfactor import Data
from mvfactor.data.backend.bounds import Scores

ONE = np.ones(1)


def nearest(points, centroids):
    return ((points[:, None].astype(np.float64) - centroids) ** 2).sum(axis=2).argmin(axis=1)


def labels_after_a_move(points, before, after):
    data = Data.from_arrays([points])
    return data.assign([after], ONE, data.assign([before], ONE)).labels.tolist()


@pytest.mark.parametrize("factor", [3, 1 / 3])
def test_a_change_of_length_reaches_even_short_rows(factor):
    rng = np.random.default_rng(0)
    points, before = 0.1 * rng.standard_normal((500, 4)), np.diag([1.0, 2, 2.5, 2.8])
    after = before.copy()
    after[0 if factor > 1 else 1] *= factor
    expected = Data.from_arrays([points]).distances([after], ONE).argmin(axis=1).tolist()
    assert expected != nearest(points, before).tolist()
    assert labels_after_a_move(points, before, after) == expected


def test_a_far_centroid_can_overtake_the_runner_up():
    points, before = np.array([[1.0, 0]]), np.array([[1.0, 1], [1, -2], [9, 9]])
    assert labels_after_a_move(points, before, np.array([[1.0, 1], [1, -2], [1, 0]])) == [2]


def test_rounding_decides_no_label():
    rng = np.random.default_rng(0)
    centroids, points = rng.standard_normal((2, 64)), rng.standard_normal((2000, 64))
    axis = np.diff(centroids, axis=0)[0]
    on_the_boundary = points - np.outer((points - centroids.mean(0)) @ axis / (axis @ axis), axis)
    points = on_the_boundary.astype(np.float32)
    labels = Data.from_arrays([points]).assign([centroids], ONE).labels
    assert labels.tolist() == nearest(points, centroids).tolist()


def test_the_drift_is_rounded_to_the_safe_side():
    rng = np.random.default_rng(0)
    old, new = (Scores([rng.normal(size=(9, 5))], [rng.normal(size=9)], ONE) for _ in range(2))
    drift, steps = new.drift_from(old), new.weights[0] - old.weights[0]
    assert (drift.per_length >= np.linalg.norm(steps[:, None] - steps, axis=2) / new.size).all()
    assert drift.rescale < old.size / new.size
