"""A made-up CITE-seq atlas of any size, as a .h5mu file of raw counts.

    python examples/benchmarks/make_atlas.py ATLAS.h5mu N_CELLS [--seed N] [--donor-effect 0.3]

It has 20,000 genes, of which a cell shows about 1,300, and 120 antibodies. Its 24 cell types form 6
families, and the commonest is 50 times the rarest. 100,000 cells take 1.1 GB. It needs [mudata].
The cells come from 8 donors. A donor multiplies each feature by a factor whose logarithm has the
deviation `--donor-effect`, which is 0 by default.
"""

import argparse
import warnings
from pathlib import Path

import anndata
import h5py
import mudata
import numpy as np
import pandas as pd

N_GENES, N_ANTIBODIES, N_TYPES, N_FAMILIES = 20_000, 120, 24, 6
N_DONORS = 8
BLOCK_CELLS = 2000
URN_SIZE = 2**21  # molecules that stand for a type's transcriptome


def expression(rng: np.random.Generator, width: int, spread: float, marking: float) -> np.ndarray:
    """Each type's share of each feature. A family alters three times as many as a type does."""
    logs = np.tile(rng.normal(0, spread, width), (N_TYPES, 1))
    for family in range(N_FAMILIES):
        altered = rng.random(width) < 3 * marking
        logs[family::N_FAMILIES, altered] += rng.normal(0, 1.2, altered.sum())
    logs += np.where(rng.random(logs.shape) < marking, rng.normal(size=logs.shape), 0)
    return np.exp(logs) / np.exp(logs).sum(axis=1, keepdims=True)


def by_donor(shares: np.ndarray, effect: float, rng: np.random.Generator) -> np.ndarray:
    """The shares for each type from the first donor, then those from the second, and so on."""
    if not effect:
        return shares
    rates = shares * rng.lognormal(0, effect, (N_DONORS, 1, shares.shape[1]))
    return (rates / rates.sum(axis=2, keepdims=True)).reshape(-1, shares.shape[1])


def gene_counts(urns: np.ndarray, types: np.ndarray, rng: np.random.Generator) -> tuple:
    """Draw each cell's molecules, and return the counts, their genes, and their number by cell."""
    depths = 200 + rng.lognormal(np.log(2500), 0.45, len(types)).astype(int)
    molecules = [
        urns[kind].take(rng.integers(URN_SIZE, size=depth)) + np.int32(cell * N_GENES)
        for cell, (kind, depth) in enumerate(zip(types, depths, strict=True))
    ]
    drawn = np.sort(np.concatenate(molecules))
    firsts = np.flatnonzero(np.diff(drawn, prepend=-1))
    cells, genes = np.divmod(drawn[firsts], N_GENES)
    return np.diff(firsts, append=len(drawn)), genes, np.bincount(cells, minlength=len(types))


def write_all_but_genes(
    path: Path, types: np.ndarray, donors: np.ndarray, shares: np.ndarray, rng: np.random.Generator
) -> None:
    """`shares` are the antibodies', from `by_donor`."""
    cells = pd.DataFrame(index=[f"cell_{number}" for number in range(len(types))])
    shares, kinds = shares.astype(np.float32), (donors * N_TYPES + types) % len(shares)
    stains = np.empty((len(types), N_ANTIBODIES), np.float32)
    for rows in np.array_split(np.arange(len(types)), -(-len(types) // BLOCK_CELLS)):
        rates = shares[kinds[rows]] * rng.lognormal(np.log(1500), 0.5, (len(rows), 1))
        stains[rows] = rng.negative_binomial(2, 2 / (2 + rates))
    genes = pd.DataFrame(index=[f"gene_{number}" for number in range(N_GENES)])
    antibodies = pd.DataFrame(index=[f"CD{number}" for number in range(N_ANTIBODIES)])
    atlas = mudata.MuData(
        {
            "rna": anndata.AnnData(obs=cells, var=genes),
            "prot": anndata.AnnData(stains, obs=cells, var=antibodies),
        }
    )
    atlas.obs["cell_type"] = pd.Categorical.from_codes(types, [f"type {t}" for t in range(N_TYPES)])
    atlas.obs["donor"] = pd.Categorical.from_codes(donors, [f"donor {d}" for d in range(N_DONORS)])
    atlas.write(path)


def write_atlas(path: Path, n_cells: int, seed: int, donor_effect: float) -> None:
    genes_rng, types_rng, antibodies_rng, donors_rng = np.random.default_rng(seed).spawn(4)
    frequencies = 50.0 ** -np.linspace(0, 1, N_TYPES)
    types = types_rng.choice(N_TYPES, n_cells, p=frequencies / frequencies.sum())
    donors = donors_rng.integers(N_DONORS, size=n_cells)
    antibodies, genes = (
        by_donor(shares, donor_effect, donors_rng)
        for shares in (
            expression(antibodies_rng, N_ANTIBODIES, spread=1, marking=0.08),
            expression(genes_rng, N_GENES, spread=2, marking=0.03),
        )
    )
    write_all_but_genes(path, types, donors, antibodies, antibodies_rng)
    edges, kinds = np.rint(URN_SIZE * genes.cumsum(axis=1)), (donors * N_TYPES + types) % len(genes)
    in_urn = np.diff(edges, prepend=0).astype(int)
    urns = np.array([np.repeat(np.arange(N_GENES, dtype=np.int16), row) for row in in_urn])
    with h5py.File(path, "r+") as file:
        file["mod/rna"].pop("X", None)
        matrix, starts = file.create_group("mod/rna/X"), [np.zeros(1, int)]
        matrix.attrs["encoding-type"], matrix.attrs["encoding-version"] = "csr_matrix", "0.1.0"
        matrix.attrs["shape"] = (n_cells, N_GENES)
        for name, dtype in (("data", np.float32), ("indices", np.int32)):
            matrix.create_dataset(name, (0,), dtype, maxshape=(None,), chunks=(2**18,))
        for first in range(0, n_cells, BLOCK_CELLS):
            counts, genes, lengths = gene_counts(
                urns, kinds[first : first + BLOCK_CELLS], genes_rng
            )
            end = starts[-1][-1]
            for name, values in (("data", counts), ("indices", genes)):
                matrix[name].resize((end + len(values),))
                matrix[name][end:] = values.astype(matrix[name].dtype)
            starts.append(end + np.cumsum(lengths))
        matrix["indptr"] = np.concatenate(starts)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("path", type=Path)
    parser.add_argument("n_cells", type=int)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--donor-effect", type=float, default=0.0)
    warnings.simplefilter("ignore", FutureWarning)  # mudata announces changes on every call
    write_atlas(**vars(parser.parse_args()))
