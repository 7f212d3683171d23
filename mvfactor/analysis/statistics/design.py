"""What a test counts, and what it is adjusted for.

Samples of one subject are not independent. So a column is compared between the subjects' means, and
where it varies within subjects, within them too.
"""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from typing import Literal, Self

import numpy as np
from scipy import sparse

from mvfactor.analysis.statistics.effects import Outcome
from mvfactor.data.views import Views
from mvfactor.data.views.classes import encode_classes
from mvfactor.data.views.ids import is_most
from mvfactor.errors import counted, examples
from mvfactor.fit.design.subjects import Subjects
from mvfactor.fit.design.terms import Term, are_amounts
from mvfactor.reading.tabular.columns import as_id
from mvfactor.support.arrays import Array, Matrix, membership
from mvfactor.support.least_squares import Regression, sums_of_squares

Unit = Literal["samples", "subjects", "within subjects"]
_ROUNDING = 1e-9  # of a column's variance


@dataclass(frozen=True)
class Column:
    """Numbers, or each class's indicator. A subject has the mean of its samples."""

    table: Matrix
    """(n_rows, 1), or as a CSR array (n_rows, n_classes)."""
    classes: list[str] | None = None
    """As they are to be called in a sentence."""

    @classmethod
    def of(cls, values: Array, n_units: int) -> tuple[Self, Array]:
        """An annotation of so many independent samples or subjects, and where it is known."""
        if are_amounts(values, n_units):
            return cls(values[:, None]), np.isfinite(values)
        classes, codes = encode_classes(values)
        names = [repr(as_id(name)) for name in classes.tolist()]
        return cls(membership(codes, len(names)), names), codes >= 0

    @classmethod
    def of_clusters(cls, labels: Array) -> Self:
        count = int(labels.max()) + 1
        return cls(membership(labels, count), [f"cluster {number}" for number in range(count)])

    @property
    def codes(self) -> Array | None:
        """Each row's class. None for numbers, and if some subject has several."""
        is_plain = self.classes is not None and self.table.nnz == self.table.shape[0]
        return self.table.indices if is_plain else None

    @property
    def are_ids(self) -> bool:
        return self.codes is not None and is_most(*self.table.shape[::-1])

    def among(self, units: "Units") -> Self:
        """Numbers are standardised, and classes that none of the units has are dropped."""
        table = units.of(self.table)
        if self.classes is None:  # in deviations of the samples
            return replace(self, table=table / (self.table[units.rows].std() or 1))
        kept = np.unique(table.indices)
        return replace(self, table=table[:, kept], classes=[self.classes[at] for at in kept])


@dataclass(frozen=True)
class Units:
    """The rows of one test."""

    name: Unit
    rows: Array
    """The samples that take part."""
    given: Array
    """What the test is adjusted for: (n_units, n_columns)."""
    averaging: Matrix | None = None
    """Between subjects: (n_subjects, len(rows))."""
    groups: Array | None = None
    """Within subjects, each row's."""

    def __len__(self) -> int:
        return len(self.given)

    @property
    def are_plain(self) -> bool:
        """Whether nothing has to be held constant, so that the textbook tests apply."""
        return self.groups is None and not self.given.shape[1]

    def of(self, table: Matrix) -> Matrix:
        """From a dense or CSR table with a row for each sample."""
        table = table if len(self.rows) == table.shape[0] else table[self.rows]
        return table if self.averaging is None else self.averaging @ table

    def regression(self, outcomes: Matrix, terms: Matrix) -> Regression:
        return Regression.of(outcomes, terms, self.given, self.groups)


@dataclass(frozen=True)
class Design:
    subjects: Subjects | None
    given: Array
    """The columns to adjust for, with NaN where they are unknown: (n_samples, n_columns)."""
    adjusted: list[str] = field(default_factory=list)
    """Their titles."""

    @classmethod
    def of(cls, views: Views, subjects: Subjects | None, notices: list[str]) -> Self:
        n_units = subjects.count if subjects else len(views)
        terms = [Term.of(title, column, notices, n_units) for title, column in views.adjust.items()]
        given = np.hstack([np.empty((len(views), 0)), *(term.table(own) for term, own in terms)])
        if n_unknown := int(np.isnan(given).any(axis=1).sum()):
            notices.append(
                f"The tests leave out {counted(n_unknown, 'sample')} without a value for "
                f"{examples(term.title for term, own in terms if np.isnan(own).any())}."
            )
        return cls(subjects, given, list(views.adjust))

    def unadjusted(self) -> Self:
        return replace(self, given=self.given[:, :0], adjusted=[])

    def is_subject(self, title: str) -> bool:
        return self.subjects is not None and title == self.subjects.title

    def tested_among(self, titles: Collection[str]) -> list[str]:
        """A few large subjects are batches too, so it matters whether the result follows them."""
        are_batches = self.subjects is not None and self.subjects.are_like_batches
        return [
            t for t in titles if t not in self.adjusted and (are_batches or not self.is_subject(t))
        ]

    def complete(self, known: Array) -> Array:
        """Those of the `known` samples that have a subject and all adjustments, as rows."""
        if self.subjects is not None:
            known = known & self.subjects.are_known
        return np.flatnonzero(known & np.isfinite(self.given).all(axis=1))

    def independent(self, rows: Array) -> Units:
        """These samples, or if they repeat subjects, those."""
        codes = np.arange(len(rows)) if self.subjects is None else self.subjects.codes_of(rows)
        if len(sizes := np.bincount(codes)) == len(rows):
            return Units("samples", rows, self.given[rows])
        averaging = sparse.diags_array(1 / sizes) @ membership(codes, len(sizes)).T.tocsr()
        return Units("subjects", rows, averaging @ self.given[rows], averaging)

    def test(
        self, title: str, values: Array, run: Callable[[Column, Units], list[Outcome | None]]
    ) -> list[Outcome | None]:
        """What `run` finds for an annotation, such as an outcome for each factor.

        If it is tested both between and within subjects, the clearer outcome counts. Each test gets
        the share of the error rate that it has of the column's variance (weighted Bonferroni).
        """
        design = replace(self, subjects=None) if self.is_subject(title) else self
        column, known = Column.of(values, design.subjects.count if design.subjects else len(values))
        if not len(rows := design.complete(known)):
            return []
        tries = []
        for units, weight in design.strata(column, rows):
            if not (own := column.among(units)).are_ids:
                tries.append(
                    [
                        found and found.counted(units.name, len(units), weight)
                        for found in run(own, units)
                    ]
                )
        by_outcome = (filter(None, found) for found in zip(*tries, strict=True))
        return [min(found, key=lambda outcome: outcome.p, default=None) for found in by_outcome]

    def strata(self, column: Column, rows: Array) -> list[tuple[Units, float]]:
        """Where a column can be tested, each with the share of its variance that lies there."""
        between = self.independent(rows)
        if self.subjects is None or between.averaging is None:
            return [(between, 1.0)]
        within = Units(
            "within subjects", rows, self.given[rows], None, self.subjects.codes_of(rows)
        )
        if (own := column.among(within)).are_ids:
            return []
        left, total = (sums_of_squares(own.table, groups) for groups in (within.groups, None))
        share = min(left / total, 1) if total else 0.0
        return [(units, w) for units, w in ((between, 1 - share), (within, share)) if w > _ROUNDING]
