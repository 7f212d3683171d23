"""The abstract parts that a method is declared from."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, get_type_hints

import numpy as np
from pydantic import BaseModel, ConfigDict

from mvfactor.backend.operations import Data
from mvfactor.core.margins import relative_margins, typical_margins
from mvfactor.core.nudge import Nudge
from mvfactor.core.side import SideColumn
from mvfactor.core.state import State
from mvfactor.support.arrays import Array


class Config(BaseModel):
    """Base of all settings: frozen, with unknown keys refused. Give each field a description."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


class Part:
    """A part with settings annotates `config` with its own subclass of `Config`.

    Its fields become settings of every method that uses the part. A part keeps nothing between
    calls: all that changes lives in the `State`.
    """

    config: Config
    side: ClassVar[Sequence[SideColumn]] = ()
    """What it needs to know of each sample. `Data.side` has that for whichever rows it gets."""

    def __init__(self, config: Config | None = None) -> None:
        self.config = self.config_type()() if config is None else config

    @classmethod
    def config_type(cls) -> type[Config]:
        found: type[Config] = get_type_hints(cls)["config"]
        return found

    def check(self, data: Data, n_clusters: int) -> None:
        """Raise `InputError`, before any work is done, if the part cannot take this problem."""


class SolverStep(Part, ABC):
    """Updates some of the variables while the others stay fixed."""

    @abstractmethod
    def update(self, state: State) -> None:
        """Replace entries of `state.factors` or `state.scratch`, or `state.partition`."""

    def settled(self, state: State) -> bool | None:
        """Whether the run may stop, or None to leave that to the other steps or the objective."""
        return None

    def nearby_point(self, state: State, nudge: Nudge) -> None:
        """Define this to declare that `update` minimises Σ weight · loss + penalty exactly.

        The checks call it on a copy of the state that `update` has left, and require that the
        result is no better. A subclass with an `update` of its own does not inherit the claim.

        Args:
            state: Move this step's variables in it to other feasible values, and renew whatever
                is derived from them. Leave alone those for which the step is not exact.
            nudge: Makes the moves, for the usual feasible sets.
        """


class Weighting(Part, ABC):
    """Turns the views' losses into weights for the next iteration, and into the objective.

    If each cost is a concave function of its loss and each weight is that function's slope, steps
    that lower Σ weight · loss also lower the objective.
    """

    name: ClassVar[str]

    @abstractmethod
    def weights(self, losses: Array) -> Array:
        """A non-negative weight for each view."""

    @abstractmethod
    def costs(self, losses: Array) -> Array:
        """Each view's term of the objective."""

    def start(self, n_views: int) -> Array:
        """The weights of the first iteration, before any loss is known."""
        return np.full(n_views, 1 / n_views)

    def for_data(self, data: Data) -> "Weighting":
        """The weighting whose `weights` and `costs` apply to this data; by default, this one.

        One that depends on the views' sizes, such as `data.n_cells`, returns a copy that knows
        them. The losses are scaled to all samples, so divide such counts by `data.coverage`.
        """
        return self


class Initializer(Part, ABC):
    """Chooses the clustering that a run starts from."""

    name: ClassVar[str]
    fixed: ClassVar[bool] = False
    """True if the labels are the user's own, which asks for one plain run and no search."""

    @abstractmethod
    def labels(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Array:
        """A cluster from 0 to `n_clusters − 1` for each sample."""


class Objective(Part, ABC):
    """What a method minimises: the weighting's costs of `losses`, plus `penalty`."""

    @abstractmethod
    def losses(self, state: State) -> Array:
        """A non-negative loss for each view, usually its squared residual."""

    def penalty(self, state: State) -> float:
        return 0.0


class Readout(Part, ABC):
    """Reads labels, an embedding and any loadings from the variables, and places new samples."""

    @abstractmethod
    def finish(self, state: State) -> None:
        """Called once, on the run that is kept. If `state.wants_clusters`, it must leave
        `state.partition` set."""

    @abstractmethod
    def embedding(self, state: State) -> Array:
        """Coordinates for each sample, after `finish` or `place`."""

    def place(self, state: State) -> None:
        """Given only `state.factors`, set the partition and scratch of the samples in `state.data`.

        Needed by methods that promise prediction.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define place().")

    def view_weights(self, state: State) -> Array:
        """How much each view counts in the result, in any unit: (n_views,)."""
        return state.weights

    def loadings(self, state: State) -> list[Array]:
        """For each view, the factors' loadings: (n_factors, width). There are at most `state.rank`.

        A method whose readout defines this can factorize.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define loadings().")

    def scores(self, state: State) -> Array:
        """The samples' scores on those factors: (n_samples, n_factors)."""
        return self.embedding(state)

    def reconstruction(self, state: State, view: int) -> Array:
        """What the model expects in every cell of one scaled view: (n_samples, width).

        It fills empty cells, and is asked for after `place`, of a block of samples at a time.
        """
        return np.asarray(self.scores(state) @ self.loadings(state)[view])

    def confidence(self, state: State) -> Array:
        """Each sample's margin: 0 on a boundary, and 1 if it is as clear as its cluster's mean."""
        points, weights = Data.from_arrays([self.embedding(state)]), np.ones(1)
        partition = points.partition(state.partition.labels, state.n_clusters)
        typical = typical_margins(partition, partition.means, weights)
        return relative_margins(points.distances(partition.means, weights), partition, typical)


@dataclass(frozen=True)
class Encoding:
    data: Data
    """The views that the steps see in place of the user's."""
    factors: dict[str, Any]
    """What `Encoder.transform` needs: arrays, or lists of arrays. They are saved."""
    view_weights: Array
    """How much each of the user's views counts: (n_views,), not negative and not all zero."""
    labels: Array | None = None
    """Clusters that the encoder has found itself: (n_samples,), from 0 to k − 1.

    The run starts from them, in place of a search, unless the user asks for other starts.
    """


class Encoder(Part, ABC):
    """Replaces the user's views by others, such as embeddings, once and before the search."""

    @abstractmethod
    def fit(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Encoding: ...

    def fit_for_given_labels(
        self, data: Data, n_clusters: int, rng: np.random.Generator
    ) -> Encoding:
        """`fit` for a run from the user's labels. Define it if the usual encoding holds clusters
        of its own, which would overrule them."""
        return self.fit(data, n_clusters, rng)

    @abstractmethod
    def transform(self, data: Data, factors: dict[str, Any]) -> Data:
        """Encode new samples. For the fitted samples it must repeat `Encoding.data`."""
