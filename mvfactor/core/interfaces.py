"""The abstract parts that a method is declared from."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any, ClassVar, get_type_hints

import numpy as np
from pydantic import BaseModel, ConfigDict

from mvfactor.core.margins import relative_margins, typical_margins
from mvfactor.core.nudge import Nudge
from mvfactor.core.side import SideColumn
from mvfactor.core.state import State
from mvfactor.data.backend.operations import Data
from mvfactor.support.arrays import Array


class Config(BaseModel):
    """Base of all settings: frozen, with unknown keys refused. Give each field a description."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)


@lru_cache
def _annotated_config(part: type) -> type[Config]:
    """Evaluating the annotations takes as long as a step on small data."""
    found: type[Config] = get_type_hints(part)["config"]
    return found


class Part:
    """A part with settings annotates `config` with its own subclass of `Config`.

    Its fields become settings of every method that uses the part. A part keeps nothing between
    calls: all that changes lives in the `State`.

    Attributes:
        config: The method's settings.
        side: What it needs to know of each sample. `Data.side` has that for whichever rows it gets.
    """

    config: Config
    side: ClassVar[Sequence[SideColumn]] = ()

    def __init__(self, config: Config | None = None) -> None:
        self.config = self.config_type()() if config is None else config

    @classmethod
    def config_type(cls) -> type[Config]:
        """The subclass of `Config` that the part has annotated."""
        part: type = cls
        return _annotated_config(part)

    def check(self, data: Data, n_clusters: int) -> None:
        """Raise `InputError`, before any work is done, if the part cannot take this problem.

        Args:
            data: The scaled views.
            n_clusters: k. In a factorization it is the rank, or 0 if the method is to find that.
        """


