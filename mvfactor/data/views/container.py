"""`Views`: several feature tables about the same samples."""

from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any

import numpy as np
from scipy import sparse

from mvfactor.data.views.conventions import Conventions
from mvfactor.data.views.source import Evidence
from mvfactor.errors import InputError, examples, unknown_name
from mvfactor.support.arrays import Array, Matrix, Rows, RowSource, is_dask
from mvfactor.support.lazy import StoredArray, picked_rows
from mvfactor.support.on_disk import guarded, sparse_on_disk, stays_on_disk


class _WrongType(InputError, TypeError):
    """scikit-learn and its users expect a `TypeError` for a cell that is no number at all."""


class Views:
    """Views whose rows are the same samples, in the same order.

    Its length, `shape` and indexing are by sample, so scikit-learn's splitters cut it correctly.
    Indexing by a view's name gives that view's matrix.

    Attributes:
        matrices: One samples × features matrix for each view.
        names: The views' names.
        sample_ids: Each sample's id, or None if the input had none.
        labels: Each sample's known class (None where unknown), or None. Never used in a fit.
        annotations: Columns that describe the samples, by name: floats with NaN, or text with
            None. A fit uses only one that is named to it, such as a batch.
        sample_columns: What the input itself says of its samples, such as `obs`, by name.
        batch: The columns that say which batch each sample is from, by name.
        covariates: The columns whose effect is to be removed, by name.
        subject: The column that says which subject each sample is from, by name. It is empty if the
            samples are independent, and None if that is still to be found out.
        adjust: The columns for which tests are to be adjusted, by name.
        side: The columns for a method that takes side information, by the method's names for them.
        feature_names: For each view, its features' names or None.
        present: For each view, which samples it has, or None if it has all.
        readings: For each view, a phrase that says how it was read.
        label_origin: The file and column that the labels came from.
        notices: What the reader assumed, matched or set aside.
        evidence: For each view by name, the reasons for how it was read.
        conventions: What a model remembers of the reading, to read new samples alike.
        piece_rows: If Dask's workers are to read the matrices themselves, the rows in each of their
            pieces.
        side_titles: For the entries of `side` that were asked for by a column's title, that title.
    """

    conventions = Conventions()
    n_left_out = 0
    """The samples that `subset` has left out, for which a table of links still has columns."""
    piece_rows: int | None = None
    evidence: Mapping[str, Sequence[Evidence]] = MappingProxyType({})
    annotations: Mapping[str, Array] = MappingProxyType({})
    sample_columns: Mapping[str, Array] = MappingProxyType({})
    batch: Mapping[str, Array] = MappingProxyType({})
    covariates: Mapping[str, Array] = MappingProxyType({})
    subject: Mapping[str, Array] | None = None
    adjust: Mapping[str, Array] = MappingProxyType({})
    side: Mapping[str, Array] = MappingProxyType({})
    side_titles: Mapping[str, str] = MappingProxyType({})

    def __init__(
        self,
        matrices: Sequence[Matrix],
        names: Sequence[str] | None = None,
        *,
        sample_ids: Sequence[str] | None = None,
        labels: Any = None,
        feature_names: Sequence[Sequence[str] | None] | None = None,
        present: Sequence[Array | None] | None = None,
        readings: Sequence[str] | None = None,
    ) -> None:
        n_views = len(matrices)
        if n_views == 0:
            raise InputError("There are no views. Give at least one samples × features matrix.")
        self.names = [f"view{i + 1}" for i in range(n_views)] if names is None else list(names)
        if len(set(self.names)) != n_views or len(self.names) != n_views:
            raise InputError(f"{n_views} views need {n_views} distinct names, not {self.names}.")
        indexes = [matrix.index for matrix in matrices if hasattr(matrix, "iloc")]
        if not all(index.equals(indexes[0]) for index in indexes):
            raise InputError(
                "These data frames have different indexes, and Views takes rows as they come. "
                "Use load_views(frames), which matches them by index."
            )
        self.matrices = [as_matrix(*pair) for pair in zip(matrices, self.names, strict=True)]
        self.sample_ids = None if sample_ids is None else list(sample_ids)
        self.labels: Array | None = None if labels is None else np.asarray(labels)
        feature_names = feature_names or [_column_names(matrix) for matrix in matrices]
        self.feature_names = [None if found is None else list(found) for found in feature_names]
        self.present = [
            None if mask is None else np.asarray(mask, bool) for mask in present or [None] * n_views
        ]
        self.readings = list(readings or ["samples in rows"] * n_views)
        self.notices: list[str] = []
        self.label_origin = ""
        self._check_lengths()

    def _check_lengths(self) -> None:
        if len({matrix.shape[0] for matrix in self.matrices}) > 1:
            shapes = ", ".join(
                f"{name!r} is {matrix.shape[0]} × {matrix.shape[1]}"
                for name, matrix in zip(self.names, self.matrices, strict=True)
            )
            raise InputError(
                f"The views have different numbers of samples (rows): {shapes}. "
                "Every view needs one row for each sample."
            )
        by_sample = [("sample ids", self.sample_ids), ("labels", self.labels)]
        for what, values in [*by_sample, *(("presence flags", mask) for mask in self.present)]:
            if values is not None and len(values) != len(self):
                raise InputError(f"There are {len(values)} {what} for {len(self)} samples.")
        for name, width, found in zip(self.names, self.widths, self.feature_names, strict=True):
            if found is not None and len(found) != width:
                raise InputError(f"View {name!r} has {width} features but {len(found)} names.")

    def __len__(self) -> int:
        return int(self.matrices[0].shape[0])

    @property
    def is_remote(self) -> bool:
        """Whether a fit works on them through Dask."""
        return self.piece_rows is not None or any(map(is_dask, self.matrices))

    @property
    def widths(self) -> list[int]:
        """Each view's number of features."""
        return [int(matrix.shape[1]) for matrix in self.matrices]

    @property
    def shape(self) -> tuple[int, int]:
        """The number of samples, and of features over all views."""
        return len(self), sum(self.widths)

    def __getitem__(self, key: Any) -> Any:
        if isinstance(key, str):
            if key not in self.names:
                raise unknown_name("view", key, self.names)
            return self.matrices[self.names.index(key)]
        if isinstance(key, tuple) and len(key) == 2 and _is_everything(key[1]):
            key = key[0]
        rows = np.atleast_1d(np.arange(len(self))[key])
        picked = key if isinstance(key, slice) else rows
        return _with_rows(self, rows, [matrix[picked] for matrix in self.matrices])

    def describe_samples(self, rows: Iterable[int]) -> str:
        """Name a few samples in a message.

        Args:
            rows: Their numbers.

        Returns:
            The first few by id, or else by position.
        """
        if self.sample_ids is not None:
            return examples(self.sample_ids[row] for row in rows)
        return examples(f"row {row + 1}" for row in rows).replace("'", "")

    def __repr__(self) -> str:
        widths = ", ".join(f"{n}: {w}" for n, w in zip(self.names, self.widths, strict=True))
        return f"<Views of {len(self)} samples; {widths}>"


