"""The encoding and the separator of a text file."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from charset_normalizer import from_bytes

from mvfactor.errors import InputError
from mvfactor.reading.tabular.cells import Cells

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
NO_SEPARATOR = "\x1f"
LEGACY_ENCODING = "cp1252"

_ENCODINGS = ["ascii", "utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", LEGACY_ENCODING]
# Of those that fit; any other comes last.
_PREFERRED = {"ascii": 0, "utf_8": 0, LEGACY_ENCODING: 1}
_MOST_MESS = 3  # the library's measure is made for prose, and tables of many signs come to 2
_MARKS = (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_CONTROL_CODES = re.compile(r"[\x00-\x08\x0e-\x19]")
_PEEK = 4096  # characters that show whether a file is text
_STRAY_CONTROLS = 2  # so few are damage to a text; with more, it is none
_NO_TEXT = (
    "it is not text in UTF-8, UTF-16 or Windows-1252, and no installed reader takes it. Pass "
    "--encoding, or export it as CSV."
)
_LONGEST_CELL = 20  # lines; a longer quote has not been closed
_LONGEST_LIST = 2**24  # characters in a cell; the default would end at about 7,000 numbers
_TRIED_ROWS, _JUDGED_ROWS, _JUDGED_COLUMNS = 120, 20, 200  # past any titles, and quick
_WORDS_NOT_COLUMNS = 0.4  # with no larger share of numbers, spaces part the words of a cell
_CLEARLY_MORE = 0.01  # share of numbers by which a rarer separator must win
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[\r\n]')


def decode(content: bytes, encoding: str | None, whole: bool = True) -> tuple[str, str]:
    """Turn the bytes of a text file into text.

    Args:
        content: The bytes.
        encoding: What the user has said, or None to tell from the bytes.
        whole: False if the content may end within a character.

    Returns:
        The text, and the name of its encoding.
    """
    if not whole:
        ends = range(len(content) // 4 * 4, 0, -4)  # after ASCII, at a whole unit of any encoding
        content = content[: next((end for end in ends if content[end - 1 : end].isascii()), 0)]
    # Nearly any bytes would fit UTF-16, but a table in it has a NUL in each line end.
    tried = _ENCODINGS if b"\0" in content or content.startswith(_MARKS) else list(_PREFERRED)
    if encoding and not content.startswith(_MARKS):
        try:
            text = content.decode(encoding)
        except (LookupError, UnicodeDecodeError) as error:
            raise InputError(f"{error}. Pass another --encoding.") from None
    elif matches := from_bytes(
        content, threshold=_MOST_MESS, cp_isolation=tried, preemptive_behaviour=False
    ):
        found = min(matches, key=lambda match: _PREFERRED.get(match.encoding, len(_PREFERRED)))
        text, encoding = str(found), found.encoding.replace("ascii", "utf_8").replace("_", "-")
    else:
        raise InputError(_NO_TEXT)
    if len(_CONTROL_CODES.findall(text[:_PEEK])) > _STRAY_CONTROLS:
        raise InputError(_NO_TEXT)
    if (place := text.find("\x00")) >= 0:
        line = text.count("\n", 0, place) + 1
        raise InputError(f"line {line} holds a NUL character, so the file may be damaged.")
    return text.rstrip("\x1a"), encoding


def _lines(text: str) -> Iterator[str]:
    """Each line, ending as on Unix. `io.StringIO` would take four bytes for each character."""
    if "\r" in text:
        text = text.replace("\r\n", "\n").replace("\r", "\n")
    start = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        yield text[start:end]
        start = end


def split_rows(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each row's last line and its fields. Lines of only white space have no fields."""
    lines = _lines(text)
    if _EXCEL_HINT.match(text):
        lines = (line if number else "" for number, line in enumerate(lines))
    if separator == " ":
        lines = (line.replace("\t", " ").strip(" \n") + "\n" for line in lines)
    csv.field_size_limit(max(csv.field_size_limit(), _LONGEST_LIST))
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    end = 0
    try:
        for fields in reader:
            start, end = end + 1, reader.line_num
            # NumPy breaks a list of numbers into many lines.
            is_long = end - start > _LONGEST_CELL and not any(f.endswith("]") for f in fields)
            if is_long or (fields and end > start and fields[-1].endswith("\n")):
                raise InputError(f"a quote that opens in line {start} is not closed.")
            yield end, [] if len(fields) == 1 and fields[0].isspace() else fields
    except csv.Error:
        raise InputError(f"a quote that opens in line {end + 1} is not closed.") from None


def find_separator(head: str) -> str:
    """The separator that gives rows of one width, and of those the most numbers."""
    if hint := _EXCEL_HINT.match(head):
        return hint[1]
    best, best_score, best_split = NO_SEPARATOR, -1.0, 0
    for separator in SEPARATORS:
        # Spaces are part of the cells if another separator fits, unless that is a decimal comma.
        rival_fits = best != NO_SEPARATOR and not (best == "," and re.search(r" \S*\d,\d", head))
        # Between tabs, bars part the levels of a taxon or the fields of an accession.
        is_within_cells = (separator == " " and rival_fits) or (separator, best) == ("|", "\t")
        if separator not in head or is_within_cells:
            continue
        rows, widths = list[list[str]](), list[int]()
        with suppress(InputError):  # judge by the rows before a fault; reading will report it
            for row in islice((row for _, row in split_rows(head, separator) if row), _TRIED_ROWS):
                rows.append(row[:_JUDGED_COLUMNS])
                widths.append(len(row))
        judged = slice(len(rows) // 2, len(rows) // 2 + _JUDGED_ROWS)
        lower = rows[judged]
        width, count = Counter(widths[judged]).most_common(1)[0] if lower else (0, 0)
        ragged = separator != " " and min(map(len, lower), default=0) > 1
        if width < 2 or (count < len(lower) / 2 and not ragged):
            continue
        if separator == "," and _is_one_column_of_decimals(rows):
            continue
        cells = Cells.of((0, row) for row in lower)
        score = float(cells.number.sum() / max((~cells.missing).sum(), 1))
        if separator == " " and (
            score <= _WORDS_NOT_COLUMNS and (best != NO_SEPARATOR or count < len(lower))
        ):
            continue  # words in a cell, not columns
        # Neither a decimal comma nor what parts the words of an id splits the header.
        n_split = sum(len(row) > 1 for row in rows)
        is_within_cells = n_split < best_split and separator in ", "
        is_better = score > best_score + _CLEARLY_MORE and not is_within_cells
        if is_better or (n_split > best_split and len(set(widths)) == 1):
            best, best_score, best_split = separator, score, n_split
    return best


def _is_one_column_of_decimals(rows: list[list[str]]) -> bool:
    pairs = all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row)) for row in rows[1:])
    distinct_ids = len({row[0] for row in rows[1:]}) == len(rows) - 1
    return len(rows[0]) == 1 and pairs and not distinct_ids
