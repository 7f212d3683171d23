"""The methods paragraph, the markers' fold changes, and the figures that a paper needs."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from scipy import sparse

import mvfactor
from helpers import blobs, built_in, planted_factors, with_columns
from mvfactor import Registry, explain, plots
from mvfactor.output.pages import folded


def test_the_paragraph_says_what_was_done_and_nothing_else():
    views, classes = blobs(120, 3)
    rng = np.random.default_rng(0)
    age = rng.uniform(20, 80, 120)
    about = {
        "age": age,
        "patient": np.arange(120) // 2 + 100,
        "t": rng.exponential(3.0**classes),
        "dead": np.ones(120),
        "sex": rng.choice(["f", "m"], 120),
    }
    tables = {"rna": views[0] + np.outer(age, np.arange(8)) / 50, "protein": views[1]}
    design = {"covariates": "age", "adjust": "sex", "survival": "t,dead"}
    full = mvfactor.cluster(
        tables, k=3, method="aimc", scale="top5+zscore", seed=7, annotations=about, **design
    ).methods
    plain = mvfactor.cluster(tables, assess=False).methods
    phrases = [
        "from 60 subjects",
        "the 5 most variable features, then standardised",
        "regressed age",
        "aimc [1] (seed = 7)",
        "fixed in advance",
        "some of the subjects",
        "adjusted for sex",
        "Cox regression",
        "Benjamini",
    ]
    assert [(p in full, p in plain) for p in phrases] == [(True, False)] * len(phrases)
    assert "chosen from the data" in plain
    paragraph, references = full.split("\n\n")
    assert [line[:3] in paragraph for line in references.splitlines()] == [True] * 4


@pytest.mark.parametrize(("method", "ending"), [("nmf", "left as they were"), ("gfa", "centred")])
def test_the_words_for_a_chain_end_as_the_method_ended_it(method, ending):
    views = [np.abs(view) for view in blobs()[0]]
    result = mvfactor.factorize(views, rank=2, method=method, scale="log", assess=False)
    assert result.summary["views"][0]["preprocessing"] == f"log-transformed, {ending}"


@pytest.mark.parametrize(
    ("method", "scale", "sentence"),
    [
        ("mcia", "zscore", "Missing values in view2 were replaced by their feature's mean."),
        ("gfa", "zscore", "Missing values in view2 were left out of the fit."),
        ("gfa", "gaps-low+zscore", "filled with a low value where they were missing"),
    ],
)
def test_the_methods_say_once_what_became_of_missing_values(method, scale, sentence):
    views = blobs()[0]
    views[1][::7, 2] = np.nan
    text = mvfactor.factorize(views, rank=2, method=method, scale=scale, assess=False).methods
    assert sentence in text
    assert text.count("Missing values in") == sentence.startswith("Missing")


def test_every_method_has_a_citation_and_every_scaling_its_words():
    assert all(Registry().scaling_steps[name].in_words for name in built_in(object))
    assert "[1] Klami" in mvfactor.factorize(planted_factors()[0], assess=False).methods
    methods = mvfactor.default_registry().methods
    own = [methods[name] for name in methods if methods.providers[name].distribution == "mvfactor"]
    assert [
        m.name for m in own if '", ' not in " ".join(m.description.split("\n\n")[-1].split())
    ] == []


@pytest.mark.parametrize("store", [np.asarray, sparse.csr_array])
@pytest.mark.parametrize("n_cells", [600, 30_000])
def test_a_fold_change_in_counts_is_not_that_of_the_depth(store, n_cells):
    rng = np.random.default_rng(0)
    labels = np.digitize(rng.random(n_cells), [0.3, 0.98])
    rates = np.ones((3, 200))
    rates[0, 0] = 4
    counts = rng.poisson(rates[labels] * np.where(labels == 0, 3, 1)[:, None])
    (first,) = (
        m
        for m in explain([store(counts)], labels, None).markers
        if (m.cluster, m.feature) == (0, "feature 1")
    )
    assert first.log2_fold_change == pytest.approx(2, abs=0.2)
    assert first.share == pytest.approx(np.mean(counts[labels == 0, 0] > 0), abs=0.02)
    assert first.share_others == pytest.approx(np.mean(counts[labels > 0, 0] > 0), abs=0.02)


def test_logarithms_have_a_difference_and_no_ratio():
    rng, labels = np.random.default_rng(0), np.arange(100) % 2
    logs = rng.normal(9, 0.3, (100, 5)) + 2 * np.outer(labels, np.eye(5)[0])
    logs[::7, 0] = np.nan
    logged, linear = (explain([view], labels, 1).markers[1] for view in (logs, 2**logs))
    assert logged.log2_fold_change is None
    assert logged.mean == pytest.approx(np.nanmean(logs[labels == 1, 0]))
    assert logged.mean - logged.mean_others == pytest.approx(2, abs=0.15)
    assert (linear.log2_fold_change, linear.share) == (pytest.approx(2, abs=0.15), pytest.approx(1))


def test_a_dots_area_is_its_share():
    labels = np.arange(200) % 2
    view = 1.0 * np.column_stack([np.arange(200) % 4 == 0, labels == 1, np.arange(200) % 3 == 0])
    explanation = explain([view], labels)
    ax = plots.plot_dots(explanation, "view1", Figure().subplots())
    areas = ax.collections[0].get_sizes().reshape(2, -1)
    names = [label.get_text() for label in ax.get_yticklabels()]
    assert areas[:, names.index("feature 1")] / areas.max() == pytest.approx([0.5, 0])


def test_survival_curves_count_subjects_at_risk():
    subject = np.repeat(np.arange(40), 3)
    views = with_columns(120, patient=100 + subject, t=1 + subject / 4, dead=np.ones(120))
    ax = plots.plot_survival(views, 1 * (subject >= 30), "t,dead", Figure().subplots())
    texts = [text.get_text() for text in ax.texts]
    assert texts[:3] == ["subjects at risk", "0", "30"]
    assert texts[-1].startswith("log-rank p = ")
    assert len(ax.collections) == 2


def test_a_factor_by_group_has_a_point_for_each_subject():
    subject = np.repeat(np.arange(40), 3)
    groups = np.array(["ill", "well", None], object)[np.minimum(subject // 15, 2)]
    ax = plots.plot_factor_by_group(1.0 * subject, groups, subject, Figure().subplots())
    assert [label.get_text() for label in ax.get_xticklabels()] == ["ill (15)", "well (15)"]
    assert ax.collections[0].get_offsets()[:, 1].tolist() == list(range(30))


def test_a_long_key_leaves_a_heatmap_its_room():
    views, classes = blobs()
    kinds = np.array([f"a very long name for the class number {n}" for n in range(4)])[classes]
    result = mvfactor.cluster(views, k=4, annotations={"kind": kinds}, assess=False)
    drawing = next(d for d in result._presenter._drawings() if d.kind == "heatmap")  # noqa: SLF001
    assert drawing.rendered("svg")[1].get_position().width > 0.5


def test_notes_that_differ_only_in_names_and_numbers_are_folded():
    notes = ["View 'a' lacks 1 sample.", "Chose k = 2.", "View 'b c' lacks 1,200 samples."]
    assert folded(notes) == [[notes[0], notes[2]], [notes[1]]]
