"""The interface of a view's likelihood, for values that are not measured with Gaussian noise."""

from abc import ABC, abstractmethod
from typing import ClassVar

from mvfactor.data.scaling.view_summary import ViewSummary
from mvfactor.support.arrays import Array

GAUSSIAN = "gaussian"
"""What users call the absence of a likelihood: the view is scaled, and fitted by least squares."""


class Likelihood(ABC):
    """An exponential family, in which a cell's natural parameter θ is linear in the factors.

    A view that has one is not scaled. The loss's slope in θ must be `means(θ) − value`, as it is
    under the canonical link. The arrays are all of one shape, and are taken entry by entry.

    Attributes:
        name: What users write for the setting `likelihood`.
        curvature: An upper bound of the loss's second derivative in θ. It turns the loss into least
            squares that lie above it, so that a method's steps still descend.
    """

    name: ClassVar[str]
    curvature: ClassVar[float]

    @abstractmethod
    def takes(self, view: ViewSummary) -> bool:
        """Say whether all of a view's values could come from this family.

        Args:
            view: The view as it was given.

        Returns:
            True if so. Gaps do not count.
        """

    @abstractmethod
    def losses(self, values: Array, natural: Array) -> Array:
        """The negative log-likelihood of each cell.

        Args:
            values: The cells.
            natural: Their θ.

        Returns:
            Losses that are not negative.
        """

    @abstractmethod
    def means(self, natural: Array) -> Array:
        """The inverse link.

        Args:
            natural: The cells' θ.

        Returns:
            Their expected values.
        """

    @abstractmethod
    def natural(self, means: Array) -> Array:
        """The link, from which a fit starts.

        Args:
            means: Expected values. They may lie at the ends of their range.

        Returns:
            Their θ, which must be finite.
        """
