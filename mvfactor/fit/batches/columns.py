"""The batches of a fit, and those of new samples."""

import re
from collections.abc import Callable, Iterable, Mapping
from copy import deepcopy
from dataclasses import dataclass, replace
from itertools import chain, compress
from typing import Self

import numpy as np

from mvfactor.core.method import Method
from mvfactor.data.backend.offsets import NO_GROUP
from mvfactor.data.backend.operations import Data
from mvfactor.data.views import Views
from mvfactor.data.views.ids import is_most
from mvfactor.errors import Caution, InputError, counted, examples
from mvfactor.fit.batches.correction import Correction
from mvfactor.fit.batches.new_batch import FEWEST_TO_MAP, offsets_of_new
from mvfactor.fit.batches.shifts import Shifts
from mvfactor.fit.side import coded, named, require_known
from mvfactor.reading.side import named_columns
from mvfactor.support.anonymity import FEWEST_IN_A_MEAN, are_few
from mvfactor.support.arrays import Array, Matrix, membership

_FEWEST_PER_BATCH = 2  # on average; a batch of one sample has nothing left without its offset


@dataclass(frozen=True)
class Batches:
    names: dict[str, list[str]]
    """For each column, the names of its batches."""
    codes: Array
    """Each of the user's rows' batch in each column: (n_samples, n_columns). In a model without its
    samples it has no rows."""
    shares: Array
    """Each batch's share of the samples, numbered through all columns."""
    correction: Correction | None = None
    """None only until it is fitted."""

    @classmethod
    def of(cls, views: Views) -> Self:
        """From the views' `batch`, which must hold classes for all samples."""
        names, codes = _coded_columns(views.batch, views, {})
        for title, batches in names.items():
            if len(views) < _FEWEST_PER_BATCH * len(batches) or _are_fractions(batches):
                raise InputError(
                    f"{title!r} has {counted(len(batches), 'different value')} for "
                    f"{counted(len(views), 'sample')} ({examples(batches, 3)}), as ids or "
                    "measurements do. A batch is a group of samples, such as a donor or a run. "
                    "Remove a measurement with --covariate."
                )
        return cls.with_shares(names, codes.astype(np.int32))

    @classmethod
    def with_shares(
        cls, names: dict[str, list[str]], codes: Array, correction: Correction | None = None
    ) -> Self:
        pairs = zip(names.values(), codes.T, strict=True)
        sizes = np.concatenate([np.bincount(column, minlength=len(of)) for of, column in pairs])
        return cls(names, codes, sizes / len(codes), correction)

    @property
    def _are_rare(self) -> Array:
        return np.asarray(are_few(np.rint(self.shares * len(self.codes))))

    def without_samples(self) -> Self:
        """Nor with the rare batches, whose names may be those of people. They have no offsets."""
        is_rare = iter(self._are_rare)
        names = {title: [n for n in of if not next(is_rare)] for title, of in self.names.items()}
        return replace(self._among(names), codes=self.codes[:0])

    def with_samples(self, views: Views) -> Self | None:
        """The reverse, from the fitted views. None if they lack batches that changed nothing."""
        if not (views.batch or named_columns(views).keys() >= self.names.keys()):
            if not self.fitted.is_active:
                return None
            raise InputError(
                f"A saved model does not hold its samples' batches. Give {self.titles} with the "
                "views, as in load_views(..., batch=...)."
            )
        names, codes = _coded_columns(self._columns_of_new(views, []) or {}, views, self.names)
        return self.with_shares(names, codes, self._among(names).correction)

    def _among(self, names: dict[str, list[str]]) -> Self:
        """With these batches in place of its own. One that it does not know gets no offset."""
        own = ((title, name) for title, batches in self.names.items() for name in batches)
        place_of = {batch: place for place, batch in enumerate(own)}
        places = [place_of.get((title, name), -1) for title, of in names.items() for name in of]
        offsets = [np.vstack([t, np.zeros(t.shape[1])])[places] for t in self.fitted.offsets]
        correction, shares = replace(self.fitted, offsets=offsets), np.append(self.shares, 0)
        return replace(self, names=names, shares=shares[places], correction=correction)

    @property
    def titles(self) -> str:
        return examples(self.names)

    @property
    def fitted(self) -> Correction:
        assert self.correction is not None
        return self.correction

    def columns(self, rows: Array | slice = slice(None)) -> dict[str, Array]:
        """The batches of the fitted samples by their names."""
        pairs = zip(self.names.items(), self.codes[rows].T, strict=True)
        return {title: named(names, codes) for (title, names), codes in pairs}

    def make_up(self, labels: Array, n_clusters: int) -> dict[str, Array]:
        """For each column, the samples by cluster and batch: (n_clusters, n_batches)."""
        tables = {}
        for (title, names), codes in zip(self.names.items(), self.codes.T, strict=True):
            cells = np.bincount(labels * len(names) + codes, minlength=n_clusters * len(names))
            tables[title] = cells.reshape(n_clusters, len(names))
        return tables

    def fitted_to(
        self, data: Data, order: Array | None, method: Method | None, rng: np.random.Generator
    ) -> Self:
        """With a correction that suits the `method`, if there is one.

        `order` has the user's row for each of `data`, if they differ. `rng` is left as it is, so
        that batches without an effect change nothing in the fit.
        """
        own_rng = np.random.default_rng([deepcopy(rng).integers(2**63), *b"batches"])
        found = Correction.fit(
            data,
            self._groups_in(order),
            self._count,
            own_rng,
            non_negative=method is not None and method.needs_non_negative,
            skips_gaps=method is not None and method.promises.empty_cells,
        )
        return replace(self, correction=found)

    def corrected(self, data: Data, order: Array | None) -> Data:
        """The fitted samples without their batches' offsets. The arguments are as above."""
        return self.fitted.applied(data, self._groups_in(order))

    def _groups_in(self, order: Array | None) -> Array:
        return self._groups(self.codes if order is None else self.codes[order])

    def notice(self) -> str:
        counts = " and ".join(f"{len(names):,} in {title!r}" for title, names in self.names.items())
        if self.fitted.is_active:
            is_left = self._are_rare & ~np.any([t.any(axis=1) for t in self.fitted.offsets], axis=0)
            left = list(compress(chain(*self.names.values()), is_left))
            return (
                f"Removed the offsets between the batches ({counts}), which held "
                f"{self.fitted.share:.0%} of the variance in the leading principal components."
            ) + bool(left) * (
                f" Those with fewer than {FEWEST_IN_A_MEAN} samples were left as they are: "
                f"{examples(left)}."
            )
        if self._count == len(self.names):
            return f"All samples are from one batch of {self.titles}, so nothing was corrected."
        return (
            f"Nothing was corrected: the batches ({counts}) differ by chance or by what they are "
            "made of, and show no clear offsets."
        )

    def of_new(self, views: Views, data: Data, notices: list[str]) -> Shifts | None:
        """What corrects new samples, if anything. `data` is the views, scaled."""
        columns = self._columns_of_new(views, notices)
        if columns is None:
            return None
        names, table = _coded_columns(columns, views, self.names)
        is_seen = table < list(map(len, self.names.values()))
        groups = np.where(is_seen, self._groups(table), NO_GROUP)
        if not len(unseen := np.flatnonzero(~is_seen.all(axis=1))):
            return self.fitted.shifts(groups)
        more = np.full(len(views), NO_GROUP)
        places, offsets = _mapped(
            names,
            table,
            unseen,
            data,
            lambda batch, rows: offsets_of_new(self.fitted, batch, groups[rows]),
            notices,
        )
        more[unseen] = self._count + places
        return self.fitted.shifts(np.column_stack([groups, more]), offsets)

    def members(self, order: Array | None) -> Matrix:
        """Which batches each fitted row is in: (n_rows, n_batches). `order` is as above."""
        return membership(self._groups_in(order), self._count)

    def usual_shift(self, view: int) -> Array:
        """What the fitted samples lost on average: (width,)."""
        return np.asarray(self.shares @ self.fitted.offsets[view] - self.fitted.lift[view])

    def _columns_of_new(self, views: Views, notices: list[str]) -> dict[str, Array] | None:
        """Under the fit's titles and in their order; None if there is nothing to correct."""
        given, found = dict(views.batch), named_columns(views)
        if len(given) == len(self.names) == 1:
            return dict(zip(self.names, given.values(), strict=True))
        if given and given.keys() != self.names.keys():
            raise InputError(
                f"The model was fitted with the batches {self.titles}, but these samples come with "
                f"{examples(given)}. Give the same columns, under those names."
            )
        if given:
            return {title: given[title] for title in self.names}
        if found.keys() >= self.names.keys():
            notices.append(f"Took the batches from {self.titles}, as in the fit.")
            return {title: found[title] for title in self.names}
        if not self.fitted.is_active:
            return None
        notices.append(
            Caution(
                f"The model was fitted with the batches {self.titles}, which these samples lack, "
                "so they count as one new batch. If they are not, give their batches."
            )
        )
        return one_batch(self.names, len(views))

    @property
    def _count(self) -> int:
        return sum(map(len, self.names.values()))

    def _groups(self, codes: Array) -> Array:
        """The batches, numbered through all columns."""
        return np.asarray(codes + np.cumsum([0, *map(len, self.names.values())])[:-1])


