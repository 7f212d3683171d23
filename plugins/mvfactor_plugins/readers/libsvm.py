"""LIBSVM and SVMlight: a class and then `index:value` pairs, one sample on each line."""

import io
import re
from pathlib import Path

import numpy as np
from scipy import sparse

from mvfactor import Annotations, Reader, ReadOptions, Source, Table
from mvfactor.reading import require_sparse_memory, stem
from mvfactor_plugins.readers._text import first_text, read_lines


class LibsvmReader(Reader):
    name = "LIBSVM"
    priority = -30

    def accepts(self, path: Path, head: bytes) -> bool:
        lines = [line for line in first_text(path).splitlines() if not line.startswith("#")]
        whole = [line.rpartition(" ")[0] for line in lines[-1:]] + lines[:-1]
        tokens = [token for line in whole for token in line.partition("#")[0].split()[1:]]
        return bool(tokens) and all(
            re.fullmatch(r"(\d+|qid):[-+\d.eE]+", token) for token in tokens
        )

    def read(self, path: Path, options: ReadOptions) -> Source:
        from sklearn.datasets import load_svmlight_file

        content = io.BytesIO("\n".join(read_lines(path, options)).encode())
        matrix, targets = load_svmlight_file(content, multilabel=True)
        require_sparse_memory(matrix.shape)
        classes = np.array([",".join(map(_spelled, found)) for found in targets], object)
        table = Table(stem(path), sparse.csr_array(matrix), samples_in="rows", how="LIBSVM")
        known = len(set(classes)) > 1
        return Source([table], [Annotations({"class": classes}, labels="class")] if known else [])


def _spelled(target: float) -> str:
    """With all its digits, so that no two classes become one."""
    return str(int(target)) if target.is_integer() else repr(target)