def _with_rows(views: Views, rows: Array, matrices: list[Matrix]) -> Views:
    """Those rows of `views`, given their `matrices`."""
    part = Views(
        matrices,
        views.names,
        sample_ids=None if views.sample_ids is None else [views.sample_ids[i] for i in rows],
        labels=None if views.labels is None else views.labels[rows],
        feature_names=views.feature_names,
        present=[None if mask is None else mask[rows] for mask in views.present],
        readings=views.readings,
    )
    copy_columns(views, part, rows)
    part.conventions = views.conventions
    return part


def copy_columns(source: Views, target: Views, rows: Rows = slice(None)) -> None:
    """Give `target` all that describes those rows of `source`."""
    kinds = ("annotations", "sample_columns", "batch", "covariates", "subject", "adjust", "side")
    for kind in kinds:
        if (columns := getattr(source, kind)) is not None:
            setattr(target, kind, {name: column[rows] for name, column in columns.items()})
    target.side_titles = dict(source.side_titles)


def reordered(views: Views, rows: Array) -> Views:
    """`views[rows]` for all or most of the rows. No large matrix is copied or loaded."""
    part = _with_rows(views, rows, [picked_rows(matrix, rows) for matrix in views.matrices])
    part.piece_rows = views.piece_rows
    return part


