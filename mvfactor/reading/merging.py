"""Joins the files that each hold some of the samples of one view."""

import os
import re
from pathlib import Path

import numpy as np

from mvfactor.data.views.ids import is_most
from mvfactor.data.views.source import Annotations, Source, Table, stem
from mvfactor.errors import InputError, examples


def stack_batches(source: Source) -> None:
    """Stack the tables whose rows are samples of their own, on the features that all have."""
    batches = [table for table in source.tables if table.is_batch]
    if len(batches) < 2:
        return
    places = [{title: i for i, title in enumerate(batch.titles("columns"))} for batch in batches]
    shared = [title for title in places[0] if all(title in at for at in places)]
    if not is_most(len(shared), max(map(len, places))):
        raise InputError(
            f"{examples(batches)} hold different samples, and share only {len(shared)} features. "
            "Give only the files of one panel."
        )
    files, _ = distinct_parts([table.origin for table in batches])
    sizes = [table.length("rows") for table in batches]
    ids = [f"{file}_{row}" for file, size in zip(files, sizes, strict=True) for row in range(size)]
    parts = (b.values[:, [at[t] for t in shared]] for b, at in zip(batches, places, strict=True))
    first, how = batches[0], f"{len(batches):,} files of {batches[0].how}"
    stacked = Table("events", np.vstack(list(parts)), ids, shared, "rows", how)
    put_in_place(source, batches, stacked)
    of_files = {"file": np.repeat(np.array(files, object), sizes)}
    source.annotations.append(Annotations(of_files, ids, origin=stacked.origin))
    left = dict.fromkeys(title for at in places for title in at if title not in shared)
    source.notices.append(
        f"Stacked the rows of {len(batches):,} files like {first}."
        + f" Left out {examples(left)}, which some lack." * bool(left)
    )


def distinct_parts(origins: list[str]) -> tuple[list[str], str]:
    """What tells the files apart, in their names or else their folders'; and what they end with."""
    paths = [Path(origin).absolute() for origin in origins]
    stems = [stem(path) for path in paths]
    if len(paths) == 1:
        is_generic = re.match(r"quant|abundance|ReadsPerGene", stems[0])
        return [paths[0].parent.name if is_generic else stems[0]], ""
    if len(set(stems)) == len(stems):
        ending = min(stems, key=len)
        while not all(name.endswith(ending) for name in stems):
            ending = ending[1:]
        ending = ending[found.start() :] if (found := re.search(r"[-_. ]", ending)) else ""
        ending = ending if all(name != ending for name in stems) else ""
        return [name.removesuffix(ending) for name in stems], ending[1:]
    levels = [path.parts[::-1] for path in paths]
    for level in zip(*levels, strict=False):
        if len(set(level)) == len(level):
            return list(level), stems[0] * (len(set(stems)) == 1)
    root = os.path.commonpath(paths)
    return [path.relative_to(root).as_posix() for path in paths], ""


def put_in_place(source: Source, parts: list[Table], *wholes: Table) -> None:
    """What was said of the first part stands for all."""
    gone, origins = set(map(id, parts)), {table.origin for table in parts}
    first = next(i for i, table in enumerate(source.tables) if id(table) in gone)
    folder = os.path.commonpath([Path(origin).absolute().parent for origin in origins])
    for whole in wholes:
        whole.origin = (
            os.path.relpath(folder) if not Path(parts[0].origin).is_absolute() else folder
        )
    rest = [table for table in source.tables if id(table) not in gone]
    source.tables = [*rest[:first], *wholes, *rest[first:]]
    source.annotations = [found for found in source.annotations if found.origin not in origins]
    said, notices = set[str](), []
    for notice in source.notices:
        origin, _, text = notice.partition(": ")
        if origin not in origins or text not in said:
            notices.append(notice)
        said.update([text] if origin in origins else [])
    source.notices = notices
