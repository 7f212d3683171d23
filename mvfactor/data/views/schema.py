"""The views and features that a model was fitted on, and matching new input to them."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np
from scipy import sparse

from mvfactor.data.views.container import Views, copy_columns
from mvfactor.data.views.conventions import Conventions
from mvfactor.data.views.missing_codes import without_codes
from mvfactor.data.views.names import words
from mvfactor.errors import InputError, counted, examples
from mvfactor.support.arrays import Array, Matrix, is_on_disk
from mvfactor.support.guards import require_sparse_memory
from mvfactor.support.lazy import PickedColumns, with_columns

_FEWEST_FEATURES = 0.2  # of a view's; with fewer, the means that fill the rest decide the cluster


@dataclass(frozen=True)
class Schema:
    names: list[str]
    widths: list[int]
    feature_names: list[list[str] | None]
    conventions: Conventions = field(default_factory=Conventions)
    side_columns: list[str] = field(default_factory=list)
    """The names of the columns that steered the fit: batches, covariates and side information."""

    @classmethod
    def of(cls, views: Views) -> Schema:
        about = (views.names, views.widths, views.feature_names, views.conventions)
        side = (views.side_titles.get(name, name) for name in views.side)
        return cls(*about, [*views.batch, *views.covariates, *side])

    def conform(self, views: Views, skips_gaps: bool = False) -> Views:
        """The views and their features in the model's order, with `notices` on what differs.

        A feature that the input lacks is NaN, and a view that it lacks is absent from all samples.
        A method that `skips_gaps` can use a view with however few features.
        """
        sources, notices = self._match_views(views), list[str]()
        if unknown := [name for s, name in enumerate(views.names) if s not in sources.values()]:
            notices.append(f"Ignored the views {examples(unknown)}, which the model does not have.")
        matrices, present, too_few = [], list[Array | None](), []
        fewest = 0 if skips_gaps else _FEWEST_FEATURES
        for target, (name, width) in enumerate(zip(self.names, self.widths, strict=True)):
            source = sources.get(target)
            columns = None if source is None else self._match_features(target, views, source)
            n_given = width if columns is None else np.count_nonzero(columns >= 0)
            if source is None or n_given < max(fewest * width, 1):
                lacks = "is not given" if source is None else f"has only {n_given} of its features"
                too_few.append(f"View {name!r} {lacks}")
                matrices.append(sparse.csr_array((len(views), width)))
                present.append(np.zeros(len(views), bool))
                continue
            matrix = views.matrices[source]
            if columns is not None:
                notices += self._differences(target, views.feature_names[source] or [], columns)
                matrix = _with_columns(matrix, columns)
            matrices.append(without_codes(matrix, self.conventions.codes.get(name, ())))
            present.append(views.present[source])
        if len(too_few) == len(self.names):
            needed = f"{fewest:.0%}" if fewest else "one"
            raise InputError(
                f"Too little is left to place these samples. {'. '.join(too_few)}. A view needs at "
                f"least {needed} of the fitted features, under the same names."
            )
        conformed = Views(matrices, self.names, sample_ids=views.sample_ids, present=present)
        copy_columns(views, conformed)
        conformed.notices = notices + [
            f"{text}, so the others place the samples." for text in too_few
        ]
        return conformed

    def given_orders(self, views: Views) -> dict[int, Array | None]:
        """For each view whose features are not the fitted ones in their order: the fitted column
        for each of its own, or None if it lacks some or has others."""
        orders: dict[int, Array | None] = {}
        for target, source in self._match_views(views).items():
            if (columns := self._match_features(target, views, source)) is not None:
                has_the_same = len(columns) == views.widths[source] and columns.min() >= 0
                orders[target] = np.argsort(columns) if has_the_same else None
        return orders

    def _differences(self, target: int, given: list[str], columns: Array) -> list[str]:
        name, fitted, notices = self.names[target], self.feature_names[target] or [], []
        if lacking := [fitted[index] for index in np.flatnonzero(columns < 0)]:
            notices.append(
                f"View {name!r} lacks {len(lacking):,} of its {counted(len(fitted), 'feature')} "
                f"({examples(lacking)}); they count as missing values."
            )
        if extra := [given[index] for index in np.setdiff1d(np.arange(len(given)), columns)]:
            notices.append(
                f"View {name!r}: ignored {counted(len(extra), 'feature')} that the model does not "
                f"know ({examples(extra)})."
            )
        return notices

    def _match_views(self, views: Views) -> dict[int, int]:
        """The input's view for each of the model's that it has.

        By name; else by features; else by a name within a name; by position if unnamed.
        """

        def same_features(target: int, source: int) -> bool:
            mine, theirs = self.feature_names[target], views.feature_names[source]
            return mine is not None and theirs is not None and set(mine) == set(theirs)

        def shares_features(target: int, source: int) -> bool:
            mine, theirs = self.feature_names[target], views.feature_names[source]
            return (
                len(set(mine or ()) & set(theirs or ()))
                > min(self.widths[target], views.widths[source]) / 2
            )

        def similar_name(target: int, source: int) -> bool:
            mine, theirs = (
                set(words(n).split()) for n in (self.names[target], views.names[source])
            )
            return bool(mine and theirs) and (mine <= theirs or theirs <= mine)

        def same_width(target: int, source: int) -> bool:
            return self.widths[target] == views.widths[source]

        named = not (_are_default(self.names) or _are_default(views.names))
        as_many = len(views.names) == len(self.names)
        tests: list[Callable[[int, int], bool]] = [
            lambda target, source: named and self.names[target] == views.names[source],
            same_features,
            shares_features,
            lambda target, source: named and similar_name(target, source),
            lambda target, source: named == as_many and same_width(target, source),
        ]
        matched: dict[int, int] = {}
        left, free = list(range(len(self.names))), list(range(len(views.names)))
        for test in tests:
            pairs = [(t, s) for t in left for s in free if test(t, s)]
            targets, sources = Counter(t for t, _ in pairs), Counter(s for _, s in pairs)
            matched.update((t, s) for t, s in pairs if targets[t] == sources[s] == 1)
            left = [target for target in left if target not in matched]
            free = [source for source in free if source not in matched.values()]
            if named and test is shares_features and self._is_other_view(views, matched):
                break
        if not (left and free):
            return matched
        if as_many and not (named and len(self.names) > 1):
            return matched | dict(zip(left, free, strict=True))
        raise InputError(
            f"The model's views {examples(self.names[t] for t in left)} match none of the "
            f"input's {examples(views.names[s] for s in free)}. Name the views, or their "
            "files, as they were named for the fit."
        )

    def _is_other_view(self, views: Views, matched: dict[int, int]) -> bool:
        """Whether some names agree exactly, so that one which does not is no mere renaming."""
        return any(self.names[target] == views.names[source] for target, source in matched.items())

    def _match_features(self, target: int, views: Views, source: int) -> Array | None:
        """The input's column for each fitted feature, or −1; None if they are in order."""
        name, mine, theirs = views.names[source], self.feature_names[target], None
        if mine is not None:
            theirs = views.feature_names[source]
        if mine is None or theirs is None:
            if views.widths[source] != self.widths[target]:
                raise InputError(
                    f"View {name!r} has {counted(views.widths[source], 'feature')}, but the "
                    f"model's view {self.names[target]!r} has {self.widths[target]:,}. "
                    f"In all, X has {sum(views.widths)} features, but mvfactor is "
                    f"expecting {sum(self.widths)} features as input."  # the words of scikit-learn
                )
            return None
        if mine == theirs:
            return None
        position = {feature: column for column, feature in enumerate(theirs)}
        counts = Counter(mine) | Counter(theirs)
        if repeated := [feature for feature in mine if counts[feature] > 1 and feature in position]:
            raise InputError(
                f"View {name!r} does not have the model's features in their order, and the names "
                f"{examples(dict.fromkeys(repeated))} repeat. Restore the order, or make the names "
                "distinct."
            )
        return np.array([position.get(feature, -1) for feature in mine])


def _with_columns(matrix: Matrix, columns: Array) -> Matrix:
    """These columns of the matrix, with NaN for a column number of −1."""
    if is_on_disk(matrix):
        return PickedColumns(matrix, columns)
    if sparse.issparse(matrix):
        require_sparse_memory(matrix.shape, matrix.nnz + matrix.shape[0] * (columns < 0).sum())
    return with_columns(matrix, columns)


def _are_default(names: list[str]) -> bool:
    return all(name == f"view{index + 1}" for index, name in enumerate(names))
