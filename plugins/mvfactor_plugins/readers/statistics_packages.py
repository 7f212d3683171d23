"""SPSS, Stata and SAS files, through pyreadstat, which blanks their declared missing values."""

import re
from pathlib import Path
from typing import Any

from mvfactor import Annotations, InputError, Reader, ReadOptions, Source, Table
from mvfactor.reading import examples, read_frame, require_memory, stem, suggests_labels
from mvfactor_plugins.readers._time_formats import time_spelling

_BYTES_PER_CELL = 50  # pyreadstat gives each as a Python object
_SAS_SIGNATURE = bytes(12) + bytes.fromhex("c2ea8160b31411cfbd920800")
_OLD_STATA = re.compile(rb"[\x66-\x73][\x01\x02]\x01")  # version, byte order, and always 1
_FEWEST_NOMINAL = 3  # two coded levels are as good as an indicator


def _format(path: Path, head: bytes) -> tuple[str, str] | None:
    """The package, and the ending by which pyreadstat names its function."""
    if head.startswith((b"$FL2", b"$FL3")):
        return "SPSS", "sav"
    if b"SPSSPORT" in head or (path.suffix.lower() == ".por" and b"SPSS PORT" in head):
        return "SPSS", "por"
    if head.startswith(b"<stata_dta>") or _OLD_STATA.match(head):
        return "Stata", "dta"
    if head.startswith(_SAS_SIGNATURE):
        return "SAS", "sas7bdat"
    return ("SAS", "xport") if head.startswith(b"HEADER RECORD*******LIB") else None


class StatisticsPackageReader(Reader):
    name = "SPSS, Stata or SAS"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        return _format(path, head) is not None

    def read(self, path: Path, options: ReadOptions) -> Source:
        import pyarrow as pa

        with path.open("rb") as file:
            package, ending = _format(path, file.read(1024)) or ("", "")
        cells, about = _load(path, package, ending, options.encoding)
        columns, codes, times = {}, [], []
        as_numbers = options.needed("columns", list(cells))
        for title, values in cells.items():
            meanings = about.variable_value_labels.get(title, {})
            levels = {value for value in values if value is not None and value == value}
            is_coded = bool(levels) and levels <= meanings.keys()
            is_nominal = is_coded and about.variable_measure.get(title) not in ("ordinal", "scale")
            is_class = options.describes_samples(title) or suggests_labels(title)
            as_text = is_coded and (options.labels_only or is_class)
            spell = time_spelling(package, about.original_variable_types.get(title) or "")
            if spell and not as_text and title not in as_numbers:
                values = [spell(value) if value in levels else None for value in values]
                times.append(title)
            elif as_text or (is_nominal and options.categories):
                values = _named(values, meanings)
            elif is_nominal and len(levels) >= _FEWEST_NOMINAL:
                codes.append(title)
            columns[title] = pa.array(values, from_pandas=True)
        source = read_frame(stem(path), pa.table(columns), options, package)
        for table in source.tables:
            table.samples_in = "rows"
            if options.categories:
                _keep_from_categories(times, table, source)
        if codes:
            source.notices.append(
                f"used the codes of {examples(codes, 10)} as numbers. If their levels have no "
                "order, pass --categories."
            )
        return source


def _keep_from_categories(times: list[str], table: Table, source: Source) -> None:
    """The text beside a table may become features, so the dates are put elsewhere."""
    texts = table.beside["rows"].columns if "rows" in table.beside else {}
    if dates := {title: texts.pop(title) for title in times if title in texts}:
        source.annotations.append(Annotations(dates, table.beside["rows"].ids))
        source.notices.append(f"set aside the columns {examples(dates, 10)} (dates or times).")


def _named(values: list[Any], meanings: dict[Any, str]) -> list[str | None]:
    """Each code's label. Codes that share one stay apart, by their numbers."""
    labels = list(meanings.values())
    names = {
        code: label if labels.count(label) == 1 else f"{label} ({code})"
        for code, label in meanings.items()
    }
    return [
        None if value is None or value != value else names.get(value, f"{value}".removesuffix(".0"))
        for value in values
    ]


def _load(
    path: Path, package: str, ending: str, encoding: str | None
) -> tuple[dict[str, Any], Any]:
    try:
        import pyreadstat
    except ImportError:
        raise InputError(
            f"{package} files need mvfactor's extra [stats], or `pip install pyreadstat`."
        ) from None
    read, named = getattr(pyreadstat, f"read_{ending}"), {"output_format": "dict"}
    if encoding and ending != "por":
        named["encoding"] = encoding
    about = read(str(path), metadataonly=True, **named)[1]
    n_rows, width = about.number_rows or 0, about.number_columns
    require_memory(_BYTES_PER_CELL * n_rows * width, f"a table of {n_rows:,} × {width:,}")
    # It knows only some formats of dates, and fails on a date out of range.
    cells, about = read(str(path), disable_datetime_conversion=True, **named)
    return cells, about
