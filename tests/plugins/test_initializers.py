import numpy as np
import pytest

from helpers import acc, blobs
from mvfactor import MultiviewClustering


@pytest.mark.parametrize("init", ["kmeans++", "random"])
def test_each_start_leads_to_clear_clusters(init):
    views, classes = blobs()
    assert acc(classes, MultiviewClustering(4, method="aimc", init=init).fit_predict(views)) == 1


def test_given_labels_are_one_plain_run_however_they_are_passed():
    views, _ = blobs(separation=0.5)
    start = np.arange(120) % 4
    fits = [
        MultiviewClustering(4, method="aimc", init=start),
        MultiviewClustering(4, method="aimc", init=start + 1, random_state=5),
        MultiviewClustering(4, method="aimc", init=np.array(list("abcd"))[start]),
        MultiviewClustering(
            4, method="aimc", init="given", params={"start_labels": start.tolist()}
        ),
    ]
    assert len({tuple(fit.fit(views).objective_history_) for fit in fits}) == 1
