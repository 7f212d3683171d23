"""Inputs that are read without complaint, and on which a careless fit is wrong."""

import json

import pytest
from sklearn.metrics import adjusted_rand_score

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
        ("absent_is_signal", [], ""),
        ("sample_level", [], ""),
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


def test_new_samples_on_another_scale_are_warned_of(cluster):
    assert "Warning: View 'rna' is on another scale" in cluster("predict_other_scale")[1]


def test_ordinary_data_needs_no_flag(public_data, here, monkeypatch):
    cases = json.loads((public_data / "ordinary/cases.json").read_text())
    cases = [case for case in cases if "least_ari" in case and case["kind"] != "reading"]
    assert len(cases) >= 8
    for case in cases:
        monkeypatch.chdir(public_data / "ordinary" / case["name"])
        cli(*case["args"], "--out", out := here / case["name"])
        found = dict(row[:2] for row in read_rows(out / "labels.csv")[1:])
        samples, classes = zip(*read_rows("truth.csv")[1:], strict=True)
        score = adjusted_rand_score(classes, [found[sample] for sample in samples])
        assert score >= case["least_ari"], case["name"]


def test_a_condition_that_goes_with_its_libraries_is_named(public_data, monkeypatch):
    monkeypatch.chdir(public_data / "ordinary/condition_nested_in_batch")
    said = cli("factorize", "x.csv", "--annotations", "cells.csv", "--batch", "library").stderr
    assert "Warning: 'condition' is constant within each group of 'library'" in said
