"""The functions `cluster` and `factorize`, which the commands only call."""

import json
import pickle
import warnings
from functools import partial
from html.parser import HTMLParser
from pathlib import Path

import matplotlib
import numpy as np
import pandas
import pandas as pd
import pytest

import mvfactor
from helpers import acc, blobs, cli, planted_factors, write_rows
from mvfactor import InputError, MultiviewClustering, MvfactorWarning, load_model, load_views, plots
from mvfactor.output.drawings import Drawing

FILES = ["rna.csv", "protein.csv"]
IDS = [f"s{number}" for number in range(90)]


@pytest.fixture
def frames(here):
    """Two views with an outlier and some gaps, and annotations with two sites."""
    (rna, protein), classes = blobs(90, 3, (12, 8))
    rng, sites = np.random.default_rng(0), np.arange(90) // 45
    rna += 2 * sites[:, None] * rng.normal(size=12)
    rna[7], protein[::9, 2] = 1e4, np.nan
    found = {
        "rna": pandas.DataFrame(rna, IDS).add_prefix("g"),
        "protein": pandas.DataFrame(protein, IDS).add_prefix("p"),
    }
    for name, frame in found.items():
        frame.to_csv(f"{name}.csv", index_label="sample")
    months, dead = rng.exponential(1 + classes), np.arange(90) % 2
    rows = zip(IDS, np.array(["north", "south"])[sites], months, dead, strict=True)
    write_rows("clinic.csv", [["sample", "site", "months", "dead"], *rows])
    return found


def timeless(summary):
    return summary | {"seconds": None}


def contents(folder):
    """But for the report and the list of checksums, which depend on the time taken."""
    found = {path.name: path.read_bytes() for path in Path(folder).iterdir()}
    found["summary.json"] = timeless(json.loads(found["summary.json"]))
    with np.load(Path(folder, "model.npz")) as model:
        found["model.npz"] = {name: array.tobytes() for name, array in model.items()}
    return found | dict.fromkeys(found.keys() & {"report.html", "mvfactor-files.json"})


STUDY = {"annotations": "clinic.csv", "batch": "site", "survival": "months,dead", "seed": 3}
STUDY_FLAGS = [part for key, value in STUDY.items() for part in (f"--{key}", value)]


@pytest.mark.parametrize(
    ("command", "flags", "keywords", "written"),
    [
        ("cluster", ["--k-range", "2-6", "--report"], {"k_range": (2, 6)}, {"report": True}),
        (
            "cluster",
            ["-k", 3, "--method", "aimc", "--set", "max_iter=9", "--no-assess"],
            {"k": 3, "method": "aimc", "set": {"max_iter": 9}, "no_assess": True},
            {},
        ),
        ("factorize", ["-r", 2, "--impute"], {"rank": 2}, {"impute": True}),
    ],
    ids=["auto", "aimc", "factors"],
)
def test_the_command_and_the_function_give_the_same(frames, command, flags, keywords, written):
    printed = cli(command, *FILES, *STUDY_FLAGS, *flags, "--out", "typed", "--json").stdout
    result = getattr(mvfactor, command)(FILES, **STUDY, **keywords)
    result.write("called", **written)
    assert timeless(result.summary) == timeless(json.loads(printed))
    assert contents("called") == contents("typed")
    assert {"outliers.csv", "associations.csv"} <= contents("called").keys()


def test_out_is_a_keyword_too_and_the_model_is_the_estimator(frames):
    result = mvfactor.cluster(*FILES, n_clusters=3, out="o", refits=1)
    assert isinstance(result.model, MultiviewClustering)
    assert (result.model.labels_ == MultiviewClustering(3).fit_predict(result.views)).all()
    assert (load_model("o/model.npz").labels_ == result.model.labels_).all()
    assert result.assessment.n_refits == result.summary["trust"]["n_refits"] == 1
    assert "found 3 clusters" in repr(result)


def test_objects_and_loaded_views_give_what_their_files_give(frames):
    found = [
        mvfactor.factorize(given, n_factors=2, assess=False).model
        for given in (FILES, frames, load_views(FILES))
    ]
    for model in found:
        assert model.sample_ids_ == IDS
        assert model.scores_ == pytest.approx(found[0].scores_)
    with pytest.raises(InputError, match=r"loaded already.*'join'"):
        mvfactor.cluster(load_views(FILES), join="inner")


def test_the_summary_is_json_whatever_objects_the_keywords_were(frames):
    given = {"method": mvfactor.default_registry().methods["opmc"], "init": np.arange(90) % 3}
    given |= {"seed": np.random.default_rng(0), "scale": ("zscore", "none"), "k": np.int64(3)}
    summary = mvfactor.cluster(frames, assess=False, **given).summary
    assert json.loads(json.dumps(summary, allow_nan=False)) == summary
    assert (summary["config"]["method"], summary["seed"]) == ("opmc", None)


def framed(html):
    """The attributes of the one element."""
    tags, parser = [], HTMLParser()
    parser.handle_starttag = lambda tag, attributes: tags.append((tag, dict(attributes)))
    parser.feed(html)
    assert [tag for tag, _ in tags] == ["iframe"]
    return tags[0][1]


@pytest.mark.parametrize("analyse", [mvfactor.cluster, mvfactor.factorize])
def test_a_notebook_shows_the_report_in_which_text_stays_text(frames, analyse):
    name = '"><script>&amp;'
    result = analyse({name: frames["rna"][:30]}, refits=1, out="o", report=True)
    frame = framed(result._repr_html_())
    assert frame["srcdoc"] == Path("o/report.html").read_text("utf-8")
    assert "sandbox" in frame
    assert "<script" not in frame["srcdoc"]
    assert f"mvfactor.{analyse.__name__}(&lt;dict&gt;, refits=1" in frame["srcdoc"]


