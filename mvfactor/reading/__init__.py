"""From files and objects to `Views`. The public names are for the authors of readers."""

from mvfactor.data.views.names import (
    is_mask,
    is_text_id,
    means_features,
    natural_order,
    suggests_labels,
    words,
)
from mvfactor.data.views.source import stem
from mvfactor.errors import examples
from mvfactor.reading.compression import open_bytes, read_bytes
from mvfactor.reading.descriptions import read_member
from mvfactor.reading.tabular.delimited import read_text_table
from mvfactor.reading.tabular.dialect import decode
from mvfactor.reading.tabular.frames import read_frame
from mvfactor.reading.tabular.grid import read_rows
from mvfactor.support.archives import read_arrays
from mvfactor.support.compressed import sparse_type
from mvfactor.support.guards import checked_sparse, require_memory, require_sparse_memory
from mvfactor.support.on_disk import dense_on_disk, sparse_on_disk, stays_on_disk

__all__ = [
    "checked_sparse",
    "decode",
    "dense_on_disk",
    "examples",
    "is_mask",
    "is_text_id",
    "means_features",
    "natural_order",
    "open_bytes",
    "read_arrays",
    "read_bytes",
    "read_frame",
    "read_member",
    "read_rows",
    "read_text_table",
    "require_memory",
    "require_sparse_memory",
    "sparse_on_disk",
    "sparse_type",
    "stays_on_disk",
    "stem",
    "suggests_labels",
    "words",
]
