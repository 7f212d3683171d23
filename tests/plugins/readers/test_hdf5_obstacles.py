"""Sound HDF5 files that cannot be read just now, or just here."""

import subprocess
import sys

import anndata
import h5py
import numpy as np
import pytest

from helpers import assert_views
from mvfactor import InputError, load_views

VALUES = np.arange(12.0).reshape(4, 3) / 4
UNASSIGNED_FILTER = 300  # HDF5 keeps this range of numbers for testing


@pytest.fixture
def cells(here):
    anndata.AnnData(VALUES).write_h5ad("cells.h5ad")
    return "cells.h5ad"


def replace_matrix(path, chunk, **compression):
    with h5py.File(path, "r+") as file:
        del file["X"]
        stored = file.create_dataset("X", VALUES.shape, float, chunks=VALUES.shape, **compression)
        stored.id.write_direct_chunk((0, 0), chunk)


def test_a_missing_filter_is_named(cells):
    replace_matrix(cells, b"packed", compression=UNASSIGNED_FILTER, allow_unknown_filter=True)
    with pytest.raises(InputError, match=r"needs a plugin.*pip install hdf5plugin"):
        load_views(cells)


def test_a_spoiled_chunk_asks_for_no_plugin(cells):
    replace_matrix(cells, b"not gzip", compression="gzip")
    with pytest.raises(InputError, match="damaged"):
        load_views(cells)


def test_a_file_that_is_being_written_is_read_once_it_is_closed(cells, monkeypatch):
    monkeypatch.delenv("HDF5_USE_FILE_LOCKING", raising=False)
    code = f"import h5py, sys; file = h5py.File({cells!r}, 'r+'); print(); sys.stdin.read()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-uc", code], **pipes) as writer:
        writer.stdout.readline()
        with pytest.raises(InputError, match="another program has it open for writing"):
            load_views(cells)
    assert_views(load_views(cells), VALUES)


def test_the_mark_that_a_crash_leaves_is_named(here):
    crash = "os.kill(os.getpid(), 9)"  # on Windows, even `os._exit` lets HDF5 close the file
    code = f"import h5py, os; f = h5py.File('x.h5', 'w', libver='latest'); f.flush(); {crash}"
    subprocess.run([sys.executable, "-c", code])
    with pytest.raises(InputError, match=r"marked as open for writing.*h5clear -s"):
        load_views("x.h5")
