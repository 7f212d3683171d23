"""The libraries that `snf` and `coreg` are checked against, at their defaults."""

import warnings
from unittest.mock import patch

import numpy as np
from sklearn.cluster import spectral_clustering
from sklearn.utils import check_array

from mvfactor import Config, Data


def snfpy(data: Data, k: int, seed: int, config: Config) -> np.ndarray:
    """snfpy's fused network, cut by scikit-learn's spectral clustering."""
    from snf import compute

    with (
        patch.object(compute, "check_array", _check_array),
        warnings.catch_warnings(action="ignore"),
    ):
        fused = compute.snf(compute.make_affinity(_dense(data), normalize=False))
        return spectral_clustering(fused, n_clusters=k, random_state=seed)


def mvlearn_coreg(data: Data, k: int, seed: int, config: Config) -> np.ndarray:
    """mvlearn's co-regularised spectral clustering."""
    from mvlearn.cluster import MultiviewCoRegSpectralClustering

    peer = MultiviewCoRegSpectralClustering(k, random_state=seed, affinity=config.affinity)
    return peer.fit_predict(_dense(data))


def _dense(data: Data) -> list[np.ndarray]:
    return [data.dense(view) for view in range(data.n_views)]


def _check_array(values: np.ndarray, force_all_finite: bool, copy: bool = False) -> np.ndarray:
    """snfpy passes an argument by a name that scikit-learn has since changed."""
    return check_array(values, ensure_all_finite=force_all_finite, copy=copy)
