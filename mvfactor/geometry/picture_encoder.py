"""The encoder of methods that work on the picture."""

from abc import abstractmethod
from typing import Any

import numpy as np

from mvfactor.backend.operations import Data
from mvfactor.core.interfaces import Encoder, Encoding
from mvfactor.errors import InputError
from mvfactor.geometry.picture import Picture, PictureConfig, coordinates_by, is_extended, precision
from mvfactor.support.arrays import Array
from mvfactor.support.threads import in_background
from mvfactor.toolkit import from_landmarks, nearest_landmarks


class PictureEncoder(Encoder):
    """Replaces the views by embeddings of the picture's landmarks. Define `embed`.

    Every other sample, fitted or new, takes the mean embedding of its nearest landmarks, so the
    time is linear in n. The fit shares its picture with the choice of k, the levels and the map.
    """

    config: PictureConfig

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
            raise InputError("A neighbour graph needs at least 2 samples.")
        if (self.config.n_landmarks or n_clusters) < n_clusters:
            raise InputError(f"n_landmarks must be at least the number of clusters, {n_clusters}.")

    def fit(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Encoding:
        picture = Picture.draw(data, n_clusters, rng, self.config.for_k(n_clusters))
        return self.fit_picture(picture, n_clusters, rng)

    def fit_picture(self, picture: Picture, n_clusters: int, rng: np.random.Generator) -> Encoding:
        """`fit`, for samples whose picture has been drawn already.

        Args:
            picture: The samples' picture.
            n_clusters: k.
            rng: The only source of randomness that it may use.

        Returns:
            As for `fit`.
        """
        neighbours = in_background(lambda: picture.neighbours)
        factors = picture.factors | {"spectra": self.embed(picture, n_clusters, rng)}
        return Encoding(self._encoded(neighbours(), factors), factors, picture.view_weights)

    def transform(self, data: Data, factors: dict[str, Any]) -> Data:
        return self._encoded(nearest_landmarks(coordinates_by(factors, data), factors), factors)

    def _encoded(self, neighbours: Array, factors: dict[str, Any]) -> Data:
        means = from_landmarks(neighbours, factors["spectra"], precision(factors))
        return Data.from_arrays(self.after_averaging(means) if is_extended(factors) else means)
