"""Warnings that clusters may be batches."""

import shlex
from collections.abc import Collection, Iterator

import numpy as np
from scipy import sparse

from mvfactor.data.views import Views
from mvfactor.data.views.names import is_batch, is_batch_name, is_subject_title
from mvfactor.errors import Caution, examples
from mvfactor.fit.batches.columns import Batches
from mvfactor.fit.design.subjects import are_many_and_small
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.fit.removed_too import removed_with
from mvfactor.fit.side import coded
from mvfactor.reading.side import holds_the_labels, named_columns
from mvfactor.support.agreement import contingency, told_share
from mvfactor.support.arrays import Array
from mvfactor.support.seeds import generator_for

_FOLLOWS = 0.3  # of the entropy of the batches, or of the clusters, that the other tells
_CONFOUNDED = 0.5  # of both; with less, enough samples bridge the batches
_LITTLE_OVERLAP = 0.4  # below it, a sample's neighbourhood all but names its batch
_STRAYS = 0.05  # of a batch and of a cluster; so few that are in both do not link them
_FEWEST_ALONE = 10  # samples; a smaller batch may be a cluster by chance
_FEWEST_PER_BATCH = 4  # on average; smaller groups are repeated measurements
_GLIMPSE = 10  # values, which show how a column names its batches
_TESTED_ROWS = 20_000  # enough for the table of batches and clusters


def batch_warnings(model: Model, prepared: Prepared) -> list[str]:
    """On columns that look like batches, on the given ones, and on what was removed with them."""
    found = list(_on_other_columns(prepared.given, model.labels, model.schema.side_columns))
    found += removed_with(model, prepared.given)
    if model.batches is not None:
        found += _on_given_batches(model.batches, model, prepared)
    return found


def _on_other_columns(views: Views, labels: Array, used: Collection[str]) -> Iterator[str]:
    """On columns that look like batches, and that the clusters follow. `used` ones are skipped."""
    followed = {
        title: max(told_share(batches, labels[rows]), told_share(labels[rows], batches))
        for title, rows, batches in columns_like_batches(views, used)
    }
    ranked = sorted(followed, key=followed.__getitem__, reverse=True)
    if titles := [title for title in ranked if followed[title] >= _FOLLOWS]:
        yield Caution(
            f"The clusters follow {examples(titles)}, which looks like a batch, so they may show "
            f"where the samples come from and not what they are. {how_to_remove(titles[0])}"
        )


def how_to_remove(title: str) -> str:
    return f"To remove its effect, pass --batch {shlex.quote(title)}."


def columns_like_batches(views: Views, used: Collection[str]) -> Iterator[tuple[str, Array, Array]]:
    """Each one's title, some rows in which it is known, and their batches."""
    rows = generator_for("batches").permutation(len(views))[:_TESTED_ROWS]
    for title, values in named_columns(views).items():
        if title in used or holds_the_labels(views, title):
            continue
        if not (is_batch(title) or all(is_batch_name(str(v)) for v in values[rows[:_GLIMPSE]])):
            continue
        names, codes = coded(values[rows])
        n_known = int(np.sum(codes >= 0))
        are_visits = is_subject_title(title) and are_many_and_small(len(names), n_known)
        if 1 < len(names) <= n_known / _FEWEST_PER_BATCH and not are_visits:
            yield title, rows[codes >= 0], codes[codes >= 0]


def _on_given_batches(batches: Batches, model: Model, prepared: Prepared) -> Iterator[str]:
    labels = model.labels
    for (title, names), codes in zip(batches.names.items(), batches.codes.T, strict=True):
        if min(told_share(codes, labels), told_share(labels, codes)) >= _CONFOUNDED:
            yield _confounded(f"The clusters are confounded with the batches of {title!r}")
            return
        if apart := [names[batch] for batch in _cut_off(codes, labels)]:
            yield _confounded(
                f"In {title!r}, the batches {examples(apart)} share no cluster with the others, so "
                "they are confounded with their clusters"
            )
            return
    correction = batches.fitted
    if not (correction.is_active and correction.overlap < _LITTLE_OVERLAP):
        return
    found = prepared.structure.separation(prepared.in_fitted_order(labels), model.n_clusters)
    if found.structure != "distinct":
        yield Caution(
            f"The batches of {batches.titles} hardly overlapped, and they share no distinct "
            "clusters now. They may be confounded with the kinds of samples: the two cannot be "
            "told apart, and any real difference between the batches has been removed too."
        )


def _confounded(finding: str) -> str:
    return Caution(
        f"{finding}: the two cannot be told apart. Only samples of one kind in several batches "
        "could show which it is."
    )


def _cut_off(batches: Array, labels: Array) -> Array:
    """The batches that no chain of shared clusters links to most of the samples."""
    from scipy.sparse.csgraph import connected_components

    table = contingency(batches, labels)
    sizes = table.sum(axis=1)
    links = sparse.csr_array(table > _STRAYS * np.minimum(sizes[:, None], table.sum(axis=0)))
    parts = connected_components(links @ links.T, directed=False)[1]
    is_apart = parts != np.bincount(parts, sizes).argmax()
    return np.flatnonzero(is_apart & (sizes >= _FEWEST_ALONE))
