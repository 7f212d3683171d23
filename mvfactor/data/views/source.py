"""What a reader is, and what it returns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from pathlib import Path
from typing import Any, ClassVar, Literal, NamedTuple

import numpy as np

from mvfactor.data.views.ids import ID_SEPARATOR
from mvfactor.data.views.names import numbered
from mvfactor.errors import examples
from mvfactor.support.arrays import Array, Matrix, is_sparse

Axis = Literal["rows", "columns"]
AXES: tuple[Axis, Axis] = ("rows", "columns")


def other(axis: Axis) -> Axis:
    return "columns" if axis == "rows" else "rows"


def matching(patterns: Iterable[str], names: Sequence[str]) -> set[str]:
    """The names that match a pattern, in which * and ? are wildcards."""
    return {n for p in patterns for n in names if fnmatchcase(n, p.replace("[", "[[]"))}


def picked(patterns: Iterable[str], names: Sequence[str], usual: Collection[str] = ()) -> list[str]:
    """A pattern picks the tables whose path ends with it, or else the groups that it names.

    Of a group that has `usual` tables, it picks only those.
    """
    found: set[str] = set()
    for p in patterns:
        ends, groups = [p, f"*.{p}", f"*/{p}"], [f"{p}.*", f"{p}/*", f"*.{p}.*", f"*/{p}/*"]
        members = matching(groups, names)
        found |= matching(ends, names) or members.intersection(usual) or members
    return [name for name in names if name in found]


class Evidence(NamedTuple):
    """One reason for a decision on how a table is read."""

    question: str
    reason: str
    answer: str
    strong: bool = True


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """The user's answers to what a file may leave open. None means: tell from the file.

    Attributes:
        header: Whether a text table has a header.
        id_column: A column's name or its number from 1, or "none".
        decimal: The decimal mark.
        encoding: That of a text file without a byte-order mark.
        label_column: The column or variable that holds the classes.
        labels_only: The file was given as the labels, so it holds annotations and no views.
        tables: Patterns for the tables to read. `Source.choose` applies them.
        keep: For "rows" and "columns", patterns for the only ones to use. The loader applies them.
        drop: Likewise for those to leave out.
        id_pattern: A regular expression for the part of an id by which samples are matched.
        expected: When predicting, the model's views and their features.
        categories: Whether columns of text become features; if None, where they are most of a
            table. The loader sees to it.
        further_id_columns: The columns that make up the ids together with `id_column`.
        backed: Whether large matrices stay in their files. None leaves only those that a fit could
            not hold. `stays_on_disk` applies it.
        side_columns: Those that are asked for as batches or side information, and so are no
            features.
        as_given: The input is a Python object, so every column of numbers is a feature.
        missing_words: Texts that stand for a missing value, beside NA and the like.
    """

    header: bool | None = None
    id_column: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    label_column: str | None = None
    labels_only: bool = False
    tables: Sequence[str] = field(default=(), hash=False)
    keep: Mapping[Axis, Sequence[str]] = field(default_factory=dict, hash=False)
    drop: Mapping[Axis, Sequence[str]] = field(default_factory=dict, hash=False)
    id_pattern: str | None = None
    expected: Mapping[str, Sequence[str] | None] = field(default_factory=dict, hash=False)
    categories: bool | None = None
    further_id_columns: Sequence[str] = field(default=(), hash=False)
    backed: bool | None = False
    side_columns: Sequence[str] = field(default=(), hash=False)
    as_given: bool = False
    missing_words: Sequence[str] = field(default=(), hash=False)

    def describes_samples(self, title: str) -> bool:
        """Whether the user has named this column as one that is no feature.

        Args:
            title: The column's.

        Returns:
            True for the label column, a batch or side information.
        """
        return title == self.label_column or title in self.side_columns

    def said(self, axis: Axis, names: Sequence[str]) -> dict[str, bool]:
        """Apply `keep` and `drop` to some rows or columns.

        Args:
            axis: "rows" or "columns".
            names: All of their names.

        Returns:
            Whether to keep each one that the user has spoken of, by its name.
        """
        kept = matching(self.keep.get(axis, ()), names)
        verdicts = {name: name in kept for name in names} if kept else {}
        return verdicts | dict.fromkeys(matching(self.drop.get(axis, ()), names), False)

    def needed(self, axis: Axis, names: Sequence[str]) -> set[str]:
        """Find the rows or columns that must stay features, for the user's sake or a model's.

        Args:
            axis: "rows" or "columns".
            names: All of their names.

        Returns:
            The names of those.
        """
        fitted = {name for features in self.expected.values() for name in features or ()}
        kept = {name for name, keep in self.said(axis, names).items() if keep}
        return kept | fitted.intersection(names)


@dataclass
class Table:
    """A matrix as its file stores it. Which way the samples run is settled later.

    Attributes:
        name: What the view will be called.
        values: A dense or sparse matrix, or one that reads its rows from the file.
        row_ids: The rows' names, if it has any.
        column_ids: The columns' names, if it has any.
        samples_in: "rows" or "columns". Set this only if the format fixes it.
        how: A few words on how it was read, for the user.
        id_title: The name of the column that held the row ids.
        blank_rows: In a table without row ids, rows with no text: spacing, or samples that the view
            lacks.
        possible_ids: The first column as text, if it holds distinct whole numbers that may be ids.
        default_ids: True if the row ids are a data frame's default index, which mostly means that
            it has none.
        origin: The file, for messages. The loader sets it.
        header_guessed_absent: Whether its first row was only presumed to hold values.
        beside: The text that describes the rows, and that which describes the columns.
        in_collection: It came with others in a file or folder, unasked, so it may only describe
            those.
        evidence: The reasons for how it was read, for `mvfactor inspect --evidence`.
        categories: The features that each column of text has become.
        is_batch: Its rows are samples that no other file has, so several such tables are stacked.
        only_as_mask: It is no view, but it may say which samples each view has.
        as_given: All of its numbers are measurements, whatever their names.
        last_rows: The ids of the few rows below a blank line at its end, which may be summaries.
    """

    name: str
    values: Matrix
    row_ids: list[str] | None = None
    column_ids: list[str] | None = None
    samples_in: Axis | None = None
    how: str = ""
    id_title: str = ""
    blank_rows: Array | None = None
    possible_ids: list[str] | None = None
    default_ids: bool = False
    origin: str = ""
    header_guessed_absent: bool = False
    beside: dict[Axis, Annotations] = field(default_factory=dict)
    in_collection: bool = False
    evidence: list[Evidence] = field(default_factory=list)
    categories: list[list[str]] = field(default_factory=list)
    is_batch: bool = False
    only_as_mask: bool = False
    as_given: bool = False
    last_rows: Sequence[str] = ()

    def ids(self, axis: Axis) -> list[str] | None:
        """The names along one axis.

        Args:
            axis: "rows" or "columns".

        Returns:
            `row_ids` or `column_ids`.
        """
        return self.row_ids if axis == "rows" else self.column_ids

    def length(self, axis: Axis) -> int:
        """The size along one axis.

        Args:
            axis: "rows" or "columns".

        Returns:
            The number of rows or of columns.
        """
        return int(self.values.shape[axis == "columns"])

    def titles(self, axis: Axis) -> list[str]:
        """The names along one axis, for a table that may have none.

        Args:
            axis: "rows" or "columns".

        Returns:
            The ids, or else numbers as text.
        """
        return self.ids(axis) or numbered(self.length(axis))

    def all_titles(self, axis: Axis) -> list[str]:
        """The names along one axis, with those of the lines that hold ids or other text.

        Args:
            axis: "rows" or "columns".

        Returns:
            The names of the lines of text, and then those of the numbers.
        """
        texts = self.beside[other(axis)].columns if other(axis) in self.beside else ()
        corner = self.id_title.split(ID_SEPARATOR) if axis == "columns" else []
        return [*corner, *texts, *(self.ids(axis) or ())]

    def line(self, axis: Axis, index: int) -> Array:
        """Read one row or column.

        Args:
            axis: "rows" or "columns".
            index: Its number.

        Returns:
            A dense vector of float64.
        """
        line = self.values[[index]] if axis == "rows" else self.values[:, [index]]
        return np.ravel(line.toarray() if is_sparse(line) else np.asarray(line)).astype(np.float64)

    def __str__(self) -> str:
        if not self.origin:
            return f"view {self.name!r}"
        whole_file = Path(self.origin).name.startswith(self.name)
        return self.origin if whole_file else f"{self.origin} ({self.name})"


@dataclass
class Annotations:
    """Columns that describe samples and are no features. One may hold the class labels.

    Attributes:
        columns: Each column by its title: (n_samples,).
        ids: The samples' ids, or None if the rows follow those of the file's tables.
        labels: The column that holds the labels, if the file makes that plain.
        is_label_table: True if the table is there to give labels, so that one of its columns must
            hold them.
        names_may_be_data: True if the first row was only presumed to be a header.
        origin: The file, for messages. The loader sets it.
    """

    columns: dict[str, Array]
    ids: list[str] | None = None
    labels: str | None = None
    is_label_table: bool = False
    names_may_be_data: bool = False
    origin: str = ""

    def __len__(self) -> int:
        return len(next(iter(self.columns.values()), self.ids or ()))


@dataclass
class Source:
    """The contents of one file.

    Attributes:
        tables: Its matrices, each of which may become a view.
        annotations: Its columns that describe samples.
        notices: What the user should know of how it was read.
        order: The order of the samples, if the file gives one beside those of its tables.
        offered: The names of the tables that `choose` was asked about.
    """

    tables: list[Table] = field(default_factory=list)
    annotations: list[Annotations] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)
    order: list[str] | None = None
    offered: list[str] = field(default_factory=list)

    def choose(
        self,
        options: ReadOptions,
        offered: Iterable[str],
        usual: Collection[str] | None = None,
        *,
        whole_groups: bool = True,
    ) -> list[str]:
        """Apply `--table` to a container, and note what is left unread.

        Args:
            options: How the user wants the input read.
            offered: The names of its tables.
            usual: Those to read if the user has picked none; by default, all.
            whole_groups: Whether the name of a group picks all its tables, or only its usual ones.

        Returns:
            The names of the tables to read.
        """
        names = list(offered)
        chosen = picked(options.tables, names, () if whole_groups else usual or ())
        chosen = chosen or [name for name in names if usual is None or name in usual]
        self.offered += names
        if left := [name for name in names if name not in chosen]:
            hint = "" if options.tables else " --table picks what is read."
            self.notices.append(f"left unread: {examples(left, 10)}.{hint}")
        return chosen

    def extend(self, other: Source) -> None:
        """Add the contents of another file, or of another part of this one.

        Args:
            other: Those contents.
        """
        for last, table in zip(self.tables[-1:], other.tables, strict=False):
            _share_names(last, table)
        self.tables += other.tables
        self.annotations += other.annotations
        self.notices += other.notices
        self.offered += other.offered
        self.order = self.order or other.order


def _share_names(earlier: Table, table: Table) -> None:
    """A thousand files that list the same genes need not hold a thousand copies of their names."""
    if table.row_ids is None or table.row_ids != earlier.row_ids:
        return
    if beside := table.beside.get("rows"):
        beside.ids = earlier.row_ids if beside.ids is table.row_ids else beside.ids
        theirs = earlier.beside["rows"].columns if "rows" in earlier.beside else {}
        for title in beside.columns.keys() & theirs.keys():
            if np.array_equal(beside.columns[title], theirs[title]):
                beside.columns[title] = theirs[title]
    table.row_ids = earlier.row_ids


class Reader(ABC):
    """Reads one kind of file. Whatever it raises reaches the user with the file's name.

    Attributes:
        name: The format's name, for messages.
        priority: Readers are asked from the highest priority down. The built-in ones are below 0.
    """

    name: ClassVar[str]
    priority: ClassVar[int] = 0

    @abstractmethod
    def accepts(self, path: Path, head: bytes) -> bool:
        """Say whether this reader takes a path.

        Args:
            path: A file or a folder, or a name such as "demo:digits" that is neither.
            head: The file's first 1,024 bytes; empty if it is no file.

        Returns:
            True to have `read` called.
        """

    @abstractmethod
    def read(self, path: Path, options: ReadOptions) -> Source:
        """Read a path that it has accepted.

        Args:
            path: The file.
            options: How the user wants the input read.

        Returns:
            The tables as the file stores them. Orientation and matching are done afterwards.
        """

    def read_object(self, name: str, value: Any, options: ReadOptions) -> Source | None:
        """Read a Python object, such as an AnnData, with its samples in rows.

        Args:
            name: The name that its view is to have.
            value: The object.
            options: How the user wants the input read.

        Returns:
            Its tables, or None if it is of another kind.
        """
        return None

    def reshape(self, source: Source, options: ReadOptions) -> None:
        """Called on what any reader has found, for a layout that may come in many formats.

        Args:
            source: What was found. Change its tables in place.
            options: How the user wants the input read.
        """
        return


def stem(path: Path) -> str:
    """A file's name without its ending, nor that of its compression.

    Args:
        path: The file.

    Returns:
        Such as "rna" for "data/rna.tsv.gz".
    """
    return Path(path.stem).stem if path.suffix.lower() in (".gz", ".bz2", ".xz") else path.stem
