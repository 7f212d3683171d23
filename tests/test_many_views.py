"""With many views, only some are compared with all others. The answers must not suffer."""

import numpy as np

import mvfactor
from helpers import acc, blobs, hide_views


def test_a_few_views_with_clusters_are_found_among_many_without():
    real, classes = blobs(200, 3, (6,) * 4)
    noise = list(np.random.default_rng(1).standard_normal((36, 200, 6)))
    result = mvfactor.cluster([*noise, *real], k=3, assess=False)
    assert acc(classes, result.model.labels_) > 0.98
    assert sum(view["influence"] for view in result.summary["views"][-4:]) > 0.8


def test_many_views_with_missing_samples_get_their_verdict():
    views, classes = blobs(200, 3, (10,) * 30, separation=0.7)
    result = mvfactor.cluster(hide_views(views, 0.2), k=3, refits=1)
    assert acc(classes, result.model.labels_) > 0.98
    assert result.summary["trust"]["structure"] == "distinct"
