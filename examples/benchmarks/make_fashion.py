"""The fashion views: four descriptors of the 70,000 Fashion-MNIST images, 721 MB in all.

    python examples/benchmarks/make_fashion.py [FOLDER] [--images DIR]

The images and labels are by Zalando Research (Xiao, Rasul and Vollgraf, 2017; MIT licence). They
are downloaded, unless `--images` names a folder with their four .gz files. The benchmarks build the
views in the cache when they first need them.
"""

import argparse
import gzip
import os
from pathlib import Path

import numpy as np
import pooch

COMMIT = "b2617bb6d3ffa2e429640350f613e3291e10b141"
ADDRESS = f"https://raw.githubusercontent.com/zalandoresearch/fashion-mnist/{COMMIT}/data/fashion"
MD5 = {  # as published with the data
    "train-images-idx3-ubyte.gz": "8d4fb7e6c68d591d4c3dfef9ec88bf0d",
    "t10k-images-idx3-ubyte.gz": "bef4ecab320f06d8554ea6380940ec79",
    "train-labels-idx1-ubyte.gz": "25c81989df183df01b3e8a0aad5dffbe",
    "t10k-labels-idx1-ubyte.gz": "bb300cfdad3c16e7a12a480ee83cd310",
}
CACHE = Path(os.environ.get("MVFACTOR_CACHE") or pooch.os_cache("mvfactor")).expanduser()
USUAL_FOLDER = CACHE / "fashion"
SIDE, PATCH = 28, 4  # pixels
N_DIRECTIONS = 12
IMAGES_AT_A_TIME = 1000


def downloaded(name: str) -> Path:
    address = f"{(os.environ.get('MVFACTOR_MIRROR') or ADDRESS).rstrip('/')}/{name}"
    folder = CACHE / "fashion-mnist"
    try:
        return Path(pooch.retrieve(address, f"md5:{MD5[name]}", name, folder))
    except (OSError, ValueError) as error:
        raise SystemExit(
            f"Could not download {address} ({type(error).__name__}). Save it as {folder / name}, "
            "or run make_fashion.py with --images."
        ) from None


def read_idx(path: Path) -> np.ndarray:
    """An IDX file of bytes: its fourth byte counts the axes, whose lengths follow."""
    content = gzip.decompress(path.read_bytes())
    shape = np.frombuffer(content, ">u4", count=content[3], offset=4)
    return np.frombuffer(content, np.uint8, offset=4 + shape.nbytes).reshape(shape)


def patch_histograms(bins: np.ndarray, n_bins: int, weights: np.ndarray | None) -> np.ndarray:
    """The root of each bin's weight, in each patch of each image."""
    per_side = SIDE // PATCH
    line = np.arange(SIDE) // PATCH
    patch = np.arange(len(bins))[:, None, None] * per_side**2 + line[:, None] * per_side + line
    size = len(bins) * per_side**2 * n_bins
    flat_weights = None if weights is None else weights.ravel()
    return np.sqrt(np.bincount((patch * n_bins + bins).ravel(), flat_weights, size))


def pixels(images: np.ndarray) -> np.ndarray:
    return images


def gradients(images: np.ndarray) -> np.ndarray:
    """Histograms of the edges' unsigned directions, weighted by their strength."""
    down, right = np.gradient(images, axis=1), np.gradient(images, axis=2)
    half_turns = np.mod(np.arctan2(down, right), np.pi) / np.pi
    directions = (half_turns * N_DIRECTIONS).astype(int) % N_DIRECTIONS
    return patch_histograms(directions, N_DIRECTIONS, np.hypot(right, down))


def texture(images: np.ndarray) -> np.ndarray:
    """Histograms of local binary patterns: which of a pixel's four neighbours are brighter."""
    patterns = np.zeros(images.shape, int)
    for bit, shift in enumerate([(1, 0), (-1, 0), (0, 1), (0, -1)]):
        patterns += 2**bit * (np.roll(images, shift, axis=(1, 2)) > images)
    return patch_histograms(patterns, 16, None)


def spectrum(images: np.ndarray) -> np.ndarray:
    return np.log1p(np.abs(np.fft.rfft2(images)))


DESCRIPTORS = (pixels, gradients, texture, spectrum)


def build(folder: Path, images_folder: Path | None = None) -> None:
    parts = [read_idx(images_folder / name if images_folder else downloaded(name)) for name in MD5]
    images, labels = np.concatenate(parts[:2]) / np.float32(255), np.concatenate(parts[2:])
    blocks = [images[at : at + IMAGES_AT_A_TIME] for at in range(0, len(images), IMAGES_AT_A_TIME)]
    folder.mkdir(parents=True, exist_ok=True)
    for describe in DESCRIPTORS:
        rows = [describe(block).reshape(len(block), -1) for block in blocks]
        np.save(folder / f"{describe.__name__}.npy", np.vstack(rows, dtype=np.float32))
    np.save(folder / "labels.npy", labels)  # last, as it marks the folder as whole


def built(folder: Path) -> Path:
    if not (folder / "labels.npy").exists():
        build(folder)
    return folder


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, nargs="?", default=USUAL_FOLDER)
    parser.add_argument("--images", type=Path, help="a folder with the four .gz files")
    args = parser.parse_args()
    build(args.folder, args.images)
    print(f"Wrote the views to {args.folder}")