class SolverStep(Part, ABC):
    """Updates some of the variables while the others stay fixed."""

    @abstractmethod
    def update(self, state: State) -> None:
        """Replace entries of `state.factors` or `state.scratch`, or `state.partition`.

        Args:
            state: The run's variables.
        """

    def settled(self, state: State) -> bool | None:
        """Say whether the run may stop. It does once all steps that have an opinion agree.

        Args:
            state: The run's variables.

        Returns:
            True or False, or None to leave it to the other steps or to the objective.
        """
        return None

    def when_converged(self, state: State) -> bool:
        """Define this for a move that is worth trying only once the other steps have done.

        Args:
            state: The run's variables. Change them only if that lowers the objective.

        Returns:
            Whether they have changed, so that the run goes on.
        """
        return False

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

    Attributes:
        name: What users write for the setting `weighting`.
        fixed: True if the weights stay those of `start`, whatever the losses. They can then be
            given to the views of a method with an encoder.
    """

    name: ClassVar[str]
    fixed: ClassVar[bool] = False

    @abstractmethod
    def weights(self, losses: Array) -> Array:
        """Weigh the views for the next iteration.

        Args:
            losses: One for each view: (n_views,).

        Returns:
            Weights that are not negative: (n_views,).
        """

    @abstractmethod
    def costs(self, losses: Array) -> Array:
        """Turn the losses into the views' terms of the objective.

        Args:
            losses: One for each view: (n_views,).

        Returns:
            (n_views,).
        """

    def start(self, n_views: int) -> Array:
        """The weights of the first iteration, before any loss is known.

        Args:
            n_views: The number of views.

        Returns:
            (n_views,); by default, equal weights that sum to 1.
        """
        return np.full(n_views, 1 / n_views)

    def for_data(self, data: Data) -> "Weighting":
        """Adapt the weighting to the views' sizes, such as `data.n_cells`, if it depends on them.

        The losses are scaled to all samples, so divide such counts by `data.coverage`.

        Args:
            data: The scaled views.

        Returns:
            A copy that knows the sizes; by default, the weighting itself.
        """
        return self


class Initializer(Part, ABC):
    """Chooses the clustering that a run starts from.

    Attributes:
        name: What users write for `init`.
        fixed: True if the labels are the user's own, which asks for one plain run and no search.
    """

    name: ClassVar[str]
    fixed: ClassVar[bool] = False

    @abstractmethod
    def labels(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Array:
        """Choose the first clusters.

        Args:
            data: The scaled views.
            n_clusters: k, or the rank if that differs, since each factor starts from one group.
            rng: The only source of randomness that it may use.

        Returns:
            Integers from 0 to `n_clusters − 1`: (n_samples,).
        """


class Objective(Part, ABC):
    """What a method minimises: the weighting's costs of `losses`, plus `penalty`.

    Attributes:
        bounds_squared_error: True if a view's loss is at least its squared distance from the
            readout's `reconstruction`. The checks then hold the two against each other.
    """

    bounds_squared_error: ClassVar[bool] = False

    @abstractmethod
    def losses(self, state: State) -> Array:
        """Measure how badly each view is fitted, usually by its squared residual.

        Args:
            state: The run's variables.

        Returns:
            Losses that are not negative: (n_views,).
        """

    def penalty(self, state: State) -> float:
        """The part of the objective that belongs to no view, and is not weighted.

        Args:
            state: The run's variables.

        Returns:
            Its value; by default 0.
        """
        return 0.0


class Readout(Part, ABC):
    """Reads labels, an embedding and any loadings from the variables, and places new samples."""

    @abstractmethod
    def finish(self, state: State) -> None:
        """Called once, on the run that is kept.

        If `state.wants_clusters`, it must leave `state.partition` set.

        Args:
            state: The run's variables.
        """

    @abstractmethod
    def embedding(self, state: State) -> Array:
        """The samples' coordinates, after `finish` or `place`.

        Args:
            state: The run's variables.

        Returns:
            (n_samples, n_axes).
        """

    def place(self, state: State) -> None:
        """Given only `state.factors`, set the partition and scratch of the samples in `state.data`.

        Needed by methods that promise prediction.

        Args:
            state: New samples, with the fitted factors and weights and an empty scratch.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define place().")

    def view_weights(self, state: State) -> Array:
        """How much each view counts in the result, as it is shown to users.

        Args:
            state: The run's variables.

        Returns:
            (n_views,), in any unit; by default, `state.weights`.
        """
        return state.weights

    def loadings(self, state: State) -> list[Array]:
        """The factors' loadings. A method whose readout defines this can factorize.

        Args:
            state: The run's variables.

        Returns:
            For each view, (n_factors, width).
        """
        raise NotImplementedError(f"{type(self).__name__} does not define loadings().")

    def scores(self, state: State) -> Array:
        """The samples' scores on those factors, after `finish` or `place`.

        Args:
            state: The run's variables.

        Returns:
            (n_samples, n_factors); by default, the embedding.
        """
        return self.embedding(state)

    def loading_probabilities(self, state: State) -> list[Array] | None:
        """Define this if the method knows how likely it is that a loading is not zero.

        Args:
            state: The run's variables.

        Returns:
            For each view, (n_factors, width); by default None.
        """
        return None

    def weights(self, state: State) -> list[Array] | None:
        """Define this if each view's own scores are weighted sums of its centred features.

        Args:
            state: The run's variables.

        Returns:
            For each view, (n_factors, width); by default None.
        """
        return None

    def view_scores(self, state: State) -> list[Array] | None:
        """Define this if each view has scores of its own, after `finish` or `place`.

        Args:
            state: The run's variables.

        Returns:
            For each view, (n_samples, n_factors); by default None.
        """
        return None

    def class_probabilities(self, state: State) -> Array | None:
        """Define this to predict the classes of a side column that is an `outcome`.

        Args:
            state: Some samples, after `finish` or `place`.

        Returns:
            (n_samples, n_classes), with rows that sum to 1; None if the fit had no classes.
        """
        return None

    def reconstruction(self, state: State, view: int) -> Array:
        """What the model expects in every cell of one scaled view.

        It is what gets imputed, and what the variance explained is measured by.

        Args:
            state: Some samples, after `place`.
            view: The view's number.

        Returns:
            (n_samples, width); by default, the scores times the loadings.
        """
        return np.asarray(self.scores(state) @ self.loadings(state)[view])

    def confidence(self, state: State) -> Array:
        """How clearly each sample belongs to its cluster.

        Args:
            state: The run's variables.

        Returns:
            (n_samples,): 0 on a boundary, and 1 for a sample as clear as its cluster's mean.
        """
        points, weights = Data.from_arrays([self.embedding(state)]), np.ones(1)
        partition = points.partition(state.partition.labels, state.n_clusters)
        typical = typical_margins(partition, partition.means, weights)
        return relative_margins(points.distances(partition.means, weights), partition, typical)


