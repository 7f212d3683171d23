"""Names the columns of a MultiAssayExperiment for their patients, by which they are matched."""

import re

from mvfactor import InputError, Source, Table
from mvfactor.reading import examples

# The sample map knows only the patient. These barcodes also tell the type of sample.
_BARCODE = re.compile(r"(?:TCGA|TARGET)[-._]\w\w[-._][a-z0-9]+[-._](?P<type>\d\d)", re.IGNORECASE)
_NORMAL_TYPES = range(10, 20)


def name_for_patients(experiments: list[tuple[Table, dict[str, str]]], source: Source) -> None:
    """Keep one column for each patient, of the same type of sample in all experiments.

    Each table of the source comes with the patient of each of its columns.
    """
    types: dict[str, set[int]] = {}
    for table, patients in experiments:
        if not (mapped := patients.keys() & _samples(table)):
            raise InputError(f"its sample map lists no sample of {table.name!r}.")
        for column in mapped:
            if (found := _sample_type(column)) is not None:
                types.setdefault(patients[column], set()).add(found)
    # A tumour comes before normal tissue, and the primary one, 01, before later ones.
    best = {p: min(own, key=lambda t: (t in _NORMAL_TYPES, t)) for p, own in types.items()}
    for table, patients in experiments:
        columns = _samples(table)
        strays = [
            column
            for column in columns
            if column in patients and _sample_type(column) not in (None, best.get(patients[column]))
        ]
        if strays:
            source.notices.append(
                f"left out {examples(strays)} of {table.name!r}: their patients are matched by "
                "another type of sample, a tumour before normal tissue. To use them, subset it "
                "in R."
            )
        chosen = _first_of_each(table, patients, set(strays), source.notices)
        if chosen:
            _keep(table, chosen)
        else:
            source.tables = [other for other in source.tables if other is not table]


def _samples(table: Table) -> list[str]:
    return table.titles(table.samples_in or "columns")


def _sample_type(column: str) -> int | None:
    return int(found["type"]) if (found := _BARCODE.match(column)) else None


def _first_of_each(
    table: Table, patients: dict[str, str], strays: set[str], notices: list[str]
) -> dict[int, str]:
    """The position of each patient's first column by name, and that patient."""
    columns, first = _samples(table), dict[str, int]()
    usable = [position for position, column in enumerate(columns) if column not in strays]
    for position in sorted(usable, key=columns.__getitem__):
        if columns[position] in patients:
            first.setdefault(patients[columns[position]], position)
    chosen = {position: patients[columns[position]] for position in sorted(first.values())}
    if left := [columns[position] for position in usable if position not in chosen]:
        notices.append(
            f"{table.name!r} has {len(left):,} more columns than patients; used each patient's "
            f"first by name, and left out {examples(left)}. To choose otherwise, subset it in R."
        )
    return chosen


def _keep(table: Table, chosen: dict[int, str]) -> None:
    if table.samples_in == "rows":
        table.values, table.row_ids = table.values[list(chosen)], list(chosen.values())
    else:
        table.values, table.column_ids = table.values[:, list(chosen)], list(chosen.values())
