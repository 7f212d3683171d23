"""AIMC on four embeddings of the views' consensus graphs, each with unit rows.

Each view is reduced to its principal components above the noise. A view counts by how well its
neighbours agree with those of the others, and by how little of it is noise. Two graphs are built:
the weighted sum of the views' neighbour graphs, and that of the joined views. Each gives a spectral
embedding, and a cut into k communities of any sizes.

The graphs are built on at most `n_landmarks` samples, which cover rare groups too. Every sample
is then placed by prototypes, each the mean of ten or more landmarks, so the time is linear in n.

Chen, Liu, Wang, Huang and Lai, "Adaptively-weighted Integral Space for Fast Multiview
Clustering", 2022.
"""

from dataclasses import replace
from typing import Any

import numpy as np

from mvfactor import Data, Encoding, Method, Picture, PictureEncoder, hookimpl
from mvfactor.toolkit import Array
from mvfactor_plugins.aimc import AIMC
from mvfactor_plugins.aimc_spectral import plain
from mvfactor_plugins.aimc_spectral.embeddings import cuts_agree, sharpened, spectra_and_cuts

__all__ = ["AIMC_SPECTRAL"]


class ConsensusEmbeddings(PictureEncoder):
    def embed(self, picture: Picture, n_clusters: int, rng: np.random.Generator) -> list[Array]:
        return spectra_and_cuts(picture, n_clusters, rng)

    def fit_picture(self, picture: Picture, n_clusters: int, rng: np.random.Generator) -> Encoding:
        encoding = super().fit_picture(picture, n_clusters, rng)
        cuts = [encoding.data.dense(view) for view in (2, 3)]
        # If both cuts say the same, a search could only lose a rare cluster.
        return replace(encoding, labels=cuts[1].argmax(axis=1)) if cuts_agree(*cuts) else encoding

    def after_averaging(self, embeddings: list[Array]) -> list[Array]:
        spectra, cuts = embeddings[:2], embeddings[2:]
        return [*spectra, *map(sharpened, cuts)]

    def fit_for_given_labels(
        self, data: Data, n_clusters: int, rng: np.random.Generator
    ) -> Encoding:
        sizes = self.config.sizes(data.n_samples, n_clusters)
        return plain.fit(data, *sizes, n_clusters + 1, rng, self.given_weights(data))

    def transform(self, data: Data, factors: dict[str, Any]) -> Data:
        if plain.made(factors):
            return plain.transform(data, factors)
        return super().transform(data, factors)


AIMC_SPECTRAL = replace(
    AIMC,
    name="aimc-spectral",
    summary="AIMC on consensus graph embeddings: the most accurate, with nothing to tune.",
    description=__doc__,
    encoder=ConsensusEmbeddings,
    scale="balanced",
    if_too_few_clusters="The data may have fewer distinct groups.",
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [AIMC_SPECTRAL]
