"""The columns of a table that could identify its rows, whether they hold text or numbers."""

from collections.abc import Sequence

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.ids import ID_SEPARATOR, is_most, joined_ids
from mvfactor.data.views.source import ReadOptions, Table, matching
from mvfactor.reading.sample_sheets import texts
from mvfactor.support.arrays import Array

_ENDS = 20  # columns of numbers at either end of a table; keys stand there


class KeyColumns:
    """Each column goes by a key: its title in plain words, so that SubjectID is subject_id.

    Attributes:
        titles: For each key, the title as the table spells it.
        of_text: The keys of the columns that are no features.
        numbers: For the titles of the others, their places in the table's values.
    """

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table, self._spelled = table, dict[str, list[str]]()
        self._texts = dict(table.beside["rows"].columns) if "rows" in table.beside else {}
        if table.row_ids and not names.is_index(table.id_title):
            self._texts = _parts_of_ids(table.id_title, table.row_ids) | self._texts
        features = table.column_ids or []
        every = range(len(features) if isinstance(table.values, np.ndarray) else 0)
        self.numbers = {features[i]: i for i in (*every[:_ENDS], *every[-_ENDS:])}
        self.of_text, self.titles = set(map(names.words, self._texts)), dict[str, str]()
        candidates = [*self._texts, *self.numbers]
        dropped = matching(options.drop.get("columns", ()), candidates)
        for title in candidates:
            if not (names.is_index(title) or title in dropped):
                self.titles.setdefault(names.words(title), title)

    def column(self, key: str) -> list[str]:
        if key not in self._spelled:
            title = self.titles[key]
            if title in self._texts:
                self._spelled[key] = texts(self._texts[title])
            else:
                self._spelled[key] = texts(self.table.line("columns", self.numbers[title]))
        return self._spelled[key]

    def ids(self, keys: Sequence[str]) -> list[str]:
        return joined_ids(map(self.column, keys))

    def is_identified_by(self, keys: Sequence[str]) -> bool:
        return self.titles.keys() >= set(keys) and are_unique(self.ids(keys))

    def is_discrete(self, key: str) -> bool:
        if key in self.of_text:
            return True
        return not (self.table.line("columns", self.numbers[self.titles[key]]) % 1 > 0).any()

    def names_features_like(self, other: "KeyColumns") -> bool:
        """Views often do, and then a title that both have says nothing of their rows."""
        titled = (names_subjects, names.is_occasion)
        mine = [title for title in self.numbers if not any(test(title) for test in titled)]
        n_shared = sum(names.words(title) in other.titles for title in mine)
        return n_shared > 1 and is_most(n_shared, min(len(mine), len(other.numbers)))


def _parts_of_ids(title: str, ids: list[str]) -> dict[str, Array]:
    titles = title.split(ID_SEPARATOR)
    parts = [sample_id.split(ID_SEPARATOR) for sample_id in ids] if len(titles) > 1 else []
    if set(map(len, parts)) != {len(titles)}:
        return {title: np.array(ids, object)}
    return dict(zip(titles, np.array(parts, object).T, strict=True))


def are_unique(ids: list[str]) -> bool:
    return len(set(ids) - {""}) == len(ids)


def goes_by_position(table: Table) -> bool:
    """Row numbers without a title, as R and pandas write them, say no more than the order does."""
    ids = table.row_ids
    return ids is None or (names.is_index(table.id_title) and names.is_row_numbers(ids))


def names_subjects(title: str) -> bool:
    is_id = names.is_text_id(title) or names.is_subject(title)
    return is_id and not (names.is_occasion(title) or names.means_features(title))
