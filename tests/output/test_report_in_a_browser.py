"""The map's points, in Chromium with a mouse and with a finger."""

import io
import shutil
from itertools import product

import numpy as np
import pytest
from matplotlib.image import imread

from helpers import blobs, cli, hide_views, read_records, table_rows, write_rows
from mvfactor import cluster

NAMES = ("chromium", "chromium-browser", "google-chrome")
CHROMIUM = next(filter(None, map(shutil.which, NAMES)), None)
HOSTILE = "<img src=x onerror=\"document.title='run'\">'</span>"
IDS = [HOSTILE, *(f"patient {row}" for row in range(1, 24))]
WARDS = ["a long name of a ward", "<b>"]
pytestmark = pytest.mark.skipif(not CHROMIUM, reason="it needs Chromium or Chrome on the PATH")


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder, (views, _) = tmp_path_factory.mktemp("report"), blobs(24, 3, (6,))
    about = [[name, 30.5 + row, WARDS[row % 2]] for row, name in enumerate(IDS)]
    table = write_rows(folder / "rna.csv", table_rows(views[0], IDS))
    sheet = write_rows(folder / "about.csv", [["id", "age", "ward"], *about])
    cli("cluster", table, "-k", 3, "--annotations", sheet, "--report", "--out", folder / "out")
    return folder / "out"


@pytest.fixture(scope="module")
def browser():
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=CHROMIUM)


def names_of_points(page):
    return [tip.splitlines()[0] for tip in page.locator(".points span").all_text_contents()]


def centres(page):
    boxes = [point.bounding_box() for point in page.locator(".points i").all()]
    return np.array([[box["x"] + box["width"] / 2, box["y"] + box["height"] / 2] for box in boxes])


@pytest.mark.parametrize("is_phone", [False, True])
def test_a_point_shows_its_sample_on_every_tab(results, browser, is_phone):
    width = 390 if is_phone else 1200
    size = {"width": width, "height": 900}
    page = browser.new_page(viewport=size, has_touch=is_phone, is_mobile=is_phone, offline=True)
    requests, samples = [], read_records(results / "labels.csv")
    page.on("request", lambda request: requests.append(request.url))
    page.goto((results / "report.html").as_uri())
    shown, seen, names = page.locator(".points span:visible"), set(), names_of_points(page)
    assert shown.count() == 0
    for tab in ("cluster", "age", "ward"):
        page.locator("label", has_text=tab).click()
        page.locator(".stage").scroll_into_view_if_needed()
        places = centres(page)
        gaps = np.linalg.norm(places[:, None] - places, axis=2) + 99 * np.eye(len(places))
        for row in [*np.flatnonzero(gaps.min(axis=1) > 7)[:3]]:
            (page.touchscreen.tap if is_phone else page.mouse.move)(*places[row])
            name, *lines = shown.inner_text().splitlines()
            assert name == names[row]
            number = IDS.index(name)
            cluster, ward = samples[number]["cluster"], WARDS[number % 2]
            assert set(lines) == {f"cluster: {cluster}", f"age: {30.5 + number}", f"ward: {ward}"}
            box = shown.bounding_box()
            assert 0 <= box["x"] <= width - box["width"]
            seen.add(name)
    assert len(seen) >= 3
    assert sorted(names) == sorted(IDS)
    assert page.title() != "run"
    assert [url for url in requests if not url.startswith("data:")] == [page.url]


def test_the_points_lie_on_the_drawn_samples(results, browser):
    page = browser.new_page(viewport={"width": 1200, "height": 900})
    page.goto((results / "report.html").as_uri())
    for tab in ("age", "ward"):
        page.locator("label", has_text=tab).click()
        page.locator(".stage").scroll_into_view_if_needed()
        page.mouse.move(0, 0)
        (x, y), screen = centres(page).T.astype(int), imread(io.BytesIO(page.screenshot()))
        assert screen[y, x, :3].min(axis=1).max() < 0.8  # none is on white
    # The last tab shows the first ward in orange, and the other in blue.
    is_orange = screen[y, x, 0] > screen[y, x, 2]
    assert is_orange.tolist() == [IDS.index(name) % 2 == 0 for name in names_of_points(page)]


@pytest.mark.parametrize("width", [390, 900, 1200])
def test_no_figure_covers_a_table_and_the_findings_come_first(browser, here, width):
    views, classes = blobs(60, 2, (6, 6, 6))
    about = {f"a_long_title_for_the_column_number_{n}": classes for n in range(3)}
    about |= {"days_to_the_last_follow_up": 1.5 + np.arange(60) + 99 * classes, "dead": np.ones(60)}
    survival = "days_to_the_last_follow_up,dead"
    cluster(hide_views(views, 0.2), k=2, annotations=about, survival=survival, out="o", report=True)
    page = browser.new_page(viewport={"width": width, "height": 900})
    page.goto((here / "o/report.html").as_uri())
    assert page.evaluate("document.documentElement.scrollWidth") == width
    assert page.locator("h2").all_inner_texts()[1] == "Findings"
    assert page.locator(".notice").count() == page.locator(".notice .more").count() == 1
    tables, images = (
        [part.bounding_box() for part in page.locator(kind).all()]
        for kind in (".scroll:visible", "img:visible")
    )
    for one, other in product(tables, images):
        sides = (("x", "width"), ("y", "height"))
        assert any(
            one[at] + one[size] <= other[at] + 1 or other[at] + other[size] <= one[at] + 1
            for at, size in sides
        )
