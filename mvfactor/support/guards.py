"""Checks that turn a damaged or oversized file into a clear message."""

import sys
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from gzip import BadGzipFile
from lzma import LZMAError
from pathlib import Path
from zipfile import BadZipFile

import psutil

from mvfactor.errors import InputError
from mvfactor.support.arrays import Matrix
from mvfactor.support.hdf5_errors import hdf5_obstacle

_READ_IN_BLOCKS = (
    "If the size is right, store each view as .npy or .h5ad, which are read in blocks."
)
# A fit holds at least this much for each sample and each feature, even if all values are zero.
_BYTES_PER_INDEX = 200


@contextmanager
def reading(path: Path, kind: str) -> Iterator[None]:
    """Put the file's name to any failure. Parsers raise all kinds of errors on damaged files."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except (FileNotFoundError, PermissionError, IsADirectoryError) as error:
        raise InputError(f"{path}: {error.strerror}.") from error
    except MemoryError as error:
        raise InputError(f"{path}: it does not fit in memory.") from error
    except (KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a Rust parser's panic is no `Exception`
        detail = " ".join(str(error).split())[:200] or type(error).__name__
        if obstacle := hdf5_obstacle(error):
            raise InputError(f"{path}: {obstacle}") from error
        if _is_damage(error):
            raise InputError(
                f"{path}: it is cut short or damaged ({detail}). Copy it again."
            ) from error
        raise InputError(
            f"{path}: it is not a readable {kind} ({detail}). It is damaged, or else uses a part "
            "of its format that is not supported. If another program opens it, export it from "
            "there in another format."
        ) from error


def _is_damage(error: BaseException) -> bool:
    """Only a missing end or a failed checksum proves that."""
    packed = isinstance(error, EOFError | zlib.error | BadGzipFile | LZMAError | BadZipFile)
    return packed or "truncated" in str(error)


def available_memory() -> float:
    """The most that the machine, the container and the process's own limits allow, in bytes."""
    limits = [float(psutil.virtual_memory().total)]
    for path in ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes"):
        with suppress(ValueError, OSError):
            limits.append(int(Path(path).read_text()))
    if sys.platform != "win32":
        import resource

        if (allowed := resource.getrlimit(resource.RLIMIT_AS)[0]) != resource.RLIM_INFINITY:
            limits.append(max(allowed - psutil.Process().memory_info().vms, 0))
    return min(limits)


def require_memory(n_bytes: float, what: str, remedy: str = "") -> None:
    """Raise `InputError` if something would not fit in memory. Call it before allocating.

    Args:
        n_bytes: Its size.
        what: Its name, to start the message.
        remedy: What to do about it; by default, to use a format that is read in blocks.
    """
    if n_bytes > (limit := available_memory()):
        raise InputError(
            f"{what} needs {n_bytes / 1e9:,.1f} GB, but there is {limit / 1e9:,.1f} GB of memory. "
            + (remedy or _READ_IN_BLOCKS)
        )


def require_sparse_memory(shape: tuple[int, ...], n_values: int = 0) -> None:
    """Raise `InputError` if a sparse matrix would not fit in memory.

    Args:
        shape: Its shape, which sets the size of its indices.
        n_values: Its number of stored values, if that is known.
    """
    n_bytes = _BYTES_PER_INDEX * sum(int(size) for size in shape) + 24 * int(n_values)
    require_memory(n_bytes, f"a sparse matrix of {' × '.join(f'{size:,}' for size in shape)}")


def checked_sparse(matrix: Matrix) -> Matrix:
    """Refuse a sparse matrix with bad indices, on which SciPy would read out of bounds.

    Args:
        matrix: One that was built from a file's arrays.

    Returns:
        The same matrix.
    """
    require_sparse_memory(matrix.shape)
    if matrix.format != "coo":
        if (matrix.indptr[1:] < matrix.indptr[:-1]).any():
            raise ValueError("the row or column pointers of a sparse matrix decrease")
        matrix.check_format(full_check=True)
    return matrix
