"""Parquet: a file, or one table as a folder of parts, as Spark, Dask and Arrow write it."""

import re
from pathlib import Path
from typing import Any
from urllib.parse import unquote

from mvfactor import Reader, ReadOptions, Source
from mvfactor.reading import natural_order, read_frame, require_memory, stem

_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"
_PART = re.compile(
    r"((part|chunk|shard|data_)[-_.]?\d.*|\d+(_\d+)*|[0-9a-f]{32}.*|.*-\d+-of-\d+.*)\.(parquet|parq|pq)"
)


class ParquetReader(Reader):
    name = "Parquet"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        return head.startswith(b"PAR1")

    def read(self, path: Path, options: ReadOptions) -> Source:
        return read_frame(stem(path), _load([path])[0], options, "Parquet")


class ParquetPartsReader(Reader):
    name = "Parquet data set"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        parts = _parts(path)
        if not parts or not all(
            _PART.fullmatch(part.name) or path.suffix == ".parquet" for part in parts
        ):
            return False
        import pyarrow.parquet

        return len({tuple(pyarrow.parquet.read_schema(part).names) for part in parts}) == 1

    def read(self, path: Path, options: ReadOptions) -> Source:
        import pyarrow as pa

        parts, tables = _parts(path), []
        for part, table in zip(parts, _load(parts), strict=True):
            for folder in part.relative_to(path).parts[:-1]:  # a partition, such as site=north
                key, _, value = map(unquote, folder.partition("="))
                column = [None if value == _HIVE_NULL else value] * len(table)
                if key not in table.column_names:  # some programs store it in the part as well
                    table = table.append_column(key, pa.array(column, pa.string()))
            tables.append(table)
        whole = pa.concat_tables(tables, promote_options="permissive")
        index = "__null_dask_index__"  # it counts from 0 in each part
        if index in whole.column_names and len(whole[index].unique()) < len(whole):
            whole = whole.drop_columns(index).replace_schema_metadata()
        source = read_frame(stem(path), whole, options, f"Parquet in {len(tables)} parts")
        source.notices.append("stacked its files. If they are views, name each as an input.")
        for view in source.tables:
            view.samples_in = view.samples_in if view.row_ids and not view.default_ids else "rows"
        return source


def _load(paths: list[Path]) -> list[Any]:
    import pyarrow.parquet

    shapes = [(m.num_rows, m.num_columns) for m in map(pyarrow.parquet.read_metadata, paths)]
    n_rows, width = sum(rows for rows, _ in shapes), shapes[0][1]
    require_memory(16 * n_rows * width, f"a table of {n_rows:,} × {width:,}")
    tables = []
    for path in paths:
        with pyarrow.parquet.ParquetFile(path, page_checksum_verification=True) as file:
            tables.append(file.read())
        tables[-1].validate(full=True)
    return tables


def _parts(path: Path) -> list[Path]:
    entries = sorted(path.glob("[!._]*"), key=lambda entry: natural_order(entry.name))
    return [part for e in entries for part in (_parts(e) if e.is_dir() and "=" in e.name else [e])]
