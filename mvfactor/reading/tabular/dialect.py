"""The encoding and the separator of a text file."""

import codecs
import csv
import re
from collections import Counter
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice

from mvfactor.errors import InputError
from mvfactor.reading.tabular.cells import Cells

SEPARATORS = {"\t": "tab", ";": "semicolon", ",": "comma", "|": "bar", " ": "space"}
NO_SEPARATOR = "\x1f"
LEGACY_ENCODING, MIXED_ENCODING = "cp1252", "UTF-8 with stray bytes"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF8: "utf-8-sig",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PEEK = 4096  # bytes that show whether a file is text
_STRAY_NULS, _SIGNATURE_BYTES = 2, 20  # so few NULs, and none in a signature, are damage to a text
_STRAY_CONTROLS = 8  # more control codes than these, and it is no text
_UTF16_ZEROS, _UTF16_OTHER_ZEROS = 0.6, 0.1  # in Latin text, every second byte is zero
_LONGEST_CELL = 20  # lines; a longer quote has not been closed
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
    marked = next((name for mark, name in _MARKS.items() if content.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_utf16(content[:_PEEK])
    try:
        text = codecs.getincrementaldecoder(encoding or "utf-8")().decode(content, whole)
    except LookupError:
        raise InputError(f"{encoding!r} is not the name of an encoding.") from None
    except UnicodeDecodeError as error:
        if encoding is not None:
            remedy = "The file is cut short or damaged" if marked else "Pass another --encoding"
            raise InputError(f"byte {error.start} is not valid {encoding}. {remedy}.") from None
        if (mended := _with_stray_bytes(content)) is not None:
            return mended, MIXED_ENCODING
        # Windows leaves five bytes unassigned; keeping them distinct keeps ids distinct.
        text, encoding = content.decode(LEGACY_ENCODING, "backslashreplace"), LEGACY_ENCODING
    if 0 < text.count("\x00") <= _STRAY_NULS and "\x00" not in text[:_SIGNATURE_BYTES]:
        line = text.count("\n", 0, text.index("\x00")) + 1
        raise InputError(f"line {line} holds a NUL character, so the file may be damaged.")
    if "\x00" in text or len(re.findall(r"[\x01-\x08\x0e-\x19]", text[:_PEEK])) > _STRAY_CONTROLS:
        raise InputError("it is not text, and no installed reader takes it. Export it as CSV.")
    return text.rstrip("\x1a"), encoding or "utf-8"


def _with_stray_bytes(content: bytes) -> str | None:
    """The text, if it is UTF-8 but for a few bytes, as when a line was pasted from elsewhere."""
    text = content.decode("utf-8", "surrogateescape")
    stray = re.compile("[\udc80-\udcff]")
    if len(re.findall("[\x80-\ud7ff\ue000-\U0010ffff]", text)) < len(stray.findall(text)):
        return None
    return stray.sub(lambda byte: chr(ord(byte[0]) - 0xDC00), text)


def _unmarked_utf16(head: bytes) -> str | None:
    for zeros, others, name in ((head[1::2], head[::2], "le"), (head[::2], head[1::2], "be")):
        rare = others.count(0) < _UTF16_OTHER_ZEROS * len(others)
        if rare and zeros.count(0) > _UTF16_ZEROS * len(zeros):
            return f"utf-16-{name}"
    return None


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
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    end = 0
    try:
        for fields in reader:
            start, end = end + 1, reader.line_num
            if end - start > _LONGEST_CELL or (
                fields and end > start and fields[-1].endswith("\n")
            ):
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
        n_split = sum(len(row) > 1 for row in rows)  # a decimal comma does not split the header
        if score > best_score + _CLEARLY_MORE and (n_split >= best_split or separator != ","):
            best, best_score, best_split = separator, score, n_split
    return best


def _is_one_column_of_decimals(rows: list[list[str]]) -> bool:
    pairs = all(re.fullmatch(r"-?\d+(,\d+)?", ",".join(row)) for row in rows[1:])
    distinct_ids = len({row[0] for row in rows[1:]}) == len(rows) - 1
    return len(rows[0]) == 1 and pairs and not distinct_ids
