"""An --out folder, in which a run replaces what mvfactor wrote, and nothing else.

Each run records its files there, with their checksums. A file that is not in the record, or that
has changed since, is the user's.
"""

import json
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from os import PathLike
from pathlib import Path

from mvfactor.errors import InputError, examples
from mvfactor.support.atomic import staged, unwritable
from mvfactor.support.checksums import file_checksum
from mvfactor.support.paths import user_path

RECORD = "mvfactor-files.json"
_RECORD_FORMAT = "mvfactor-files"
_HEAD_BYTES = 100_000  # of a log, which is past a damaged first line

Record = dict[str, dict[str, str]]
"""For each file by name, its `kind` of results and its `sha256`."""


@dataclass(frozen=True)
class Outputs:
    """What a command may write.

    Attributes:
        kind: A run removes the earlier results of its own kind that it does not write again.
        names: The files, in which * is a wildcard.
        logs: Files that grow during the run, and so have no checksum. Each is known by these bytes.
        last_file: A folder that has the logs and this file, but no record, holds the saved fits of
            a release that kept none. Its results count as mvfactor's.
    """

    kind: str
    names: Sequence[str]
    logs: Mapping[str, bytes] = field(default_factory=dict)
    last_file: str | None = None

    def among(self, folder: Path) -> list[Path]:
        """What the folder holds under these names. Some file systems ignore letter case."""
        return [
            path
            for path in sorted(folder.iterdir())
            if any(fnmatchcase(path.name.lower(), name) for name in self.names)
        ]


@contextmanager
def claimed(
    out: str | PathLike[str], inputs: Sequence[str | Path | None], outputs: Outputs
) -> Iterator[Path]:
    """Hold the folder while the work is done, and yield the place to write its results to.

    It fails at once if they could not be written, or would destroy input or a file of the user's.
    """
    if not os.fspath(out).strip():  # as from a variable that is not set
        raise InputError("--out is empty. Name a folder, or . for the current one.")
    folder = user_path(out)
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except FileExistsError:
        raise InputError(f"Cannot write to {folder}: it is a file, not a folder.") from None
    except OSError as error:
        raise unwritable(folder, error) from None
    stale: list[str] = []
    with staged(folder, alone=True, removing=stale) as stage:
        record = _record_in(folder, outputs)
        earlier = [name for name, entry in record.items() if entry["kind"] == outputs.kind]
        logs = [folder / name for name in outputs.logs]
        in_the_way = outputs.among(folder)
        _spare_inputs(folder, inputs, [*in_the_way, *logs, *(folder / n for n in earlier)])
        _refuse([log for log in logs if not _is_log(log, outputs.logs[log.name])])
        _refuse(_users_files(in_the_way, record))
        yield stage
        written = {path.name: _entry(path, outputs.kind) for path in sorted(stage.iterdir())}
        # The work may have taken hours, in which the user can have saved or edited a file.
        _refuse(_users_files((folder / name for name in written), record))
        stale += [n for n in earlier if n not in written and _is_as_written(folder / n, record)]
        others = {name: entry for name, entry in record.items() if name not in earlier}
        content = {"format": _RECORD_FORMAT, "files": others | written}
        (stage / RECORD).write_text(json.dumps(content, indent=2) + "\n", "utf-8")


def _record_in(folder: Path, outputs: Outputs) -> Record:
    path = folder / RECORD
    if not os.path.lexists(path):
        signs = [*outputs.logs, outputs.last_file]
        if all(name and (folder / name).is_file() for name in signs):
            return {p.name: _entry(p, outputs.kind) for p in outputs.among(folder) if p.is_file()}
        return {}
    try:
        content = json.loads(path.read_bytes())
        if content["format"] == _RECORD_FORMAT and not path.is_symlink():
            # Only names that the folder itself lists, so that no record can reach outside it.
            present = {file.name for file in folder.iterdir()} - {RECORD}
            return {
                name: {key: entry[key] for key in ("kind", "sha256")}
                for name, entry in content["files"].items()
                if name in present
            }
    except (AttributeError, IsADirectoryError, KeyError, TypeError, ValueError):
        pass
    raise _refusal([path])


def _entry(path: Path, kind: str) -> dict[str, str]:
    return {"kind": kind, "sha256": file_checksum(path)}


def _is_plain_file(path: Path) -> bool:
    return path.is_file() and not path.is_symlink()


def _is_as_written(path: Path, record: Record) -> bool:
    is_listed = path.name in record and _is_plain_file(path)
    return is_listed and file_checksum(path) == record[path.name]["sha256"]


def _users_files(paths: Iterable[Path], record: Record) -> list[Path]:
    return [path for path in paths if os.path.lexists(path) and not _is_as_written(path, record)]


def _is_log(path: Path, mark: bytes) -> bool:
    """Whether it is mvfactor's, or holds nothing yet."""
    if not _is_plain_file(path):
        return not os.path.lexists(path)
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    return mark in head or mark.startswith(head)


def _refuse(paths: Sequence[Path]) -> None:
    if paths:
        raise _refusal(paths)


def _refusal(paths: Sequence[Path]) -> InputError:
    if paths[0].is_dir():
        return InputError(f"Cannot write {paths[0]}: it is a folder.")
    names, it = examples((path.name for path in paths), 20), "it" if len(paths) == 1 else "them"
    return InputError(
        f"The results would replace {names} in {paths[0].parent}, and mvfactor has no record of "
        f"writing {it} as {'it is' if len(paths) == 1 else 'they are'} now. Move or delete {it}, "
        "or choose another --out."
    )


def _spare_inputs(
    folder: Path, inputs: Sequence[str | Path | None], at_risk: Collection[Path]
) -> None:
    given = [user_path(path) for path in inputs if path is not None]
    if any(path.is_dir() and path.samefile(folder) for path in given):
        raise InputError(f"{folder} is the input folder. Choose another --out.")
    if not (existing := [target for target in at_risk if target.exists()]):
        return
    links = [
        link for path in given if path.is_dir() for link in path.rglob("*") if link.is_symlink()
    ]
    for path in filter(Path.exists, given + links):
        for target in filter(path.samefile, existing):
            raise InputError(
                f"{target} is an input, and would be overwritten. Choose another --out."
            )
