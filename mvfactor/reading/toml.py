"""TOML files, in whatever encoding and with whatever line ends an editor saved them."""

import tomllib
from pathlib import Path
from typing import Any

from mvfactor.errors import InputError
from mvfactor.reading.tabular.dialect import decode
from mvfactor.support.guards import reading


def read_toml(path: Path, kind: str) -> dict[str, Any]:
    with reading(path, kind):
        text = decode(path.read_bytes(), None)[0]
        try:
            return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
        except tomllib.TOMLDecodeError as error:
            raise InputError(f"it is not valid TOML: {error}.") from None
