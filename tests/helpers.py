"""Small data sets and shortcuts that many tests use."""

import csv
import re
import tracemalloc
import warnings
from pathlib import Path

import numpy as np
import openpyxl
from scipy import sparse
from typer.testing import CliRunner

from mvfactor import MultiviewClustering, MvfactorWarning, Views, clustering_scores, load_views
from mvfactor.bench.shuffling import shuffled
from mvfactor.cli.app import app
from mvfactor.core.registry import Registry
from mvfactor.fit.clustering import fit_clusters
from mvfactor.fit.preparing.preparation import prepare

ROOT = Path(__file__).parent.parent
FIXTURES = ROOT / "tests" / "fixtures"
SUITE_CASES = 20  # for each check, of a built-in method and of a wrong one alike


def blobs(n=120, k=4, widths=(8, 12), separation=3.0, seed=0):
    rng = np.random.default_rng(seed)
    classes = rng.permutation(n) % k
    views = [
        separation * rng.standard_normal((k, width))[classes] + rng.standard_normal((n, width))
        for width in widths
    ]
    return views, classes


def fit_views(views, arguments, reordered=None):
    return fit_clusters(prepare(views, arguments, reordered), arguments)


def zscore(view):
    spread = view.std(axis=0, ddof=1)
    return (view - view.mean(axis=0)) / np.where(spread > 0, spread, 1)


def acc(classes, labels):
    return clustering_scores(classes, labels)["acc"]


def hide_views(views, share, seed=0):
    """Each sample loses each view with this probability, but keeps one."""
    rng = np.random.default_rng(seed)
    absent = rng.random((len(views[0]), len(views))) < share
    lost = np.flatnonzero(absent.all(axis=1))
    absent[lost, rng.integers(len(views), size=len(lost))] = False
    return [np.where(absent[:, [index]], np.nan, view) for index, view in enumerate(views)]


def as_compared(views, seed, method="aimc", **arguments):
    """The labels that `compare` and `bench` should get: the estimator's, on the seed's order."""
    order = shuffled(Views(views), seed)[1]
    model = MultiviewClustering(method=method, random_state=seed, **arguments)
    return model.fit_predict([view[order] for view in views])[np.argsort(order)]


def built_in(kind):
    """The names of mvfactor's own scaling steps of this kind."""
    return [name for name, step in Registry().scaling_steps.items() if issubclass(step, kind)]


def write_rows(path, rows):
    with Path(path).open("w", newline="", encoding="utf-8") as file:
        csv.writer(file).writerows(rows)
    return path


def read_rows(path):
    with Path(path).open(newline="", encoding="utf-8") as file:
        return list(csv.reader(file))


def read_records(path):
    header, *rows = read_rows(path)
    return [dict(zip(header, row, strict=False)) for row in rows]


def table_rows(values, ids=None, prefix="g"):
    ids = ids or [f"s{row}" for row in range(len(values))]
    header = ["id", *(f"{prefix}{column}" for column in range(values.shape[1]))]
    return [header, *([i, *row] for i, row in zip(ids, values.tolist(), strict=True))]


def cli(*args, status=0):
    result = CliRunner().invoke(app, [str(arg) for arg in args], catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def text_of(page):
    return (ROOT / page).read_text("utf-8")


def blocks(page, language):
    return re.findall(rf"```{language}\n(.*?)```", text_of(page), re.DOTALL)


def with_columns(n_samples, **columns):
    """Views that matter only for their annotations."""
    return load_views(
        [np.eye(n_samples, 2)], annotations={t: np.asarray(c) for t, c in columns.items()}
    )


def warned(function, *args, **keywords):
    """What it returns, and all its notices as one text."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", MvfactorWarning)
        found = function(*args, **keywords)
    return found, " ".join(str(warning.message) for warning in caught)


def dense(matrix):
    return matrix.toarray() if sparse.issparse(matrix) else np.asarray(matrix)


def assert_views(views, *expected):
    assert len(views.matrices) == len(expected)
    for found, wanted in zip(views.matrices, expected, strict=True):
        np.testing.assert_array_equal(dense(found), wanted)


def noted(views, *words):
    """Whether one notice holds all these words."""
    return any(all(word in notice for word in words) for notice in views.notices)


def write_workbook(path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(list(row))
    book.save(path)
    return path


# Which of three views each factor is in.
ACTIVE = np.array([[1, 1, 0, 1], [1, 1, 0, 0], [1, 0, 1, 0]], bool)


def planted_factors(n=150, widths=(40, 30, 20), active=ACTIVE, noise=1.0, seed=0):
    rng = np.random.default_rng(seed)
    scores = rng.standard_normal((n, active.shape[1]))
    views = [
        (scores * has) @ rng.standard_normal((len(has), width))
        + noise * rng.standard_normal((n, width))
        for has, width in zip(active, widths, strict=True)
    ]
    return views, scores


def sparse_factors(n=150, widths=(200, 120), rank=4, seed=0):
    """Views, their scores, and for each view which loadings are set: a tenth of them."""
    rng = np.random.default_rng(seed)
    scores = rng.standard_normal((n, rank))
    are_set = [rng.random((rank, width)) < 0.1 for width in widths]
    loadings = [
        own * rng.choice([-1, 1], own.shape) * rng.uniform(0.6, 1.4, own.shape) for own in are_set
    ]
    return (
        [scores @ own + rng.standard_normal((n, own.shape[1])) for own in loadings],
        scores,
        are_set,
    )


def binary_factors(n=200, widths=(50, 40), rank=3, offset=0.0, seed=0):
    """Views of 0s and 1s, their scores, and each cell's probability."""
    rng = np.random.default_rng(seed)
    scores = rng.standard_normal((n, rank))
    logits = [offset + 2 * scores @ rng.standard_normal((rank, width)) for width in widths]
    chances = [1 / (1 + np.exp(-own)) for own in logits]
    return [1.0 * (rng.random(own.shape) < own) for own in chances], scores, chances


def likeness(truth, found):
    """|r| of each true factor, as a row, with each found one."""
    return np.abs(np.corrcoef(truth.T, found.T)[: truth.shape[1], truth.shape[1] :])


def hide_cells(views, share, seed=0):
    rng = np.random.default_rng(seed)
    return [np.where(rng.random(view.shape) < share, np.nan, view) for view in views]


def peak_bytes(work):
    tracemalloc.start()
    try:
        work()
        return tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
