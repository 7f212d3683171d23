"""Inputs that are read without complaint, and on which a careless fit is wrong."""

import json

import pytest

from helpers import acc, cli, read_rows


@pytest.fixture
def cluster(public_data, here):
    def cluster(name, *flags):
        folder = public_data / "pitfalls" / name
        truth = dict(read_rows(folder / "truth.csv")[1:])
        files = sorted(path for path in folder.glob("*.csv") if path.stem != "truth")
        k = len(set(truth.values()))
        summary = json.loads(cli("cluster", *files, "-k", k, *flags, "--json", "--out", "o").stdout)
        said, out = summary["notices"] + summary["trust"]["warnings"], "o"
        if (folder / "new").exists():
            said, out = [cli("predict", "o", folder / "new", "--out", "p").stderr], "p"
        samples, labels = zip(*read_rows(f"{out}/labels.csv")[1:], strict=True)
        return acc([truth[sample] for sample in samples], labels), " ".join(said), summary

    return cluster


@pytest.mark.parametrize(
    ("name", "flags", "note"),
    [
        ("counts_drowned", [], ""),
        ("missing_codes", [], "read -99 as missing"),
        ("absent_is_signal", ["--scale", "fill-low+zscore"], ""),
        ("sample_level", ["--scale", "center-rows+zscore"], ""),
        ("categorical_columns", [], "as categories"),
        ("verdict_on_rings", ["--method", "aimc-spectral"], ""),
        ("verdict_on_rings", ["--method", "snf"], ""),
        ("predict_other_features", [], "lacks 4 of its 40 features"),
        ("predict_missing_view", [], "'protein' is not given"),
    ],
)
def test_the_groups_are_found(cluster, name, flags, note):
    accuracy, said, summary = cluster(name, *flags)
    assert accuracy > 0.95
    assert summary["trust"]["structure"] == "distinct"
    assert note in said
    assert "structure of their own" not in said


@pytest.mark.parametrize(
    ("name", "warning"),
    [
        ("absent_is_signal", "--scale fill-low+balanced"),
        ("sample_level", "--scale center-rows+zscore"),
        ("predict_other_scale", "Warning: View 'rna' is on another scale"),
    ],
)
def test_or_else_the_remedy_is_named(cluster, name, warning):
    assert warning in cluster(name)[1]
