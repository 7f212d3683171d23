"""`demo:digits`: four feature views of the handwritten digits that scikit-learn ships.

The images and their labels are by E. Alpaydin and C. Kaynak (UCI Optical Recognition of
Handwritten Digits).
"""

from importlib.util import find_spec
from pathlib import Path

import numpy as np

from mvfactor import Annotations, InputError, Reader, ReadOptions, Source, Table
from mvfactor.toolkit import Array


class DemoReader(Reader):
    name = "demo"
    priority = -1

    def accepts(self, path: Path, head: bytes) -> bool:
        return str(path).startswith("demo:")

    def read(self, path: Path, options: ReadOptions) -> Source:
        if str(path) != "demo:digits":
            raise InputError("there is no such demo. Did you mean 'demo:digits'?")
        pixels, digits = _digits()
        images = pixels.reshape(-1, 8, 8) / 16
        views = {
            "pixels": images,
            "strokes": _stroke_directions(images),
            "profiles": _profiles(images),
            "spectrum": np.abs(np.fft.rfft2(images)),
        }
        tables = [
            Table(
                title, values.reshape(len(images), -1), samples_in="rows", how="from 8 × 8 images"
            )
            for title, values in views.items()
        ]
        return Source(tables, [Annotations({"digit": digits}, labels="digit")])


def _digits() -> tuple[Array, Array]:
    """Importing scikit-learn takes longer than the whole demo, so its file is read directly."""
    spec = find_spec("sklearn")
    path = Path((spec and spec.origin) or "").parent / "datasets" / "data" / "digits.csv.gz"
    if path.is_file():
        table = np.loadtxt(path, delimiter=",")
        return table[:, :-1], table[:, -1].astype(int)
    from sklearn.datasets import load_digits

    digits = load_digits()
    return digits.data, digits.target


def _stroke_directions(images: Array) -> Array:
    """The strength of edges in eight directions, in each 2 × 2 patch."""
    down, right = np.gradient(images, axis=(1, 2))
    angles = np.arange(8) * np.pi / 4
    along = np.maximum(right[..., None] * np.cos(angles) + down[..., None] * np.sin(angles), 0) ** 2
    strengths: Array = np.sqrt(along.reshape(-1, 4, 2, 4, 2, 8).sum(axis=(2, 4)).round(12))
    return strengths


def _profiles(images: Array) -> Array:
    """The ink in each row and column, and the distance to the first ink from the left and right."""
    clear = images < 0.3
    depths = [np.cumprod(side, axis=2).sum(axis=2) for side in (clear, clear[:, :, ::-1])]
    return np.hstack([images.sum(axis=1), images.sum(axis=2), *depths])
