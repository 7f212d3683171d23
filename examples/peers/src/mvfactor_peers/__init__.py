"""Other libraries as mvfactor methods, so that a plan runs them on the same scaled views."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np
from pydantic import Field

from mvfactor import (
    Config,
    Data,
    Method,
    Objective,
    Promises,
    Readout,
    SideColumn,
    SolverStep,
    State,
    hookimpl,
)
from mvfactor.toolkit import Array
from mvfactor_peers import joined, multiview

Clustering = Callable[[Data, int, int, Config], Array]


class NoLoss(Objective):
    def losses(self, state: State) -> Array:
        return np.zeros(state.data.n_views)


class LabelsOnly(Readout):
    def finish(self, state: State) -> None:
        labels = state.scratch["labels"]
        # Leiden may miss k.
        state.partition = state.data.partition(labels, max(state.n_clusters, labels.max() + 1))

    def embedding(self, state: State) -> Array:
        return np.eye(len(state.partition.sizes))[state.partition.labels]


def as_method(
    name: str,
    cluster: Clustering,
    settings: type[Config],
    scale: str,
    columns: Sequence[SideColumn] = (),
) -> Method:
    class RunPeer(SolverStep):
        config: settings
        side = columns

        def update(self, state: State) -> None:
            seed = int(state.rng.integers(2**31))
            state.scratch["labels"] = cluster(state.data, state.n_clusters, seed, self.config)

        def settled(self, state: State) -> bool:
            return True

    return Method(
        name=name,
        summary=cluster.__doc__,
        initializer=None,
        steps=[RunPeer],
        objective=NoLoss,
        readout=LabelsOnly,
        scale=scale,
        promises=Promises(sparse=True),
    )


class JoinedConfig(Config):
    algorithm: Literal["kmeans", "leiden", "leiden-default", "spectral"] = Field(
        default="kmeans", description="What clusters the joined components."
    )


class KernelConfig(Config):
    affinity: Literal["rbf", "nearest_neighbors"] = Field(default="rbf", description="The kernel.")


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [
        as_method("joined", joined.cluster, JoinedConfig, "balanced"),
        as_method("harmony", joined.harmony, Config, "balanced", [SideColumn("batch")]),
        as_method("snfpy", multiview.snfpy, Config, "zscore"),
        as_method("mvlearn-coreg", multiview.mvlearn_coreg, KernelConfig, "zscore"),
    ]
