"""Excel workbooks, with a sheet for each view."""

import re
import zipfile
from functools import partial
from pathlib import Path

from mvfactor import InputError, Reader, ReadOptions, Source
from mvfactor.reading import read_member, read_rows, require_memory, stem, suggests_labels

_BYTES_PER_CELL = 150
_ABOUT = re.compile(r"read ?me|about|notes?|info|legend|contents", re.IGNORECASE)
_LAST_CELL = re.compile(rb'<(?:\w+:)?(?:dimension ref="(?:\w+:)?|c r=")([A-Z]+)(\d+)"')
_FILLED_CELL = re.compile(rb'<(?:\w+:)?c r="([A-Z]+)(\d+)"[^>]*(?<!/)>(?!\s*</)')
_ERROR_CELL = re.compile(rb'r="([A-Z]+\d+)"[^>]* t="e"[^>]*>(?:<f.*?)?<v>(#(?!N/A)[^<]*)</v>')


class SpreadsheetReader(Reader):
    name = "spreadsheet"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        if head.startswith(b"\xd0\xcf\x11\xe0"):
            return path.suffix.lower() == ".xls"
        return head.startswith(b"PK") and (
            path.suffix.lower() in (".xlsx", ".xlsm") or b"[Content_Types].xml" in head
        )

    def read(self, path: Path, options: ReadOptions) -> Source:
        from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

        source = Source(notices=_inspect_archive(path) if zipfile.is_zipfile(path) else [])
        with path.open("rb") as file:
            book = CalamineWorkbook.from_filelike(file)
        visible = SheetVisibleEnum.Visible
        every = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        usual = [sheet.name for sheet in every if sheet.visible == visible]
        usual = [title for title in usual if len(every) == 1 or not _ABOUT.fullmatch(title)]
        sheets = {}
        chosen = source.choose(options, (sheet.name for sheet in every), usual)
        for title in dict.fromkeys([*chosen, *filter(suggests_labels, usual)]):
            rows = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            if any(cell != "" for row in rows for cell in row):
                sheets[title] = rows
        if not sheets:
            raise InputError("it is empty.")

        def read_sheet(title: str, sheet_options: ReadOptions) -> Source:
            rows = ([_spell(cell) for cell in row] for row in sheets[title])
            try:
                found = read_rows(title, rows, sheet_options, "spreadsheet")
            except InputError as error:
                hint = " Or leave the sheet out, by naming the others with --table."
                raise InputError(f"sheet {title!r}: {error}{hint * (len(sheets) > 1)}") from None
            for annotations in found.annotations if len(sheets) > 1 else ():
                annotations.origin = f"{path} ({title})"
            found.notices = [f"sheet {title!r}: " * (len(sheets) > 1) + n for n in found.notices]
            return found

        for title in sheets:
            read = partial(read_sheet, title)
            source.extend(read_member(title, read, options) if len(sheets) > 1 else read(options))
        if len(source.tables) == 1:
            source.tables[0].name = stem(path)
        return source


def _spell(cell: object) -> str:
    """A cell as text that reads back as the same value."""
    if isinstance(cell, float):
        # A trailing zero tells 1.234 from a thousand written with a point.
        plain = repr(cell)
        return (
            str(int(cell))
            if cell.is_integer() and abs(cell) < 1e16
            else plain + "0" * _is_groupable(plain)
        )
    return str(cell)


def _is_groupable(number: str) -> bool:
    return re.fullmatch(r"-?\d{1,3}\.\d{3}", number) is not None


def _inspect_archive(path: Path) -> list[str]:
    """Refuse sizes that cannot be held, since the parser allocates each sheet's whole rectangle."""
    notices = []
    with zipfile.ZipFile(path) as archive:
        require_memory(4 * sum(entry.file_size for entry in archive.infolist()), "unpacking it")
        for name in archive.namelist():
            if not re.fullmatch(r"xl/worksheets/[^/]+\.xml", name):
                continue
            content = archive.read(name)
            n_rows, n_columns = _extent(_LAST_CELL.findall(content[:4096] + content[-4096:]))
            if n_rows * n_columns > len(content):  # then most cells are empty, or only formatted
                n_rows, n_columns = _extent(_FILLED_CELL.findall(content))
            require_memory(
                _BYTES_PER_CELL * n_rows * n_columns, f"a sheet of {n_rows:,} × {n_columns:,} cells"
            )
            if b't="e"' in content and (found := _ERROR_CELL.search(content)):
                notices.append(
                    f"formula errors such as {found[2].decode()} in cell {found[1].decode()} were "
                    "read as empty cells."
                )
    return notices


def _extent(places: list[tuple[bytes, bytes]]) -> tuple[int, int]:
    """The last row and column of cells that are given by their letters and number."""
    n_rows = max((int(row) for _, row in places), default=0)
    return n_rows, max(map(_column_number, {letters for letters, _ in places}), default=0)


def _column_number(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**power for power, letter in enumerate(letters[::-1]))
