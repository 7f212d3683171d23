"""Simulated omics tables that differ in layout, order and coverage, matched by sample id."""

import tempfile
from pathlib import Path

import numpy as np

from mvfactor import MultiviewClustering, clustering_scores, load_views

rng = np.random.default_rng(0)
subtypes = {f"P-{number:03}": number % 3 for number in range(90)}


def layer(feature: str, width: int, n_samples: int) -> np.ndarray:
    """A table of text with features in rows, for some of the samples in a random order."""
    ids = rng.permutation(list(subtypes))[:n_samples]
    values = rng.standard_normal((width, 3))[:, [subtypes[sample] for sample in ids]]
    values = (values + rng.standard_normal(values.shape)).round(3)
    return np.array([["", *ids], *([f"{feature}{i}", *row] for i, row in enumerate(values))])


with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    np.savetxt(folder / "rna.tsv", layer("gene", 40, 90), fmt="%s", delimiter="\t")
    np.savetxt(folder / "protein.csv", layer("protein", 15, 70).T, fmt="%s", delimiter=",")
    clinical = ["patient,subtype", *(f"{key},{'ABC'[value]}" for key, value in subtypes.items())]
    (folder / "clinical.csv").write_text("\n".join(clinical))
    views = load_views(folder / "rna.tsv", folder / "protein.csv", labels=folder / "clinical.csv")

for view, reading in zip(views.names, views.readings, strict=True):
    print(f"{view}: {reading}")
# This warns that 20 samples lack the protein view; they are clustered by RNA alone.
model = MultiviewClustering(n_clusters="auto").fit(views)
print(f"k = {model.n_clusters_}, NMI {clustering_scores(views.labels, model.labels_)['nmi']:.3f}")
