"""The declaration of a method."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from mvfactor.core.interfaces import (
    Config,
    Encoder,
    Initializer,
    Objective,
    Readout,
    SolverStep,
    Weighting,
)
from mvfactor.data.scaling.likelihood import Likelihood
from mvfactor.support.arrays import Array


@dataclass(frozen=True, kw_only=True)
class Promises:
    """What a method guarantees. Input is admitted, and the method is tested, by these.

    Attributes:
        monotone: No step raises the weighted loss, and no iteration raises the objective.
        orthonormal: Names of the factors whose rows or columns, whichever are fewer, are
            orthonormal.
        free: Names of the factors that may take any values. Once a run has converged, no nearby
            value of them is better, and likewise for the next two and for `orthonormal`.
        non_negative: Names of those that may take any values but negative ones.
        fixed_length: Names of those whose rows may point anywhere, but keep their lengths.
        predicts: Its readout can `place` new samples.
        missing_views: It takes samples that lack some of the views.
        sparse: It takes sparse views, and keeps them so.
        out_of_core: It keeps only a few numbers for each sample, so it also runs on Dask arrays.
        empty_cells: It fits the observed cells alone, by `Data.gaps` and `Data.observed`.
        own_rank: Its number of factors is `state.rank`, which need not be k. It gets the setting
            `rank`.
        finds_rank: If `state.rank_is_limit`, it keeps only the factors that the data calls for.
    """

    monotone: bool = False
    orthonormal: tuple[str, ...] = ()
    free: tuple[str, ...] = ()
    non_negative: tuple[str, ...] = ()
    fixed_length: tuple[str, ...] = ()
    predicts: bool = False
    missing_views: bool = False
    sparse: bool = False
    out_of_core: bool = False
    empty_cells: bool = False
    own_rank: bool = False
    finds_rank: bool = False


@dataclass(frozen=True, kw_only=True)
class Search:
    """How `n_init="auto"` looks for a low objective.

    Attributes:
        starts: The number of starts, of which the best is kept.
        moves: Try merge-and-split moves. The steps must keep `state.partition` up to date.
        sketch: Search large data on a projected sample. Needs prediction, and an objective that is
            unchanged when a view is rotated.
        subsample: Fit large data on a random part first, with all its features. Needs prediction.
    """

    starts: int = 1
    moves: bool = False
    sketch: bool = False
    subsample: bool = False


@dataclass(frozen=True, kw_only=True)
class Method:
    """A method is data, not a loop. Make a variant with `dataclasses.replace`.

    The engine runs `initializer` and `setup` once for each start. Then, in each iteration, it runs
    `steps` in order, reweights the views and records the objective.

    Attributes:
        name: What users call it, as in `--method NAME`.
        summary: One line, for the list of methods.
        description: The objective, shown by `mvfactor methods NAME`. If its last paragraph has a
            year, a result cites that as the reference.
        config: Joined with the parts' configs to make the settings. A field here overrides theirs.
        encoder: Replaces the user's views before the search, if there is one.
        initializer: A name or a class; None for a method that does not start from labels.
        setup: Steps that run once for each start, and give the variables their first values.
        steps: The steps of one iteration, in order.
        weighting: A name or a class. Users can choose another by the setting `weighting`.
        objective: Measures the views' losses.
        readout: Gives the result of the best run.
        scale: What `scale="auto"` gives an ordinary view. It may add a step before it, such as
            asinh.
        count_scale: What `scale="auto"` gives a view that is non-negative and over 80 % zeros. Only
            "tfidf" is refined, by log-normalising and centring.
        needs_non_negative: Refuse views that hold negative values once they are scaled.
        likelihoods: Those that `auto` tries on each view, if the steps fit a view under its
            `likelihood`. The method then gets a setting of that name. None for least squares alone.
        search: How to look for a low objective.
        tol: The relative change of the objective that ends a run, if no step decides that.
        promises: What it guarantees.
        if_too_few_clusters: Advice added to the warning that fewer clusters were found than asked
            for.
        keeps_of_samples: What its factors hold of single samples, if anything. Its models are then
            saved only if the user asks for that.
        planted: Draws clear data of the kind that it is made for, which the checks then use in
            place of theirs. It returns the views, and each sample's cluster or a table of its true
            scores.
        declines: The checks that do not suit it, by name, each with the reason that users are
            shown.

    Examples:
        >>> from mvfactor import Method, MultiviewClustering, Promises, load_views, toolkit
        >>> joined_kmeans = Method(
        ...     name="joined-kmeans",
        ...     summary="k-means on the joined views.",
        ...     steps=[toolkit.UpdateMeans, toolkit.AssignNearest],
        ...     objective=toolkit.CentroidLoss,
        ...     readout=toolkit.NearestCentroid,
        ...     promises=Promises(monotone=True, predicts=True),
        ... )
        >>> model = MultiviewClustering(10, method=joined_kmeans).fit(load_views("demo:digits"))
        >>> model.n_clusters_found_
        10
    """

    name: str
    summary: str
    description: str = ""
    config: type[Config] = Config
    encoder: type[Encoder] | None = None
    initializer: str | type[Initializer] | None = "kmeans++"
    setup: Sequence[type[SolverStep]] = ()
    steps: Sequence[type[SolverStep]]
    weighting: str | type[Weighting] = "uniform"
    objective: type[Objective]
    readout: type[Readout]
    scale: str = "zscore"
    count_scale: str = "tfidf"
    needs_non_negative: bool = False
    likelihoods: Sequence[type[Likelihood]] | None = None
    search: Search = Search()
    tol: float = 1e-6
    promises: Promises = Promises()
    if_too_few_clusters: str = ""
    keeps_of_samples: str = ""
    planted: Callable[[np.random.Generator], tuple[Sequence[Array], Array]] | None = None
    declines: Mapping[str, str] | None = None

    def __post_init__(self) -> None:
        expected = [(step, SolverStep) for step in (*self.setup, *self.steps)]
        for part, base in [*expected, (self.objective, Objective), (self.readout, Readout)]:
            if not (isinstance(part, type) and issubclass(part, base)):
                raise TypeError(
                    f"Method {self.name!r}: {part!r} is no subclass of {base.__name__}."
                )
        if self.promises.predicts and self.readout.place is Readout.place:
            raise TypeError(
                f"Method {self.name!r} promises prediction, "
                f"but {self.readout.__name__} does not define place()."
            )
        declines = {} if self.declines is None else self.declines
        if not isinstance(declines, Mapping) or not all(
            isinstance(reason, str) and reason.strip() for reason in declines.values()
        ):
            raise TypeError(f"Method {self.name!r}: declines must give a reason for each check.")
        if (self.search.sketch or self.search.subsample) and not self.promises.predicts:
            copy = "sketch" if self.search.sketch else "subsample"
            raise TypeError(f"Method {self.name!r} searches on a {copy}, which needs prediction.")
        if self.search.sketch and self.promises.empty_cells:
            raise TypeError(f"Method {self.name!r} takes empty cells, which a sketch would lose.")
        if self.promises.finds_rank and not self.promises.own_rank:
            raise TypeError(f"Method {self.name!r} promises finds_rank, which needs own_rank.")

    @property
    def factorizes(self) -> bool:
        """Whether it has loadings for the user's own features, which an encoder would replace."""
        return self.encoder is None and self.readout.loadings is not Readout.loadings
