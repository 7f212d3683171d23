import gzip
import re
from pathlib import Path

import numpy as np
import pytest

from manual import SCRIPTS, TODAY


@pytest.mark.parametrize("name", SCRIPTS)
def test_an_example_runs_and_clusters_well(name, here):
    output = TODAY.run_script(f"examples/{name}.py")
    assert float(re.search(r"NMI\D*([\d.]+)", output)[1]) > 0.65


def test_the_fashion_views_are_built_from_idx_files(here):
    """Each image has one upright edge, so all its gradients point along the rows."""
    image = np.where(np.arange(28) < 14, 0, 255).astype(np.uint8) * np.ones((28, 1), np.uint8)
    for part, count in (("train", 3), ("t10k", 2)):
        arrays = {
            "images-idx3": np.array([image] * count),
            "labels-idx1": np.arange(count, dtype="u1"),
        }
        for kind, array in arrays.items():
            header = bytes([0, 0, 8, array.ndim]) + np.array(array.shape, ">u4").tobytes()
            Path(f"{part}-{kind}-ubyte.gz").write_bytes(gzip.compress(header + array.tobytes()))
    TODAY.run_script("examples/benchmarks/make_fashion.py", "views", "--images", ".")
    views = {path.stem: np.load(path) for path in Path("views").iterdir()}
    assert views.pop("labels").tolist() == [0, 1, 2, 0, 1]
    widths = {"pixels": 784, "gradients": 588, "texture": 784, "spectrum": 420}
    assert {name: view.shape for name, view in views.items()} == {
        n: (5, w) for n, w in widths.items()
    }
    assert np.flatnonzero(views["gradients"].reshape(-1, 12).sum(axis=0)).tolist() == [0]