def subset(views: Views, rows: Array) -> Views:
    """As `reordered`, but a message about a sample still names its row in `views`."""
    part = reordered(views, rows)
    part.sample_ids = part.sample_ids or row_names(rows)
    part.n_left_out = views.n_left_out + len(views) - len(rows)
    return part


def row_names(rows: Array) -> list[str]:
    """Ids for samples that have none, so that a message names their rows in the user's file."""
    return [f"row {row + 1}" for row in rows]


def _is_everything(key: object) -> bool:
    return key is Ellipsis or (isinstance(key, slice) and key == slice(None))


def _column_names(matrix: Any) -> list[str] | None:
    for attribute in ("column_names", "columns"):  # Arrow; pandas and Polars
        if hasattr(type(matrix), attribute):
            return list(map(str, getattr(matrix, attribute)))
    return None


def _unmasked(values: Array) -> Array:
    return np.where(np.ma.getmaskarray(values), np.nan, np.ma.getdata(values))


def _has_masked_chunks(matrix: Matrix) -> bool:
    from dask.array.utils import meta_from_array

    return isinstance(meta_from_array(matrix), np.ma.MaskedArray)


def _is_stored(values: Any) -> bool:
    library = type(values).__module__.partition(".")[0]
    return library in ("h5py", "zarr") and getattr(values, "ndim", None) == 2


def _backed(values: Any) -> Matrix:
    """One of anndata's sparse matrices in a file."""
    group = getattr(values, "group", None)
    if group is not None and stays_on_disk([group["data"], group["indices"]], backed=True):
        return sparse_on_disk(group, values.shape, values.format)
    return values.to_memory()


def as_matrix(values: Any, name: str) -> Matrix:
    """Check that `values` is a table of real numbers, without copying where possible."""
    if values is None:
        raise InputError(f"View {name!r} is None. Give rows of NaN for samples that a view lacks.")
    if hasattr(values, "to_memory") and not hasattr(values, "obs"):  # a backed sparse matrix
        values = _backed(values)
    if sparse.issparse(values):
        matrix = values if values.format == "csr" or values.ndim != 2 else values.tocsr()
    elif is_dask(values):
        matrix = values.copy().compute_chunk_sizes() if np.isnan(values.size) else values
        if _has_masked_chunks(matrix):
            matrix = matrix.map_blocks(_unmasked)
    elif isinstance(values, np.ma.MaskedArray):
        matrix = _unmasked(values)
    elif _is_stored(values):
        matrix = StoredArray(guarded(values))
    else:
        try:
            matrix = values if isinstance(values, np.memmap | RowSource) else np.asarray(values)
            if matrix.dtype.kind == "O":
                matrix = np.asarray(matrix, np.float64)
        except (TypeError, ValueError) as error:
            kind = _WrongType if isinstance(error, TypeError) else InputError
            raise kind(f"View {name!r} is not a table of numbers: {error}") from error
    if matrix.dtype.kind not in "biuf":
        raise InputError(
            f"View {name!r} holds {matrix.dtype} values, but must hold real numbers."
            + " Complex data not supported." * (matrix.dtype.kind == "c")
        )
    if matrix.ndim != 2:
        raise InputError(
            f"View {name!r} has shape {matrix.shape}, but must be samples × features. "
            "Reshape your data: a single feature is one column."
        )
    if 0 in matrix.shape:
        lacking = "feature" if matrix.shape[0] else "sample"
        raise InputError(  # in the words that scikit-learn's users know
            f"View {name!r} is empty: it has 0 {lacking}(s) (shape={matrix.shape}) while a "
            "minimum of 1 is required."
        )
    return matrix
