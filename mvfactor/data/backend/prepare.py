"""From the user's views to `Data`: one scan of each view, then its scaling."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from mvfactor.data.backend.one_pass import Gathered, Guess, read_once
from mvfactor.data.backend.operations import Data, ViewInfo, sharded_rows
from mvfactor.data.backend.scaled_sparse import WholeView, folded_view
from mvfactor.data.backend.shard import Shard
from mvfactor.data.backend.view import ScaledView
from mvfactor.data.chunking.pieces import LocalPiece, Pieces
from mvfactor.data.scaling.auto import pooled_tail
from mvfactor.data.scaling.counting import some_rows
from mvfactor.data.scaling.fitted import Scaling, fit_scaling
from mvfactor.data.scaling.profile import Profile
from mvfactor.data.scaling.scan import (
    Findings,
    RawView,
    UnusableValue,
    blocks_of,
    findings_in,
    scan,
)
from mvfactor.data.scaling.statistics import glanced_places
from mvfactor.data.scaling.steps import Chain
from mvfactor.data.views import Views
from mvfactor.errors import InputError, counted
from mvfactor.support.arrays import Array, Matrix, is_on_disk, is_sparse

# Below this density a sparse copy is both small and quicker to multiply.
_COMPRESS_DENSITY = 0.05
_REMEDY = "Correct or rescale it, or make it NaN to mark it as missing."


def profile_views(views: Views) -> list[Profile]:
    """Scan each view once for its moments, its gaps and its absent samples."""
    return read_views(views, [None] * len(views.names))[0]


def read_views(
    views: Views, guesses: Sequence[Guess | None]
) -> tuple[list[Profile], list[Gathered | None]]:
    """`profile_views`, which in the same pass gathers what it can under each view's guess."""
    rows: Pieces = LocalPiece(views.matrices, len(views))
    if views.is_remote:
        from mvfactor.data.chunking.chunks import split_rows

        rows = split_rows(views.matrices, views.piece_rows)
    masks = [None if present is None else rows.split(present) for present in views.present]
    first_rows = rows.spread(rows.offsets[:-1].tolist())

    def read_under(guessed: Sequence[Guess | None]) -> Pieces:
        return rows.map(_read_all, guessed, first_rows, len(views), *masks).keep_rows()

    try:
        read = read_under(guesses)
        # A cluster takes long to answer, so it is asked for all that is usually needed at once.
        places = glanced_places(rows) if views.is_remote else None
        looks: list[_Look] = read.map(_first_looks, places).reduce(_merged_looks)
    except _FaultInView as fault:
        view, found = fault.args
        with naming_faults(views, view):
            raise found from None
    if not rows.has_room:  # every later pass then reads them anew, and needs only the scan
        read = read_under([None] * len(guesses))
    profiles = [
        Profile(read.map(_scanned_view, view), width, look.findings, look.glanced)
        for view, (width, look) in enumerate(zip(views.widths, looks, strict=True))
    ]
    return profiles, [look.gathered for look in looks]


class _FaultInView(Exception):
    """Raised with the view's number and its `UnusableValue`."""


_Read = list[tuple[RawView, Gathered | None]]


def _read_all(
    matrices: Sequence[Matrix],
    guesses: Sequence[Guess | None],
    first_row: int,
    n_samples: int,
    *masks: Array | None,
) -> _Read:
    read: _Read = []
    try:
        for matrix, guess, present in zip(matrices, guesses, masks, strict=True):
            raw = RawView(matrix, present, first_row, n_samples)
            read.append((scan(raw), None) if guess is None else read_once(raw, guess))
    except UnusableValue as found:
        raise _FaultInView(len(read), found) from None
    return read


class _Look(NamedTuple):
    """What the first pass reports of one view."""

    findings: Findings
    glanced: list[Matrix]
    gathered: Gathered | None


def _first_looks(read: _Read, places: Array | None) -> list[_Look]:
    return [
        _Look(findings_in(raw), [] if places is None else [some_rows(raw, places)], gathered)
        for raw, gathered in read
    ]


def _merged_looks(first: list[_Look], second: list[_Look]) -> list[_Look]:
    """A guess that has failed in any piece has failed."""
    return [
        _Look(
            a.findings.merge(b.findings),
            a.glanced + b.glanced,
            a.gathered.merge(b.gathered) if a.gathered and b.gathered else None,
        )
        for a, b in zip(first, second, strict=True)
    ]


def _scanned_view(read: _Read, view: int) -> RawView:
    return read[view][0]


