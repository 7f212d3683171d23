import numpy as np
import pytest


@pytest.fixture
def batched():
    def make(n=300, k=3, n_batches=3, effect=3.0, widths=(12, 30), seed=0, shares=None):
        """Views, classes and batches. `shares` is each batch's make-up: (n_batches, k)."""
        rng = np.random.default_rng([seed, *b"batched"])
        batch = rng.permutation(n) % n_batches
        shares = np.ones((n_batches, k)) if shares is None else np.array(shares, float)
        classes = np.array([rng.choice(k, p=row / row.sum()) for row in shares[batch]])
        views = [
            1.5 * rng.standard_normal((k, width))[classes]
            + effect * rng.standard_normal((n_batches, width))[batch]
            + rng.standard_normal((n, width))
            for width in widths
        ]
        return views, classes, batch

    return make
