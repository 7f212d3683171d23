"""AnnData and MuData, as .h5ad, .h5mu or zarr. The HDF5 files need only h5py."""

import json
import re
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from typing import Any

from mvfactor import Annotations, InputError, Reader, ReadOptions, Source
from mvfactor.reading import examples, stem
from mvfactor_plugins.readers._annotated import read_annotated
from mvfactor_plugins.readers._encodings import encoding, frame, matrix, members
from mvfactor_plugins.readers._hdf5 import (
    is_hdf5,
    opened,
    text,
    text_attribute,
)


class AnnDataReader(Reader):
    name = "AnnData or MuData"
    priority = -20  # after the other formats on HDF5, so that it can say what none of them took

    def accepts(self, path: Path, head: bytes) -> bool:
        return is_hdf5(head)

    def read(self, path: Path, options: ReadOptions) -> Source:
        with opened(path) as file:
            return _read(path, file, options)

    def read_object(self, name: str, value: Any, options: ReadOptions) -> Source | None:
        return read_annotated(name, value, options) if hasattr(type(value), "obs_names") else None


class ZarrReader(Reader):
    name = "AnnData or MuData on zarr"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        return (path / ".zgroup").is_file() or (path / "zarr.json").is_file()

    def read(self, path: Path, options: ReadOptions) -> Source:
        try:
            import zarr
        except ImportError:
            raise InputError("zarr needs mvfactor's extra [zarr], or `pip install zarr`.") from None
        for name in (".zarray", ".zmetadata", "zarr.json"):
            for file in path.rglob(name):
                if re.search(
                    r'"(id|name)": "(numcodecs.)?pickle"', json.dumps(json.loads(file.read_bytes()))
                ):
                    raise InputError(
                        "it holds pickled Python objects, which could run code and are never "
                        "loaded. Write it again with a current anndata."
                    )
        return _read(path, zarr.open_group(path.absolute(), mode="r"), options)


def _read(path: Path, root: Any, options: ReadOptions) -> Source:
    if "obs" not in root:
        raise InputError(
            f"it holds {examples(root)}, which is no layout that a reader "
            "knows. Save the matrices as .npz, .h5ad or CSV."
        )
    notices: list[str] = []
    cells = _lazy_anndata(root, notices, options.backed)
    if "mod" in root:
        modalities = members(root["mod"])
        order = [*map(text, root["mod"].attrs.get("mod-order", [])), *sorted(modalities)]
        cells.mod = {
            n: _lazy_anndata(modalities[n], notices, options.backed) for n in dict.fromkeys(order)
        }
        cells.axis = int(root.attrs.get("axis", 0))
    source = read_annotated(stem(path), cells, options)
    source.notices += notices
    return source


def _lazy_anndata(group: Any, notices: list[str], backed: bool | None) -> SimpleNamespace:
    """The attributes of an AnnData, with a function in the place of each matrix."""
    encoding(group)

    def entry(name: str) -> Any:
        present = name in group and text_attribute(group[name], "encoding-type") != "null"
        return group[name] if present else None

    def matrices(name: str) -> dict[str, Any]:
        found = entry(name)
        nodes = {} if found is None or hasattr(found, "dtype") else members(found)
        return {key: partial(matrix, nodes[key], notices, backed) for key in sorted(nodes)}

    return SimpleNamespace(
        X=None if entry("X") is None else partial(matrix, group["X"], notices, backed),
        obs=None if entry("obs") is None else frame(group["obs"], notices),
        var=Annotations({}) if entry("var") is None else frame(group["var"], notices),
        raw=None if entry("raw") is None else _lazy_anndata(group["raw"], notices, backed),
        layers=matrices("layers"),
        obsm=matrices("obsm"),
    )
