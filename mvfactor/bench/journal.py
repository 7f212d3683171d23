"""The finished fits, one line of JSON each. Lines are only ever added, so a kill loses none."""

import json
import os
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from mvfactor.bench.fits import Result, Task
from mvfactor.errors import InputError

_FORMAT = 1
LINE_START = b'{"format":'


def append(path: Path, task: Task, checksums: dict[str, str], result: Result) -> None:
    line = {"format": _FORMAT, "task": vars(task), "checksums": checksums, "result": vars(result)}
    text = json.dumps(line, default=np.ndarray.tolist, separators=(",", ":"))
    with path.open("a+b") as file:
        file.seek(max(file.tell() - 1, 0))
        torn = file.read(1) not in (b"", b"\n")
        file.write(b"\n" * torn + text.encode() + b"\n")
        file.flush()
        os.fsync(file.fileno())


def read(path: Path) -> Iterator[tuple[Task, dict[str, str], Result]]:
    """A line that is cut short or damaged is passed over, so its fit runs again."""
    if not path.exists():
        return
    with path.open("rb") as file:
        for text in file:
            try:
                line = json.loads(text)
                if line["format"] <= _FORMAT:
                    yield Task(**line["task"]), line["checksums"], _result(line["result"])
                    continue
            except (ValueError, KeyError, TypeError):
                continue
            raise InputError(f"{path} was written by a newer release. Upgrade mvfactor.")


def _result(fields: dict[str, Any]) -> Result:
    curves = {name: np.array(curve, float) for name, curve in fields["curves"].items()}
    return replace(Result(**fields), labels=np.array(fields["labels"], np.int32), curves=curves)
