"""Loom files: a matrix of genes × cells, with its layers and attributes."""

from pathlib import Path
from typing import Any

from scipy import sparse

from mvfactor import Annotations, Reader, ReadOptions, Source, Table
from mvfactor.reading import require_memory, stem
from mvfactor.toolkit import Array, Matrix
from mvfactor_plugins.readers._hdf5 import for_sparse, holds, load, opened, vectors

_BLOCK_VALUES = 1 << 24  # the file is dense, and far larger than its non-zeros


class LoomReader(Reader):
    name = "loom"
    priority = -10

    def accepts(self, path: Path, head: bytes) -> bool:
        return holds(path, head, "matrix", "row_attrs", "col_attrs")

    def read(self, path: Path, options: ReadOptions) -> Source:
        with opened(path) as file:
            cells, genes = vectors(file["col_attrs"]), vectors(file["row_attrs"])
            cell_ids = _take_ids(cells, "CellID", "obs_names", "cell_id", "cell_names", "Barcode")
            gene_ids = _take_ids(genes, "Gene", "var_names", "gene_name", "gene_names", "Accession")
            source = Source(annotations=[Annotations(cells, cell_ids)] if cells else [])
            offered = ["matrix", *(f"layers/{name}" for name in file.get("layers", ()))]
            for key in () if options.labels_only else source.choose(options, offered, ["matrix"]):
                name = stem(path) if key == "matrix" else key
                source.tables.append(
                    Table(name, _sparse(file[key]), gene_ids, cell_ids, "columns", "loom")
                )
        return source


def _take_ids(attributes: dict[str, Array], *titles: str) -> list[str] | None:
    title = next((title for title in titles if title in attributes), None)
    return None if title is None else list(map(str, attributes.pop(title)))


def _sparse(dataset: Any) -> Matrix:
    if dataset.size <= _BLOCK_VALUES or dataset.external or dataset.is_virtual:
        return sparse.csr_array(for_sparse(load(dataset)))
    step, blocks = max(_BLOCK_VALUES // dataset.shape[1], 1), []
    for start in range(0, dataset.shape[0], step):
        blocks.append(sparse.csr_array(for_sparse(dataset[start : start + step])))
        require_memory(24 * sum(block.nnz for block in blocks), "its non-zeros")
    return sparse.vstack(blocks)