def one_batch(titles: Iterable[str], n_samples: int) -> dict[str, Array]:
    """Columns by which all samples are one new batch."""
    return {title: np.full(n_samples, "(all samples)", object) for title in titles}


def of_unplanned(
    views: Views, data: Data, offsets_of: Callable[[Data], list[Array]], notices: list[str]
) -> Shifts | None:
    """What corrects the views' batches, if the fit had none. `data` is the views, scaled."""
    names, table = _coded_columns(views.batch, views, {})
    everyone = np.arange(len(views))
    places, offsets = _mapped(names, table, everyone, data, lambda b, _: offsets_of(b), notices)
    is_moved = any(table.any() for table in offsets)
    return Shifts(membership(places, len(offsets[0])), offsets) if is_moved else None


def _mapped(
    names: Mapping[str, list[str]],
    codes: Array,
    unseen: Array,
    data: Data,
    offsets_of: Callable[[Data, Array], list[Array]],
    notices: list[str],
) -> tuple[Array, list[Array]]:
    """The new batch of each of the `unseen` rows, and for each view those batches' offsets.

    Samples that share their batch in every column share one offset.
    """
    cells, places = np.unique(codes[unseen], axis=0, return_inverse=True)
    offsets, outcomes = [], list[tuple[str, str]]()
    for number, cell in enumerate(cells):
        rows = unseen[places == number]
        offsets.append(offsets_of(data if len(rows) == data.n_samples else data.take(rows), rows))
        name = ", ".join(of[code] for of, code in zip(names.values(), cell, strict=True))
        outcomes.append((_outcome(len(rows), offsets[-1]), name))
    for outcome in dict(outcomes):
        listed = examples(name for other, name in outcomes if other == outcome)
        notices.append(f"New batches {outcome}: {listed}.")
    return places, list(map(np.array, zip(*offsets, strict=True)))


def _coded_columns(
    columns: Mapping[str, Array], views: Views, earlier: Mapping[str, list[str]]
) -> tuple[dict[str, list[str]], Array]:
    """`coded` for each column, with the codes side by side. Every sample must have a batch."""
    names, codes = {}, []
    for title, values in columns.items():
        names[title], column = coded(values, earlier.get(title, ()))
        require_known(column < 0, title, views)
        codes.append(column)
    return names, np.column_stack(codes)


def _outcome(n_samples: int, offsets: list[Array]) -> str:
    if n_samples < FEWEST_TO_MAP:
        return f"that were left as they are, for having under {FEWEST_TO_MAP} samples"
    if any(offset.any() for offset in offsets):
        return "that were mapped onto the fitted samples"
    return "that were left as they are, for showing no clear offset"


def _are_fractions(names: list[str]) -> bool:
    fractions = [name for name in names if re.fullmatch(r"-?\d*\.\d{3,}(e-?\d+)?", name)]
    return is_most(len(fractions), len(names))
