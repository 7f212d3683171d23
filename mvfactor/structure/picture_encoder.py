"""The encoder of methods that work on the picture."""

from abc import abstractmethod
from copy import copy
from typing import Any

import numpy as np

from mvfactor.core.interfaces import Encoder, Encoding
from mvfactor.data.backend.operations import Data, with_side_of
from mvfactor.errors import InputError
from mvfactor.structure.denoising import Denoising
from mvfactor.structure.picture import (
    Picture,
    PictureConfig,
    coordinates_by,
    is_extended,
    precision,
)
from mvfactor.structure.prototypes import Prototypes, group_means
from mvfactor.structure.splitting import split_into
from mvfactor.structure.structure import Structure
from mvfactor.support.anonymity import TINY_CLUSTER
from mvfactor.support.arrays import Array
from mvfactor.support.threads import in_background
from mvfactor.toolkit import Tree, from_landmarks, nearest_landmarks, unit_rows

_OF_LANDMARKS = ("landmarks", "absence_costs", "n_neighbours")
_RELIABLE = 0.3  # of the variance along a view's axes; noise gives it about 0.1


class PictureEncoder(Encoder):
    """Replaces the views by embeddings of the picture's landmarks. Define `embed`.

    The steps cluster the landmarks. Each cluster is then split into prototypes, and every sample,
    fitted or new, takes the nearest one's cluster and a blend of their embeddings. So the time is
    linear in n, and the model holds no landmark. The fit shares its picture with the choice of k,
    the levels and the map.

    Attributes:
        known_reliability: In a refit whose views are the fit's denoised coordinates, the share of
            each that is not noise; else None.
    """

    config: PictureConfig
    takes_weights = True
    known_reliability: Array | None = None

    @abstractmethod
    def embed(self, picture: Picture, n_clusters: int, rng: np.random.Generator) -> list[Array]:
        """Embed the picture's landmarks.

        Args:
            picture: The joined data.
            n_clusters: k.
            rng: The only source of randomness that it may use.

        Returns:
            One or more embeddings, (n_landmarks, n_axes) each. Their rows then get unit length.
        """

    def after_averaging(self, embeddings: list[Array]) -> list[Array]:
        """Define this to mend what the means have blurred, row by row.

        It is called only if the fit had more samples than landmarks.

        Args:
            embeddings: Those of all samples, (n_samples, n_axes) each.

        Returns:
            Arrays of the same shapes; by default, the same ones.
        """
        return embeddings

    def check(self, data: Data, n_clusters: int) -> None:
        if data.n_samples < 2:
            raise InputError(
                "1 sample has no neighbours. A neighbour graph needs at least 2 samples."
            )
        if (self.config.n_landmarks or n_clusters) < n_clusters:
            raise InputError(f"n_landmarks must be at least the number of clusters, {n_clusters}.")

    def fit(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Encoding:
        config, weights = self.config.for_k(n_clusters), self.given_weights(data)
        if (known := self.known_reliability) is None:
            picture = Structure.of(data).picture(n_clusters, rng, config, weights)
        else:
            picture = Picture.of_denoised(data, known, n_clusters, rng, config, weights)
        return self.fit_picture(picture, n_clusters, rng)

    def for_refits(
        self, data: Data, factors: dict[str, Any], n_clusters: int
    ) -> tuple[Encoder, Data]:
        structure = Structure.of(data)
        reliability = [Denoising(*values).reliability for values in factors.get("denoisings", ())]
        # Refits that shared axes which are mostly noise would agree on that noise.
        if not structure.wide_views(n_clusters) or max(reliability, default=0) < _RELIABLE:
            return self, data
        parts = structure.drawn.coordinates if structure.drawn else coordinates_by(factors, data)
        present = np.column_stack([part.any(axis=1) for part in parts])
        denoised = with_side_of(data, Data.from_arrays(parts, present))
        encoder = copy(self)
        encoder.known_reliability = np.array(reliability)
        return encoder, denoised

    def fit_picture(self, picture: Picture, n_clusters: int, rng: np.random.Generator) -> Encoding:
        """`fit`, for samples whose picture has been drawn already.

        Args:
            picture: The samples' picture.
            n_clusters: k.
            rng: The only source of randomness that it may use.

        Returns:
            As for `fit`: the landmarks' embeddings, and the way from them to all samples.
        """
        coordinates = in_background(lambda: picture.coordinates)
        embeddings = list(map(unit_rows, self.embed(picture, n_clusters, rng)))

        def for_all(labels: Array) -> Encoding:
            if len(np.unique(labels)) < n_clusters:  # the steps may have emptied small ones
                tree = Tree.grow(picture.graph, picture.points, n_clusters, rng)
                labels = split_into(tree, picture.points, labels, n_clusters)
            prototypes, owners = Prototypes.of(picture.parts, picture.points, labels)
            spectra = [group_means(embedding, owners) for embedding in embeddings]
            factors = axes_of(picture) | {"prototypes": vars(prototypes), "spectra": spectra}
            data, placed = self._by_prototypes(coordinates(), factors)
            kept = kept_of_samples(picture, prototypes)
            return Encoding(data, factors, picture.view_weights, placed, keeps_of_samples=kept)

        landmarks = Data.from_arrays(embeddings)
        return Encoding(landmarks, {}, picture.view_weights, rows=picture.rows, for_all=for_all)

    def place(self, data: Data, factors: dict[str, Any]) -> tuple[Data, Array | None]:
        if "prototypes" not in factors:
            return super().place(data, factors)
        return self._by_prototypes(coordinates_by(factors, data), factors)

    def labels(self, data: Data, factors: dict[str, Any]) -> Array | None:
        if "prototypes" not in factors:
            return None
        return Prototypes(**factors["prototypes"]).labels(coordinates_by(factors, data))

    def transform(self, data: Data, factors: dict[str, Any]) -> Data:
        parts = coordinates_by(factors, data)
        if "prototypes" in factors:
            return self._by_prototypes(parts, factors)[0]
        # Models of formats 2 and 3 hold the landmarks.
        neighbours = nearest_landmarks(parts, factors)
        return self._mended(
            from_landmarks(neighbours, factors["spectra"], precision(factors)), factors
        )

    def _by_prototypes(self, parts: list[Array], factors: dict[str, Any]) -> tuple[Data, Array]:
        spectra, prototypes = factors["spectra"], Prototypes(**factors["prototypes"])
        labels, means = prototypes.place(parts, np.hstack(spectra), precision(factors))
        ends = np.cumsum([spectrum.shape[1] for spectrum in spectra])[:-1]
        return self._mended(list(map(unit_rows, np.hsplit(means, ends))), factors), labels

    def _mended(self, means: list[Array], factors: dict[str, Any]) -> Data:
        return Data.from_arrays(self.after_averaging(means) if is_extended(factors) else means)


def axes_of(picture: Picture) -> dict[str, Any]:
    """The factors that give any sample's coordinates, without the landmarks."""
    return {key: value for key, value in picture.factors.items() if key not in _OF_LANDMARKS}


def kept_of_samples(picture: Picture, prototypes: Prototypes) -> str:
    """What these and the axes show of single samples, as a phrase; '' if nothing."""
    if prototypes.shows_samples:
        return TINY_CLUSTER
    for view, values in zip(picture.data.views, picture.factors["denoisings"], strict=True):
        if Denoising(*values).shows_samples:
            return f"axes of view {view.name!r} that show single samples"
    return ""
