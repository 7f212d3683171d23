import base64
import io
from html.parser import HTMLParser
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
from matplotlib.figure import Figure
from sklearn.metrics import silhouette_score

from helpers import blobs, cli, read_rows, table_rows, write_rows
from mvfactor import MultiviewClustering, assess, explain, plots

SCRIPT, DOLLARS = "<script>alert(1)</script>", "$x_$"
pytestmark = pytest.mark.filterwarnings("error::UserWarning:mvfactor.output.report")


class Page(HTMLParser):
    def __init__(self, path):
        super().__init__()
        self.tags, self.links, self.text = set(), [], ""
        self.feed(Path(path).read_text("utf-8"))

    def handle_starttag(self, tag, attributes):
        self.tags.add(tag)
        self.links += [value for name, value in attributes if name in ("src", "href")]

    def handle_data(self, data):
        self.text += data + "\n"

    def texts_in_drawings(self):
        drawings = (
            ElementTree.fromstring(base64.b64decode(link.split(",")[1])) for link in self.links
        )
        return {node.text for drawing in drawings for node in drawing.findall(".//{*}text")}


def test_names_show_as_text_and_nothing_is_fetched(here):
    (first, second), classes = blobs(10, 2, (2, 2))
    np.savez("views.npz", **{SCRIPT: first, DOLLARS: second})
    ids = [f"sample {SCRIPT}", f"sample {DOLLARS}", *"abcdefgh"]
    rows = table_rows(first, ids)
    write_rows("third.csv", [["id", f"feature {SCRIPT}", f"={DOLLARS}"], *rows[1:]])
    write_rows("truth.csv", [["label"], *([["$y_$", "<b>日本"][c]] for c in classes)])
    cli(
        "cluster",
        "views.npz",
        "third.csv",
        "--labels",
        "truth.csv",
        "-k",
        "auto",
        "--report",
        "--out",
        "o",
    )
    page = Page("o/report.html")
    assert "script" not in page.tags
    assert all(
        text in page.text for text in (*ids[:2], f"feature {SCRIPT}", f"={DOLLARS}", '"max_iter"')
    )
    assert len(page.links) == 9
    assert all(link.startswith("data:image/svg+xml;base64,") for link in page.links)
    assert {f"feature {SCRIPT}", f"={DOLLARS}", "$y_$", "<b>日本"} <= page.texts_in_drawings()
    assert f"'={DOLLARS}" in [row[2] for row in read_rows("o/markers.csv")]


@pytest.mark.parametrize(("k", "method"), [(1, "aimc"), (3, "gmc"), (40, "opmc")])
def test_any_number_of_clusters_and_any_method(here, k, method):
    np.savez("v.npz", *blobs()[0])
    cli(
        "cluster",
        "v.npz",
        "-k",
        k,
        "--method",
        method,
        "--report",
        "--out",
        "o",
        *["--no-assess"] * (k == 3),
    )
    assert f"{k} cluster" in Page("o/report.html").text


def test_the_report_on_noise_opens_with_its_verdict_and_maps_one_cloud(here):
    views = list(np.random.default_rng(0).standard_normal((2, 200, 40)))
    np.savez("v.npz", *views)
    cli("cluster", "v.npz", "-k", 5, "--report", "--out", "o")
    text = Page("o/report.html").text
    assert (
        text.index("No structure beyond noise") < text.index("method") < text.index("Map (t-SNE)")
    )
    assert "Evidence for k" not in text
    maps = [assess(MultiviewClustering(k).fit(views), views, 1) for k in (2, 5)]
    np.testing.assert_array_equal(maps[0].map.points, maps[1].map.points)
    assert silhouette_score(maps[1].map.layout, maps[1].labels) < 0.1


def test_a_report_needs_a_folder():
    assert "--out" in cli("cluster", "demo:digits", "--report", status=2).stderr


def test_plots_draw_on_the_given_axis():
    views, classes = blobs()
    named = {DOLLARS: views[0], SCRIPT: views[1]}
    model, figure = MultiviewClustering(4).fit(named), Figure()
    sizes, confusion, markers = figure.subplots(3)
    assert plots.plot_cluster_sizes(model, sizes) is sizes
    assert [bar.get_height() for bar in sizes.patches] == [30] * 4
    assert (
        plots.plot_confusion(classes, model.labels_, confusion).images[0].get_array()
        == 30 * np.eye(4)
    ).all()
    plots.plot_markers(explain(named, model.labels_).markers, 0, markers)
    figure.savefig(io.BytesIO(), format="png")  # "$x_$" is not valid mathematics
    assert markers.get_yticklabels()[0].get_text().startswith(DOLLARS)
