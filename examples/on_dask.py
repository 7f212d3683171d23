"""A fit on Dask arrays that worker processes hold. It needs the extra [dask]."""

import dask.array as da
import numpy as np
from distributed import Client, LocalCluster

from mvfactor import MultiviewClustering, clustering_scores


def main() -> None:
    rng, noise = np.random.default_rng(0), da.random.default_rng(0)
    classes = rng.integers(5, size=200_000)
    members = da.from_array(classes, chunks=50_000)[:, None] == np.arange(5)
    views = [
        members @ rng.standard_normal((5, width))
        + noise.standard_normal((len(classes), width), chunks=(50_000, width))
        for width in (30, 50)
    ]
    # For a real cluster, use Client("tcp://its-scheduler:8786").
    with (
        LocalCluster(n_workers=2, scheduler_port=0, dashboard_address=None) as local,
        Client(local),
    ):
        model = MultiviewClustering(n_clusters=5).fit(views)
    print(f"NMI {clustering_scores(classes, model.labels_)['nmi']:.3f}")


if __name__ == "__main__":
    main()
