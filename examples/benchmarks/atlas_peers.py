"""From a CITE-seq .h5mu to a file of clusters, as the users of scranpy and of scanpy get there.

    python examples/benchmarks/atlas_peers.py scranpy|scanpy ATLAS.h5mu LABELS.csv

Both take 2,000 variable genes, the principal components of each view, a neighbour graph of those
side by side, and its communities, on all cores. `whole_command.py` runs this.
"""

import os
import sys

import mudata
import numpy as np

N_GENES = 2000
THREADS = {"num_threads": os.cpu_count()}


def with_scranpy(cells: mudata.MuData) -> np.ndarray:
    import scranpy

    genes, proteins = cells["rna"].X.T, cells["prot"].X.T
    depths = scranpy.center_size_factors(np.ravel(genes.sum(axis=0)).astype(float))
    genes = scranpy.normalize_counts(genes, depths)
    trend = scranpy.model_gene_variances(genes, **THREADS)["statistics"]
    variable = scranpy.choose_highly_variable_genes(trend["residual"], top=N_GENES)
    levels = scranpy.center_size_factors(scranpy.compute_clrm1_factors(proteins, **THREADS))
    views = [genes[variable, :], scranpy.normalize_counts(proteins, levels)]
    components = [scranpy.run_pca(view, **THREADS)["components"] for view in views]
    joined = scranpy.scale_by_neighbors(components, **THREADS)["combined"]
    return scranpy.cluster_graph(scranpy.build_snn_graph(joined, **THREADS))["membership"]


def scanpy_components(cells: mudata.MuData) -> np.ndarray:
    import scanpy

    scanpy.settings.n_jobs = os.cpu_count()
    genes, proteins = cells["rna"], cells["prot"]
    for view in (genes, proteins):
        scanpy.pp.normalize_total(view)
        scanpy.pp.log1p(view)
    scanpy.pp.highly_variable_genes(genes, n_top_genes=N_GENES)
    for view in (genes, proteins):
        scanpy.pp.pca(view, n_comps=25)
    parts = [view.obsm["X_pca"] for view in (genes, proteins)]
    return np.hstack([part / part.std() for part in parts])


def with_scanpy(cells: mudata.MuData) -> np.ndarray:
    import scanpy

    genes = cells["rna"]
    genes.obsm["joined"] = scanpy_components(cells)
    scanpy.pp.neighbors(genes, use_rep="joined")
    scanpy.tl.leiden(genes, flavor="igraph", n_iterations=2)
    return genes.obs["leiden"].to_numpy(int)


def main(peer: str, atlas: str, out: str) -> None:
    labels = {"scranpy": with_scranpy, "scanpy": with_scanpy}[peer](mudata.read_h5mu(atlas))
    rows = np.column_stack([np.arange(len(labels)), labels])
    np.savetxt(out, rows, "%d", ",", header="sample,cluster", comments="")


if __name__ == "__main__":
    main(*sys.argv[1:])