def test_notices_are_warnings_at_the_users_line_and_name_keywords(frames):
    with pytest.warns(MvfactorWarning) as given:
        result = mvfactor.cluster(FILES, k=3, assess=False)
    assert {warning.filename for warning in given} == {__file__}
    assert len(given) == len(result.summary["notices"])
    assert "keep_outliers=True fits it too" in " ".join(str(w.message) for w in given)
    with warnings.catch_warnings(action="error", category=MvfactorWarning):
        mvfactor.cluster(FILES, k=3, assess=False, notify=(noted := []).extend)
    assert noted == result.summary["notices"]


@pytest.mark.parametrize("assess", [True, False])
def test_a_doubt_about_batches_stands_in_one_place(frames, assess):
    by_site = {"site": np.arange(90) // 45}
    views = [np.random.default_rng(0).normal(size=(90, 9)) + 5 * by_site["site"][:, None]]
    summary = mvfactor.cluster(views, k=2, annotations=by_site, assess=assess).summary
    places = (summary["notices"], summary["trust"]["warnings"] if assess else [])
    counts = [sum("looks like a batch" in text for text in texts) for texts in places]
    assert counts == ([0, 1] if assess else [1, 0])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"bach": "site"}, "no keyword 'bach'. Did you mean 'batch'"),
        ({"rank": 2}, "no keyword 'rank'. The number of clusters is k"),
        ({"latent_dim": 2}, "settings go into set="),
        ({"assess": "False"}, "assess must be true or false"),
        ({"out": True}, "out must be a path"),
        ({"progress": True}, "progress must be a function"),
        ({"k": 2, "n_clusters": 3}, "k and n_clusters mean the same"),
        ({"seed": 1, "random_state": 2}, "only one"),
        ({"report": True}, "report=True writes report.html into the out= folder"),
        ({"impute": True, "out": "o"}, "impute=True needs a factorization"),
        ({"refits": 0}, "refits= must be a whole number"),
        ({"out": ""}, "out= is empty"),
        ({"set": 1}, "must be a dict"),
        ({"params": {"neighbors": 3}}, "Unknown aimc-spectral setting"),
    ],
)
def test_a_bad_keyword_is_refused_before_any_file_is_read(here, keywords, message):
    with pytest.raises(InputError, match=message):
        mvfactor.cluster("absent.csv", **keywords)


@pytest.mark.parametrize(
    ("inputs", "message"),
    [
        (["rna.csv", 3], "Did you mean k=3"),
        ([{"rna": "rna.csv"}], "singly or in a list"),
        (["rna.csv", np.eye(3)], "no tables among them"),
    ],
)
def test_what_is_no_input_is_named(inputs, message):
    with pytest.raises(InputError, match=message):
        mvfactor.cluster(*inputs)


def test_a_flags_text_and_the_home_folder_are_understood(frames, here, monkeypatch):
    monkeypatch.setenv("HOME", str(here))
    Path("c.toml").write_text("max_iter = 7")
    typed = {"k_range": "2-4", "scale": "zscore,none", "set": ["tol=0"], "config": "~/c.toml"}
    result = mvfactor.cluster("~/rna.csv", "protein.csv", assess=False, out="~/o", **typed)
    config = result.summary["config"]
    assert (config["k_range"], config["scale"]) == ([2, 4], ["zscore", "none"])
    assert (config["max_iter"], config["tol"]) == (7, 0)
    load_model("~/o/model.npz").save("~/again.npz")
    assert Path("again.npz").exists()
    with pytest.raises(TypeError, match="Its model and summary can"):
        pickle.dumps(result)


def test_a_later_write_spares_the_input_from_another_directory(frames, here, monkeypatch):
    Path("rna.csv").rename("embedding.csv")
    result = mvfactor.cluster("embedding.csv", k=3, assess=False)
    monkeypatch.chdir(here.parent)
    with pytest.raises(InputError, match="is an input"):
        result.write(here)


def test_a_report_is_drawn_alike_under_any_layout_settings():
    result = mvfactor.factorize(planted_factors()[0], rank=2, assess=False)
    drawing = Drawing("variance", "", 3, partial(plots.plot_variance, result.model))
    plain = drawing.render("svg")
    with matplotlib.rc_context({"figure.autolayout": True, "savefig.bbox": "tight"}):
        assert drawing.render("svg") == plain


def test_an_annotation_named_class_does_not_hide_the_labels():
    views, classes = blobs()
    about = {"labels": classes, "annotations": {"class": np.arange(120) % 2}}
    tests = mvfactor.factorize(views, rank=2, assess=False, **about).summary["associations"]
    assert {test["column"] for test in tests if test["q"] < 0.001} == {"known class"}


def test_a_switch_of_write_must_be_a_boolean(here):
    with pytest.raises(InputError, match="report"):
        mvfactor.cluster(blobs()[0], k=4, assess=False).write("o", report="no")


def test_a_results_frame_joins_by_id_whichever_view_comes_first():
    (first, second), classes = blobs()
    ids = [f"s{row}" for row in range(120)]
    frames = {"some": pd.DataFrame(second, ids)[:20:-1], "all": pd.DataFrame(first, ids)}
    assert acc(classes, mvfactor.cluster(frames, k=4).to_frame().loc[ids, "cluster"]) == 1
    result = mvfactor.factorize(frames, rank=2, assess=False)
    pd.testing.assert_frame_equal(result.to_frame(), result.model.to_frames()["scores"])
