"""Why HDF5 cannot read a file that is sound. It tells these causes apart only in its messages."""

import re

# The first that matches holds.
_OBSTACLES = {
    # 11 and 35 are EAGAIN on Linux and macOS; 33 is Windows' lock violation.
    r"unable to lock.*(errno = (11|35)|GetLastError\(\) = 33)\b": (
        "another program has it open for writing, and has locked it. Close it there (a notebook "
        "may still hold it), or wait until that program ends."
    ),
    r"unable to lock": (
        "its file system cannot lock files, as HDF5 wants to. Copy it to a local disk, or set the "
        "environment variable HDF5_USE_FILE_LOCKING=FALSE."
    ),
    r"already open for (SWMR )?write": (
        "it is marked as open for writing. Close it in the program that writes it. If that has "
        "crashed, clear the mark with HDF5's tool: h5clear -s FILE."
    ),
    r"filter.* is not registered|read data \(can't (open directory|find plugin)": (
        "it is compressed with a filter that HDF5 needs a plugin for. `pip install hdf5plugin` "
        "adds the usual ones, such as Zstandard, Blosc and LZ4. For another, name its folder in "
        "the environment variable HDF5_PLUGIN_PATH, or write the file again with gzip."
    ),
}


def hdf5_obstacle(error: BaseException) -> str | None:
    """The cause and its remedy, or None for any other error."""
    message = str(error) if isinstance(error, OSError) else ""
    return next((said for sign, said in _OBSTACLES.items() if re.search(sign, message)), None)