@dataclass(frozen=True)
class Encoding:
    """What an `Encoder` makes of the fitted samples.

    Attributes:
        data: The views that the steps see in place of the user's.
        factors: What `Encoder.transform` needs: arrays, or lists of arrays. They are saved.
        view_weights: How much each of the user's views counts: (n_views,), not negative and not all
            zero.
        labels: Clusters that the encoder has found itself: (n_samples,), from 0 to k − 1. The run
            starts from them, in place of a search, unless the user asks for other starts.
        rows: If `data` and `labels` are of some samples only, their rows. The steps see only those.
        for_all: Needed with `rows`. Once the steps have run, it gets those samples' clusters, and
            returns the encoding of all samples. Its `labels`, if any, are their final clusters.
        keeps_of_samples: As in `Method`, where that depends on the fit.
    """

    data: Data
    factors: dict[str, Any]
    view_weights: Array
    labels: Array | None = None
    rows: Array | None = None
    for_all: "Callable[[Array], Encoding] | None" = None
    keeps_of_samples: str = ""


class Encoder(Part, ABC):
    """Replaces the user's views by others, such as embeddings, once and before the search.

    Attributes:
        takes_weights: Whether it weighs the user's views by `given_weights`. The steps then keep
            the method's own weighting for the encoded views.
        weighting: The `fixed` weighting that the user has named, if it takes that.
    """

    takes_weights: ClassVar[bool] = False
    weighting: Weighting | None = None

    def given_weights(self, data: Data) -> Array | None:
        """The weights that the user has given to the views.

        Args:
            data: The scaled views.

        Returns:
            (n_views,), or None if they are for the encoder to find.
        """
        if self.weighting is None:
            return None
        self.weighting.check(data, 0)
        return np.asarray(self.weighting.for_data(data).start(data.n_views), np.float64)

    @abstractmethod
    def fit(self, data: Data, n_clusters: int, rng: np.random.Generator) -> Encoding:
        """Encode the samples of a fit.

        Args:
            data: The scaled views.
            n_clusters: k.
            rng: The only source of randomness that it may use.

        Returns:
            The new views, and what it takes to encode other samples alike.
        """

    def fit_for_given_labels(
        self, data: Data, n_clusters: int, rng: np.random.Generator
    ) -> Encoding:
        """`fit`, for a run from the user's labels.

        Define it if the usual encoding holds clusters of its own, which would overrule them.

        Args:
            data: The scaled views.
            n_clusters: k.
            rng: The only source of randomness that it may use.

        Returns:
            As for `fit`.
        """
        return self.fit(data, n_clusters, rng)

    def for_refits(
        self, data: Data, factors: dict[str, Any], n_clusters: int
    ) -> "tuple[Encoder, Data]":
        """Define this to spare the refits of large data some work that the fit has done.

        Args:
            data: The scaled views of all samples.
            factors: Those of the fit's `Encoding`.
            n_clusters: k.

        Returns:
            An encoder, and the views on whose rows it is to be fitted; by default, the same ones.
        """
        return self, data

    @abstractmethod
    def transform(self, data: Data, factors: dict[str, Any]) -> Data:
        """Encode any samples.

        Args:
            data: The scaled views.
            factors: Those of the `Encoding` that `fit` gave.

        Returns:
            The new views. For the fitted samples they must repeat `Encoding.data`, or with
            `for_all` the data that it returns.
        """

    def place(self, data: Data, factors: dict[str, Any]) -> tuple[Data, Array | None]:
        """Define this if the encoding from `for_all` has labels, to give them to any samples.

        Args:
            data: The scaled views.
            factors: As for `transform`.

        Returns:
            What `transform` gives, and each sample's cluster, or None to leave that to the readout.
        """
        return self.transform(data, factors), None

    def labels(self, data: Data, factors: dict[str, Any]) -> Array | None:
        """Define this if the labels of `place` can be had more quickly without the encoding.

        Args:
            data: The scaled views.
            factors: As for `transform`.

        Returns:
            Each sample's cluster, or None to leave that to `place`.
        """
        return None
