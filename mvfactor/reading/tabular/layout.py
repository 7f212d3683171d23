"""Finds the title rows, the header and the data in a grid of text."""

import re
from dataclasses import dataclass, field, replace
from itertools import pairwise

import numpy as np

from mvfactor.data.views import names
from mvfactor.data.views.ids import is_most
from mvfactor.data.views.source import ReadOptions
from mvfactor.errors import InputError, counted
from mvfactor.reading.tabular.cells import GLIMPSE, Cells
from mvfactor.support.arrays import Array

_LONGEST_PREAMBLE = 100  # rows; those further down show which columns hold numbers
_HEADER_REACH = 10  # rows below a stray number in a title, in which the header may still come
_TITLE_CELLS = 2  # a title is a text, or a key and its value
_MOSTLY_FRACTIONS = 0.7  # above data with this share of fractions, whole numbers are names
_FEWEST_NAMES = 3  # fewer numbers count up, or lack fractions, by chance
_MOST_LAST_ROWS = 10  # more rows below a blank line are a group of samples, and no summaries
_FEWEST_RISING = 8  # so many numbers are in order by chance once in 40,000 times
_OFTEN = 0.3  # if this share of the rows is as long as the header, the others are at fault


@dataclass
class Layout:
    rows: Array
    """The data rows."""
    columns: Array
    """The columns in use."""
    header: list[str] | None
    """A name for each column in use."""
    text_rows: list[int] = field(default_factory=list)
    """Rows of text below the header, which describe the columns."""
    notices: list[str] = field(default_factory=list)
    regular: bool = True
    """Whether all that follows the first row of data is data."""
    n_last_rows: int = 0
    """The few rows below the first blank line in the data, if that is near its end."""


def mostly_numbers(cells: Cells, rows: Array) -> Array:
    """For each column, whether numbers are at least as common in it as other text."""
    found: Array = cells.number[rows].sum(axis=0) >= cells.text[rows].sum(axis=0)
    return found


