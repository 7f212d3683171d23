import json
import pickle
from itertools import pairwise

import anndata
import numpy as np
import pandas as pd
import pytest

from helpers import acc, blobs, cli, read_records, table_rows, write_rows
from mvfactor import InputError, MultiviewClustering, load_model, plots

N_SAMPLES = 540
IDS = [f"s{number}" for number in np.random.default_rng(1).permutation(N_SAMPLES)]


@pytest.fixture(scope="module")
def nested():
    """A table of three families with three types each, and each sample's type."""
    rng = np.random.default_rng(0)
    types = rng.permutation(N_SAMPLES) % 9
    centres = 3 * rng.standard_normal((3, 30)).repeat(3, axis=0)
    centres += 0.8 * rng.standard_normal(centres.shape)
    return centres[types] + rng.standard_normal((N_SAMPLES, 30)), types


def assert_nested(levels):
    for coarse, fine in pairwise(levels.values()):
        assert len(set(zip(coarse, fine, strict=True))) == len(set(fine))


@pytest.mark.parametrize("method", ["opmc", "aimc-spectral", "nmf"])
def test_the_families_and_the_types_are_both_levels(nested, method):
    table, types = nested
    model = MultiviewClustering("auto", method=method).fit([pd.DataFrame(table, IDS)])
    levels = model.levels_
    assert list(levels) == sorted(levels) == list(model.level_verdicts_)
    assert len(levels) <= 3
    assert (levels[model.n_clusters_] == model.labels_).all()
    assert_nested(levels)
    assert acc(types // 3, levels[3]) == 1
    assert acc(types, levels[9]) > 0.9
    assert model.level_verdicts_[3] == "distinct"


def test_the_default_methods_levels_nest_and_hold_the_families(nested):
    levels = MultiviewClustering("auto").fit([pd.DataFrame(nested[0], IDS)]).levels_
    assert_nested(levels)
    assert acc(nested[1] // 3, levels[3]) == 1


def test_a_given_k_is_the_only_level():
    model = MultiviewClustering(4).fit(blobs()[0])
    assert (list(model.levels_), model.level_verdicts_) == ([4], {})


def test_an_outlier_has_a_place_in_every_level(nested):
    table = nested[0].copy()
    table[7] *= 1000
    model = MultiviewClustering("auto").fit([pd.DataFrame(table, IDS)])
    assert np.flatnonzero(model.outliers_).tolist() == [7]
    assert_nested(model.levels_)
    assert acc(np.delete(nested[1], 7) // 3, np.delete(model.levels_[3], 7)) == 1


def test_the_command_writes_and_draws_the_levels(nested, here):
    write_rows("t.csv", table_rows(nested[0], IDS))
    result = cli("cluster", "t.csv", "--refits", 1, "--report", "--out", "o")
    assert "k is chosen from the data" in result.stderr
    assert "Other levels of resolution" in result.stdout
    summary, records = (
        json.loads((here / "o/summary.json").read_text()),
        read_records("o/levels.csv"),
    )
    assert [record["sample"] for record in records] == IDS
    assert acc(nested[1] // 3, [record["k3"] for record in records]) == 1

    model, report = load_model("o/model.npz"), (here / "o/report.html").read_text()
    assert model.level_verdicts_ == dict(
        zip(summary["levels"], summary["level_verdicts"], strict=True)
    )
    for k, labels in pickle.loads(pickle.dumps(model)).levels_.items():
        assert [int(record[f"k{k}"]) for record in records] == labels.tolist()
        assert (f'alt="map k = {k}"' in report) == (k != model.n_clusters_)
    assert 'alt="levels"' in report


def test_the_plot_has_a_block_for_each_cluster(nested):
    model = MultiviewClustering("auto").fit([nested[0]])
    heights = [block.get_height() for block in plots.plot_levels(model).patches]
    assert heights == [size for labels in model.levels_.values() for size in np.bincount(labels)]


def test_an_anndata_gets_the_levels_of_its_last_fit_alone(nested):
    cells = anndata.AnnData(nested[0], pd.DataFrame(index=IDS))
    model = MultiviewClustering("auto").fit_annotate(cells, "j")
    assert cells.uns["j"]["levels"] == list(model.levels_)
    assert acc(nested[1] // 3, cells.obs["j_level_3"]) == 1
    MultiviewClustering(2).fit_annotate(cells, "j")
    assert list(cells.obs) == ["j", "j_confidence", "j_outlier"]
    cells.obs["j_level_3"] = "the user's own"
    with pytest.raises(InputError, match=r"obs\['j_level_3'\] would be lost"):
        model.fit_annotate(cells, "j")
