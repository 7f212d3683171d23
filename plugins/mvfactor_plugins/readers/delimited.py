"""Delimited text, compressed or not: the reader of last resort."""

import re
from pathlib import Path

from mvfactor import InputError, Reader, ReadOptions, Source
from mvfactor.reading import read_text_table, stem
from mvfactor_plugins.readers._text import first_text
from mvfactor_plugins.readers._unsupported import refuse_known_format

_NOT_TEXT = {".mat", ".npy", ".npz", ".xlsx", ".xls", ".parquet", ".h5", ".h5ad", ".h5mu", ".mtx"}


class DelimitedReader(Reader):
    name = "delimited text"
    priority = -100

    def accepts(self, path: Path, head: bytes) -> bool:
        return path.is_file()

    def read(self, path: Path, options: ReadOptions) -> Source:
        refuse_known_format(path)
        if path.suffix.lower() in _NOT_TEXT and not _is_ascii_matrix(path):
            raise InputError(
                f"its content is not what {path.suffix} files hold. It may be damaged, misnamed, "
                "or a placeholder for a download."
            )
        return read_text_table(stem(path), path, options)


def _is_ascii_matrix(path: Path) -> bool:
    """What MATLAB's `save -ascii` writes."""
    return path.suffix.lower() == ".mat" and bool(re.match(r"-?\d\.\d+e[-+]\d", first_text(path)))