def usual_length(cells: Cells, rows: Array) -> int:
    """The commonest number of fields in the lower half of the rows; the largest on a tie."""
    counts = np.bincount(cells.lengths[rows[len(rows) // 2 :]])
    return int(len(counts) - 1 - counts[::-1].argmax())


def find_layout(cells: Cells, options: ReadOptions) -> Layout | None:
    """None if the grid holds no column of numbers."""
    filled, has_header = np.flatnonzero(~cells.blank.all(axis=1)), options.header
    if not len(filled):
        raise InputError("it is empty.")
    lower = filled[min(len(filled) // 2, _LONGEST_PREAMBLE) :]
    numeric = mostly_numbers(cells, lower) & cells.number[lower].any(axis=0)
    if not numeric.any():
        return None
    numbers, texts = cells.number[:, numeric].sum(axis=1), cells.text[:, numeric].sum(axis=1)
    sparse_row = (~cells.blank).sum(axis=1) <= min(_TITLE_CELLS, numeric.sum() / 2)
    # A title such as "Year,2024" has a number too, but far fewer fields than the data.
    title_like = sparse_row & (cells.lengths < usual_length(cells, filled) - 1)
    is_data = (numbers > 0) & (numbers >= texts) & ~title_like & ~_is_comment(cells)
    if not is_data.any():
        return None
    first = _first_data_row(cells, filled, is_data, numeric)
    above = filled[filled < first]
    header_row = _header_among(cells, above, numeric)
    notices: list[str] = []
    if header_row is None and has_header is not False:
        later = filled[filled > first]
        if has_header and len(above) and cells.lengths[above[-1]] == cells.lengths[first]:
            header_row = int(above[-1])
        elif has_header or _is_header_of_numbers(cells, first, later, numeric, notices):
            header_row, first = first, first + 1
    if has_header is False and header_row is not None:
        first = header_row
        header_row = None

    start = first if header_row is None else header_row + 1
    below = np.flatnonzero((np.arange(len(numbers)) >= start) & (cells.lengths > 0))
    describes = (numbers[below] == 0) & (texts[below] > 0) & (below < first)
    if numeric.sum() == 1:  # one word beside an id is as likely a slip in the first value
        describes &= cells.blank[below, 0]
    describes |= _is_comment(cells)[below] & (numbers[below] == 0)
    firsts = cells.column(0, below)
    wanted = options.said("rows", firsts)
    for index in np.flatnonzero(texts[below]):  # text is no fault in a row that is not for use
        describes[index] |= not wanted.get(firsts[index], not names.is_grouping(firsts[index]))
    rows = _without_footer(cells, below[~describes], numbers, notices)
    if not len(rows):
        raise InputError("it has a header, but no rows of data.")
    n_titles = int((above < (first if header_row is None else header_row)).sum())
    if n_titles:
        notices.append(f"skipped {counted(n_titles, 'title row')}.")
    if header_row is not None and _lacks_trailing_gaps(cells, rows, header_row):
        notices.append("many rows end early; their last values were taken to be missing.")
        cells = replace(cells, lengths=np.where(cells.lengths, cells.shape[1], 0))
    columns, header = columns_and_header(cells, rows, header_row)
    if header and header_row and is_most(len(header) - len(set(header)), len(header)):
        upper = cells.row(header_row - 1, columns)  # a header of two rows: sample, then quantity
        header = [f"{a} {b}" for a, b in zip(upper, header, strict=True)] if all(upper) else header
    text_rows, regular = below[describes].tolist(), len(rows) == len(below)
    return Layout(rows, columns, header, text_rows, notices, regular, _n_last_rows(cells, rows))


def _n_last_rows(cells: Cells, rows: Array) -> int:
    filled = rows[~cells.blank[rows].all(axis=1)]
    after_blanks = np.flatnonzero(np.diff(filled) > 1) + 1
    n_rows = len(filled) - int(after_blanks[0]) if len(after_blanks) else 0
    return n_rows if n_rows <= min(_MOST_LAST_ROWS, len(filled) // 2) else 0


def _lacks_trailing_gaps(cells: Cells, rows: Array, header_row: int) -> bool:
    """Some programs leave out a row's last empty fields. Then all rows end as the header does."""
    rows = np.append(header_row, rows[~cells.blank[rows].all(axis=1)])
    missing = cells.shape[1] - cells.lengths[rows]
    trailing = cells.blank[rows, ::-1].argmin(axis=1) - missing
    ragged = np.count_nonzero(missing[:-1]) > 1 and len(set(missing[1:].tolist())) > 1
    return bool(ragged and missing[0] == 0 and (trailing == trailing[0]).all())


def _is_comment(cells: Cells) -> Array:
    firsts = cells.column(0, np.arange(cells.shape[0]))
    return np.array([cell == "#" or cell.startswith(("# ", "##")) for cell in firsts])


def _first_data_row(cells: Cells, filled: Array, is_data: Array, numeric: Array) -> int:
    """The first row of numbers, unless a full header of text follows it within the preamble."""
    first = int(is_data.argmax())
    for row in filled[(filled > first) & (filled <= first + _HEADER_REACH)]:
        before = filled[filled < row]
        thin = (
            (~cells.blank[before]).sum(axis=1) <= _TITLE_CELLS
        ).all() and numeric.sum() > _TITLE_CELLS
        indented = cells.blank[before, 0].all() and not cells.blank[row:, 0].any()
        if (thin or indented) and cells.text[row, numeric].all() and is_data[row:].any():
            return int(row + is_data[row:].argmax())
    # Rows above it in which every value is marked as missing are data too.
    for row in filled[filled < first][::-1]:
        marked = ~(cells.number[row] | cells.text[row] | cells.blank[row])[numeric]
        if not marked.all():
            break
        first = int(row)
    return first


def _header_among(cells: Cells, above: Array, numeric: Array) -> int | None:
    """The first row above the data that names the columns distinctly, or else the last full one."""
    wanted, full = int(numeric.sum()), []
    n_names = (~cells.blank[above]).sum(axis=1)
    are_comments = all(first.startswith("#") for first in cells.column(0, above))
    if len(above) > 1 and are_comments and n_names[-1] > n_names[:-1].max():
        above = above[-1:]  # the shorter ones, such as `#SampleID  x`, are about the file
    for row in above:
        found = cells.row(row, np.flatnonzero(~cells.blank[row]))
        if found[0] == "#" and not (
            len(found) == cells.shape[1] and _heads_row_numbers(cells, row)
        ):
            found = found[1:]
            if len(found) != usual_length(cells, np.arange(row, cells.shape[0])):
                continue  # a comment, not a header behind a comment sign
        # A header leaves out, or leaves blank, the name of a column of row numbers.
        adjoins = row == above[-1] and not cells.blank[row + 1].all()
        lacks_corner = adjoins and len(found) == wanted - 1 and _heads_row_numbers(cells, row)
        if len(found) >= wanted or len(found) > max(wanted / 2, _TITLE_CELLS) or lacks_corner:
            full.append((int(row), len(set(found)) == len(found), len(found)))
    if not full:
        return None
    # In a file split at spaces, a title can have as many words as there are columns.
    width = int((~cells.blank[above[-1] + 1 :]).any(axis=0).sum())
    fitting = [entry for entry in full if width - 1 <= entry[2] <= width] or full[-1:]
    widest = max(size for _, _, size in fitting)
    adjoining = [
        entry for entry in fitting if not cells.blank[entry[0] : fitting[-1][0]].all(1).any()
    ]
    candidates = [row for row, distinct, size in adjoining if distinct and size >= widest - 1]
    if widest <= _TITLE_CELLS or not candidates:
        return fitting[-1][0]
    return candidates[0]


def _heads_row_numbers(cells: Cells, row: int) -> bool:
    below = [cell for cell in cells.column(0, np.arange(row + 1, cells.shape[0])[:GLIMPSE]) if cell]
    if not all(map(str.isdecimal, below)):
        return False
    n_distinct = len(set(below))  # a number may come again for a variant of the row before it
    return n_distinct == len(below) or (below == sorted(below, key=int) and n_distinct > 2)


def _is_header_of_numbers(
    cells: Cells, row: int, later: Array, numeric: Array, notices: list[str]
) -> bool:
    """Whether a first row that is mostly numbers names the columns, as years or ids do."""
    if not len(later):
        return False
    columns = np.flatnonzero(numeric & ~cells.blank[row])
    found, corner = cells.row(row, columns), cells.cell(row, (~cells.blank[later]).any(0).argmax())
    whole = [cell for cell in found if re.fullmatch(r"\d+", cell)]
    if cells.text[row, columns].any():
        # Text among whole numbers is a header. Among other numbers it may be a slip in the data.
        if len(whole) == cells.number[row, columns].sum() or names.is_text_id(corner):
            return True
        raise InputError(
            f"{cells.place(row)} mixes numbers with text such as "
            f"{cells.cell(row, columns[cells.text[row, columns].argmax()])!r}. "
            "If it is the header, pass --header; if not, correct it."
        )
    has_ids = not numeric[~cells.blank[later].all(axis=0)][0]
    first_column = (~cells.blank[later]).any(axis=0).argmax()
    named_corner = corner == "" and not cells.blank[later, first_column].any()
    if cells.lengths[row] == usual_length(cells, later) - 1 or names.is_text_id(corner):
        return True
    if named_corner and (has_ids or len(whole) == len(found) == len(set(found))):
        return True
    if len(set(found)) < len(found) or len(whole) < len(found) or len(found) < 2:
        return False
    below = cells.part(later[:GLIMPSE], columns)
    fractional = below.matches(r"\d[.,]\d*[1-9]").mean() > _MOSTLY_FRACTIONS
    counts = names.is_placeholder_series(found) and len(found) >= _FEWEST_NAMES
    rises = has_ids and len(found) >= _FEWEST_RISING and _rises(found)
    if (
        counts
        or (rises and not _rises(cells.row(later[0], columns)))
        or (fractional and len(found) >= _FEWEST_NAMES)
        or (has_ids and stands_out(cells, row, later))
    ):
        notices.append(
            f"took the numbers in {cells.place(row)} as the header; if they are data, "
            "pass --no-header."
        )
        return True
    return False


def _rises(cells: list[str]) -> bool:
    return all(map(str.isdecimal, cells)) and all(int(a) < int(b) for a, b in pairwise(cells))


def stands_out(cells: Cells, row: int, later: Array) -> bool:
    """Whether the first cell is a plain word above ids that all hold a digit."""
    ids = cells.column(0, later[:GLIMPSE])
    has_digit = re.compile(r"\d").search
    return (
        len(ids) > _FEWEST_NAMES and all(map(has_digit, ids)) and not has_digit(cells.cell(row, 0))
    )


def _without_footer(cells: Cells, rows: Array, numbers: Array, notices: list[str]) -> Array:
    """Drop notes and totals below the data."""
    kept = list(rows)
    while kept:
        row = kept[-1]
        found = cells.row(row, np.flatnonzero(~cells.blank[row]))
        last_data = max(np.flatnonzero(numbers[:row]), default=row)
        apart = cells.blank[last_data:row].all(axis=1).any()
        apart |= cells.lines[row] - cells.lines[last_data] > row - last_data
        wordy = len(found) == 1 and (" " in found[0] or not names.words(found[0]))
        is_note = len(found) == 1 and cells.text[row].any() and (apart or wordy)
        is_note |= bool(found) and apart and not numbers[row] and cells.text[row, 1:].any()
        # A whole row of totals is judged by its values later. Others are filled as no sample's is.
        usual = cells.text[rows[0]], cells.number[rows[0]]
        is_odd = (usual[0] & cells.blank[row]).any() or (usual[1] & cells.text[row]).any()
        is_odd |= cells.lengths[row] < cells.lengths[rows[0]]
        if found and (is_note or (is_odd and names.is_summary(found[0]))):
            notices.append(f"skipped {cells.place(row)}, {found[0][:40]!r}, below the data.")
            rows = rows[rows != row]
        elif found:
            break
        kept.pop()
    return rows


def columns_and_header(
    cells: Cells, rows: Array, header_row: int | None
) -> tuple[Array, list[str] | None]:
    """Check that the rows are of one width, and line the header up with the columns in use."""
    filled = rows[~cells.blank[rows].all(axis=1)]
    if not len(filled):
        raise InputError("it has a header, but no rows of data.")
    length = usual_length(cells, filled)
    used = np.asarray(~cells.blank[filled].all(axis=0))
    header = None
    if header_row is not None:
        header = cells.row(header_row, np.arange(cells.lengths[header_row]))
        header = header[1:] if header[0] == "#" and len(header) > length else header
        header[0] = header[0].removeprefix("#").lstrip() if len(header[0]) > 1 else header[0]
        while header and not header[-1]:
            header.pop()
        if len(filled) < _FEWEST_NAMES or (cells.lengths[filled] == len(header)).mean() > _OFTEN:
            length = max(length, len(header))
    needed = min(length, max(int(np.flatnonzero(used)[-1]) + 1, len(header or ())))
    faulty = filled[(cells.lengths[filled] < needed) | ~cells.blank[filled, length:].all(axis=1)]
    if len(faulty):
        row, remedy = faulty[0], "Quote any value that holds the separator."
        if cells.lengths[row] < needed:
            remedy = "The file may be truncated." if row == filled[-1] else "Fill in the line."
        raise InputError(
            f"{cells.place(row)} has {counted(cells.lengths[row], 'field')}, but {length} are "
            f"expected. {remedy}"
        )
    if header is None:
        return np.flatnonzero(used), None
    assert header_row is not None
    start = int(used.argmax())
    one_short = len(header) == needed - 1 and len(header) > start and header[start] != ""
    if one_short and (cells.lengths[header_row] < length or not names.is_text_id(header[start])):
        header.insert(start, "")  # R leaves the column of row names out of the header
    elif len(header) > length or cells.lengths[header_row] < needed:
        raise InputError(
            f"the header in {cells.place(header_row)} has {counted(len(header), 'name')}, but the "
            f"rows have {counted(length, 'field')}. Quote names that hold the separator."
        )
    header += [""] * (len(used) - len(header))
    columns = np.flatnonzero(used | np.array([name != "" for name in header]))
    return columns, [header[column] for column in columns]
