"""A new cohort is scored, tested, and said to bear the result out or not."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from sklearn.datasets import make_circles

import mvfactor
from helpers import (
    FIXTURES,
    blobs,
    cli,
    planted_factors,
    read_records,
    table_rows,
    warned,
    write_rows,
)
from mvfactor import InputError, MultiviewClustering, MultiviewFactorization, load_model, predict
from mvfactor.toolkit import adjusted_rand_index as ari

NAMES = ("rna", "protein", "lipid")


def halves(views, n_fitted=150):
    parts = (slice(n_fitted), slice(n_fitted, None))
    return [dict(zip(NAMES, (view[rows] for view in views), strict=False)) for rows in parts]


def shuffled(views, seed=0):
    return {
        name: np.random.default_rng([seed, at]).permuted(v, axis=0)
        for at, (name, v) in enumerate(views.items())
    }


def validation(model, cohort, **options):
    return predict(model, cohort, **options).summary["validation"]


@pytest.fixture(scope="module")
def clustered():
    views, classes = blobs(270, 4, (60, 30), separation=1)
    old, new = halves(views)
    return MultiviewClustering(4).fit(old), new, classes[150:]


@pytest.fixture(scope="module")
def factorized():
    views, scores = planted_factors(270)
    old, new = halves(views)
    return mvfactor.factorize(old), new, scores[150:]


@pytest.mark.parametrize("fitted", ["clustered", "factorized"])
def test_a_like_cohort_validates_and_noise_does_not(fitted, request):
    model, new, _ = request.getfixturevalue(fitted)
    assert validation(model, new)["found_again"] == [True] * 4
    assert validation(model, {"rna": new["rna"]})["outcome"] == "validated"
    for seed in range(5):
        rng = np.random.default_rng(seed)
        normal = {name: rng.standard_normal(view.shape) for name, view in new.items()}
        for noise in (shuffled(new, seed), normal, {n: 20 + v for n, v in normal.items()}):
            found = validation(model, noise)
            assert (found["outcome"], any(found["found_again"])) == ("not validated", False)


def test_a_cohort_with_other_structure_does_not_validate(clustered, factorized):
    others = (blobs(120, 4, (60, 30), separation=1, seed=9)[0], planted_factors(seed=9)[0])
    for (model, *_), views in zip((clustered, factorized), others, strict=True):
        assert validation(model, halves(views)[0])["outcome"] == "not validated"


def test_each_cluster_is_judged_by_itself(clustered):
    model, new, classes = clustered
    gone = model.predict(new)[classes == 0][0]
    found = validation(model, {name: view[classes > 0] for name, view in new.items()})
    assert found["status"] == ["too few" if cluster == gone else "found" for cluster in range(4)]
    assert found["outcome"] == "partly validated"
    alone = validation(model, {name: view[classes == 0] for name, view in new.items()})
    assert alone["found_again"] == [cluster == gone for cluster in range(4)]


def test_a_factor_that_the_cohort_lacks_or_cannot_show(factorized):
    result, new, scores = factorized
    gone = np.abs(np.corrcoef(scores[:, 1], result.model.transform(new).T)[0, 1:]).argmax()
    without = {
        n: v - np.outer(scores[:, 1], np.linalg.lstsq(scores, v)[0][1]) for n, v in new.items()
    }
    assert validation(result, without)["found_again"] == [factor != gone for factor in range(4)]
    assert validation(result, {"rna": new["rna"]})["status"].count("unknown") == 1


def test_rings_are_found_again_by_their_gap():
    points = make_circles(800, noise=0.04, factor=0.4, random_state=0)[0]
    model = MultiviewClustering(2).fit([points[:400]])
    assert validation(model, [points[400:]])["outcome"] == "validated"
    assert not any(
        validation(model, [np.random.default_rng(0).normal(0, 0.5, (400, 2))])["found_again"]
    )


def test_the_fitted_samples_validate_nothing():
    old, new = halves(blobs(300, 4, (60, 30), separation=1)[0])
    model = MultiviewClustering(4).fit(old)
    assert ["validates nothing" in warned(predict, model, own)[1] for own in (old, new)] == [
        True,
        False,
    ]


def test_a_few_samples_are_placed_without_a_verdict(clustered):
    model, new, _ = clustered
    few = {name: view[:3] for name, view in new.items()}
    found = predict(model, few)
    assert found.summary["validation"]["outcome"] == "unknown"
    assert (found.labels == model.predict(few)).all()
    assert "validation" not in predict(model, new, assess=False).summary


@pytest.mark.parametrize("method", ["aimc-spectral", "aimc", "nmf"])
def test_a_model_without_batches_maps_a_skewed_one(method, here):
    views, classes = blobs(400, 3, (30, 20), separation=1)
    old, new = halves(views)
    kept = (classes[150:] > 0) | (np.arange(250) % 4 == 0)
    rng, truth = np.random.default_rng(1), classes[150:][kept]
    plain = {name: view[kept] for name, view in new.items()}
    shifted = {name: view + 5 * rng.standard_normal(view.shape[1]) for name, view in plain.items()}
    MultiviewClustering(3, method=method).fit(old).save("model.npz")
    model = load_model("model.npz")
    assert validation(model, shifted)["outcome"] == "not validated"
    labels, said = warned(model.predict, shifted, batch=np.full(len(truth), "lab 2"))
    assert (ari(truth, labels), "mapped onto the fitted samples: 'lab 2'" in said) == (1, True)
    assert validation(model, shifted, new_batch=True)["outcome"] == "validated"
    assert (predict(model, plain, new_batch=True).labels == model.predict(plain)).all()


def test_a_factor_model_maps_one_too(factorized):
    result, new, _ = factorized
    rng, expected = np.random.default_rng(1), result.model.transform(new)
    shifted = {name: view + 4 * rng.standard_normal(view.shape[1]) for name, view in new.items()}
    errors = [
        np.abs(predict(result, shifted, new_batch=on).scores - expected).mean()
        for on in (False, True)
    ]
    assert errors[1] < 0.25 < errors[0]
    early = MultiviewFactorization.of_model(replace(result.model.model_, regions=None))
    assert np.abs(predict(early, shifted, new_batch=True).scores - expected).mean() < 0.25


@pytest.mark.parametrize("name", ["format1-aimc", "format2-aimc-spectral", "format3-aimc"])
def test_so_does_a_model_of_every_format(name):
    model = load_model(FIXTURES / f"{name}.npz")
    with np.load(FIXTURES / "views.npz") as stored:
        views = {view: stored[view] for view in model.view_names_}
    shifted = {title: view + 1.5 * view.std(axis=0) for title, view in views.items()}
    errors = [
        np.abs(model.transform(shifted, batch=batch) - model.transform(views)).mean()
        for batch in (None, np.zeros(len(views["left"])))
    ]
    assert errors[1] < 0.6 * errors[0]  # under asinh, a shift is no plain offset


def test_a_supervised_model_is_scored_on_the_new_classes():
    views, classes = blobs(270, 3, (60, 30), separation=0.6)
    (old, new), names = halves(views), np.array(["a", "b", "c"])[classes]
    model = MultiviewFactorization(method="rgcca").fit(old, side={"kind": names[:150]})
    found = predict(model, new, labels=names[150:])
    scores = found.summary["scores"]
    assert scores["acc"] == np.mean(found.labels == names[150:]) > 0.9
    assert scores["chance_acc"] < 0.4 < scores["acc_low"] < scores["acc"] <= scores["acc_high"] <= 1
    assert "Known classes" in found._repr_html_()
    assert validation(model, new, labels=np.roll(names[150:], 1))["outcome"] == "not validated"
    found, said = warned(predict, model, new, labels=np.char.upper(names[150:]))
    assert ("scores" in found.summary, "spell them alike" in said) == (False, True)


def test_a_doubtful_factor_stays_marked_in_a_new_cohort(here):
    views, scores = planted_factors(270)
    old, new = halves(views)
    fit = mvfactor.factorize(
        old, method="mcia", rank=7, annotations={"x": scores[:150, 0]}, out="fit"
    )
    status = dict(zip(fit.summary["factors"], fit.assessment.status, strict=True))
    placed = predict("fit", new, annotations={"x": scores[150:, 0]})
    assert status["factor7"] != "believed"
    for found in (fit, placed):
        assert {t["factor"]: t["status"] for t in found.summary["associations"]} == status
    assert f"factor7 ({status['factor7']})" in placed._repr_html_()


def test_the_command(clustered, here):
    model, new, classes = clustered
    model.save("model.npz")
    write_rows("rna.csv", table_rows(new["rna"]))
    rng = np.random.default_rng(0)
    columns = zip(rng.exponential(3.0**classes), rng.uniform(40, 80, 120), strict=True)
    write_rows(
        "about.csv",
        [["id", "months", "age", "dead"], *([f"s{n}", *row, 1] for n, row in enumerate(columns))],
    )
    write_rows(
        "truth.csv", [["id", "class"], *([f"s{n}", f"<b>{c}"] for n, c in enumerate(classes))]
    )
    flags = ["--labels", "truth.csv", "--annotations", "about.csv", "--survival", "months,dead"]
    given = ["predict", "model.npz", "rna.csv", *flags]
    summary = json.loads(
        cli(*given, "--json", "--report", "--figures", "svg", "--out", "new").stdout
    )
    assert summary == json.loads(Path("new/summary.json").read_text())
    assert (summary["scores"]["ari"], summary["lacking_views"]) == (1, ["protein"])
    assert [t["test"] for t in summary["associations"] if t["q"] < 0.05] == ["log-rank"]
    assert len(read_records("new/hazard-ratios.csv")) == 4
    assert "4 of 4 clusters found again" in Path("new/report.html").read_text("utf-8")
    assert "lacked protein" in Path("new/methods.txt").read_text("utf-8")
    assert Path("new/figure-validation.svg").exists()

    assert "Verdict: validated" in cli(*given, "--adjust", "age", "--out", "new").stdout
    assert not Path("new/report.html").exists()
    printed = cli(*given)
    assert (len(printed.stdout.splitlines()), "Verdict" in printed.stderr) == (121, True)
    cli("cluster", "rna.csv", "-k", 2, "--no-assess", "--no-model", "--out", "fit")
    assert "results of a fit" in cli(*given, "--out", "fit", status=2).stderr


def test_faulty_calls(clustered):
    model, new, _ = clustered
    with pytest.raises(InputError, match="takes a fitted model first"):
        predict(new, model)
    with pytest.raises(InputError, match="Did you mean 'annotations'"):
        predict(model, new, anotations=[])
    with pytest.raises(InputError, match="Leave out either"):
        predict(model, new, new_batch=True, batch=np.zeros(120))


@pytest.mark.parametrize("command", ["cluster", "factorize"])
def test_the_breast_tumours_validate_without_their_proteins(public_data, here, command):
    path = public_data / "formats/breast.TCGA.rda"
    flags = ["--method", "rgcca", "--side", "subtype"] * (command == "factorize")
    cli(command, path, "--table", "data.train*", *flags, "--out", "fit")
    summary = json.loads(cli("predict", "fit", path, "--table", "data.test*", "--json").stdout)
    assert (summary["validation"]["outcome"], summary["lacking_views"]) == (
        "validated",
        ["protein"],
    )
    assert summary["scores"]["acc"] > 0.85