def scaling_for(views: Views, view: int, profile: Profile, chain: Chain, reason: str) -> Scaling:
    with naming_faults(views, view):
        scaling = fit_scaling(chain, profile, reason)
        return replace(scaling, tail=pooled_tail(profile)) if scaling.transforms else scaling


@contextmanager
def naming_faults(views: Views, view: int) -> Iterator[None]:
    try:
        yield
    except UnusableValue as found:
        kind, row, column, remedy = found.args
        features = views.feature_names[view]
        feature = f"column {column + 1}" if features is None else repr(features[column])
        raise InputError(
            f"View {views.names[view]!r} has {kind} at {views.describe_samples([row])}, "
            f"{feature}. {remedy or _REMEDY}"
        ) from None


def scaled_data(
    views: Views,
    profiles: Sequence[Profile],
    scalings: Sequence[Scaling],
    fitted_here: bool,
    order: Array | None = None,
    norms: Sequence[Array | None] | None = None,
    may_lack_all: bool = False,
) -> Data:
    """`fitted_here` says that the scalings were fitted for these very rows. `order` is the user's
    row for each row, if they differ. `norms` has the scaled rows' squared lengths, where known.
    A sample must have one of the views, unless it `may_lack_all`."""
    scaled, infos, totals, moments = [], [], [], []
    for view, (name, scaling) in enumerate(zip(views.names, scalings, strict=True)):
        with naming_faults(views, view):
            profile = profiles[view].after(scaling.transforms)
            values_per_row = profile.values_per_row
        is_thin = values_per_row < _COMPRESS_DENSITY * profile.width
        compress = is_thin and not is_on_disk(views.matrices[view])
        whole = WholeView(profile.is_large, profile.moments.n_gaps > 0, values_per_row)
        lengths = None if norms is None else norms[view]
        by_piece = None if lengths is None else profile.pieces.split(lengths)
        scaled.append(profile.pieces.map(_scaled_view, scaling, whole, compress, by_piece))
        centred = scaling.centres(profile.moments)
        own_columns = (
            _own_columns(views, view, order) if fitted_here and profile.mostly_zero else None
        )
        about = (fitted_here and centred, own_columns, scaling.varying, whole.has_gaps)
        infos.append(ViewInfo(name, profile.width, values_per_row, *about, scaling.likelihood))
        totals.append(scaling.squared_norm(profile.moments))
        # Rows that a step has skipped count in the scaled view, but not in these moments.
        skips_none = profile.moments.n_present == profiles[view].moments.n_present
        if skips_none and (scaled_moments := scaling.scaled_moments(profile.moments)):
            moments.append(scaled_moments)
    known = None if None in totals else np.array(totals)
    shards = scaled[0].map(Shard, *scaled[1:]).keep_rows()
    rows = sharded_rows(shards, infos).with_moments(moments if len(moments) == len(infos) else None)
    data = Data(rows, infos, known)
    if (data.n_present < data.n_samples).all() and not may_lack_all:
        empty = np.flatnonzero(~data.presence().any(axis=1))
        if len(empty):
            raise InputError(
                f"{counted(len(empty), 'sample')} without a value in any view: "
                f"{views.describe_samples(empty)}. Remove such samples."
            )
    return data


def _scaled_view(
    raw: RawView, scaling: Scaling, whole: WholeView, compress: bool, norms: Array | None
) -> ScaledView:
    """`compress` asks for a dense view that is mostly zeros to be held as sparse."""
    matrix = _compressed(raw) if compress and not is_sparse(raw.matrix) else raw.matrix
    view = folded_view(matrix, scaling, raw.present, whole)
    if norms is not None:
        view.remember_norms(norms)
    if raw.empty is not None:  # they are zeros like the absent rows, but count as present
        present = raw.presence() | raw.empty
        view.present = None if present.all() else present
    return view


def _compressed(raw: RawView) -> Matrix:
    blocks, absent = [], ~raw.presence()
    for rows in blocks_of(raw.matrix):
        block = raw.matrix[rows].astype(np.float64)
        block[absent[rows]] = 0
        blocks.append(sparse.csr_array(block))
    return sparse.vstack(blocks, format="csr")


def _own_columns(views: Views, view: int, order: Array | None) -> Array | None:
    """In a square view, by the samples' ids if the columns bear them, and else by position.

    The view is still square if a few outliers' rows have been left out.
    """
    ids, titles, width = views.sample_ids, views.feature_names[view], views.widths[view]
    if width != len(views) + views.n_left_out:
        return None
    if ids is not None and titles is not None and set(ids) <= set(titles):
        columns = {title: column for column, title in enumerate(titles)}
        return np.array([columns[sample] for sample in ids])
    return np.arange(len(views)) if order is None else order
