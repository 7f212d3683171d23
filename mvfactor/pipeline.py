"""`cluster` and `factorize`: from files to a `Result`. The commands only call these.

Both run `_analyse`, which reads from top to bottom. The tables at the end of this file name the few
functions in which they differ.
"""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import dataclass, field, replace
from functools import partial
from operator import attrgetter
from typing import Any

from mvfactor.analysis.assessment import judge_clusters
from mvfactor.analysis.associations import Tests, associations_of_clusters
from mvfactor.analysis.explanation import explain_views
from mvfactor.analysis.factors.assessment import FactorAssessment, judge_factors
from mvfactor.analysis.factors.associations import associations_of_factors
from mvfactor.analysis.findings import Findings
from mvfactor.analysis.scores import scores_by_classes
from mvfactor.analysis.statistics.design import Design
from mvfactor.analysis.survival import Survival
from mvfactor.data.chunking.scheduler import on_dask_workers
from mvfactor.data.views import Views
from mvfactor.errors import InputError
from mvfactor.fit.arguments import Arguments, FactorArguments, FitArguments, default_k
from mvfactor.fit.clustering import fit_clusters
from mvfactor.fit.design.subjects import Subjects
from mvfactor.fit.factorizing import fit_factors
from mvfactor.fit.fitting import Fit
from mvfactor.fit.level_names import LevelName
from mvfactor.fit.models.clusters import Model
from mvfactor.fit.other_levels import fit_at_level
from mvfactor.fit.preparing.preparation import prepare
from mvfactor.flags import is_on_command_line
from mvfactor.output.folder import claimed
from mvfactor.presenting import ClusterPresenter, FactorPresenter, Presenter
from mvfactor.request import Request, read_input
from mvfactor.result import Result
from mvfactor.support.arrays import Array
from mvfactor.support.progress import begin_stage, watched
from mvfactor.support.threads import in_background, thread_pool


def cluster(*inputs: Any, **options: Any) -> Result:
    """Cluster the samples, and say whether the clusters are real, as `mvfactor cluster` does.

    Args:
        inputs: What `load_views` takes or returns: files, a folder, "demo:digits", a MuData object,
            or a list or dict of arrays or data frames.
        options: The command's flags as keywords, such as `k=5`, `batch="site"`, `seed=1`,
            `level="finest"`, `assess=False` or `out="results"`, and any keyword of `load_views` or
            of `MultiviewClustering`. Three more are for programs that show a run's course:
            `progress(stage, done, total)`; `notify(notices)`, in place of warnings; and `command`,
            the text by which the report says how it was made.

    Returns:
        The `Result`, with its `summary`, its `model`, and `write` for the files.

    Examples:
        >>> import mvfactor
        >>> result = mvfactor.cluster("demo:digits", k=10)
        >>> result.summary["trust"]["structure"], result.model.labels_.shape
        ('distinct', (1797,))
        >>> result.write("results")
    """
    return _analyse(Request.of("cluster", Arguments, inputs, options), _CLUSTERS)


def factorize(*inputs: Any, **options: Any) -> Result:
    """Find the factors behind the views and say which to believe, as `mvfactor factorize` does.

    Args:
        inputs: As for `cluster`.
        options: As for `cluster`, with `rank` and the keywords of `MultiviewFactorization`.

    Returns:
        The `Result`, with its `summary`, its `model`, and `write` for the files.

    Examples:
        >>> import mvfactor
        >>> mvfactor.factorize("demo:digits", rank=3, assess=False).model.scores_.shape
        (1797, 3)
    """
    return _analyse(Request.of("factorize", FactorArguments, inputs, options), _FACTORS)


def _analyse(request: Request, task: "_Task") -> Result:
    notify = request.notify
    with ExitStack() as held:
        held.enter_context(watched(request.progress))
        folder = None
        if request.out is not None:  # first, so that no fit is lost to a folder that is in the way
            outputs = request.saving.outputs(request.arguments)
            folder = held.enter_context(claimed(request.out, request.input_files, outputs))

        # 1. Read: files or objects become views whose samples are matched.
        views = read_input(request.inputs, request.reading)
        survival = Survival.asked_for(views.annotations, request.survival)
        arguments, early_notices = _completed(request, views)
        subjects = Subjects.of(views)
        early_notices += [subjects.notice(refits=request.assess)] if subjects else []
        design = Design.of(views, subjects, early_notices)
        notify(early_notices)  # now, so that a misreading shows before a long fit
        fitted_views = views
        if request.scheduler is not None:
            fitted_views = held.enter_context(on_dask_workers(views, request.scheduler, notify))

        # 2. Prepare: the views are scaled without their outliers, and their batches are corrected.
        start = time.perf_counter()
        held.enter_context(thread_pool())
        prepared = prepare(fitted_views, arguments)
        if request.assess and isinstance(arguments, Arguments) and arguments.k is not None:
            prepared.structure.begin_overview(arguments.k)

        # 3. Fit: k or the rank is found if it is "auto", and the method runs on the engine.
        fit = task.fit(prepared, arguments)
        seconds = time.perf_counter() - start

        # 4 and 5. Judge and explain. `Result.at_level` does so again for another level.
        run = _Run(request, task, views, design, survival, fit, seconds, early_notices)
        presenter = run.presented(request.level, request.refits)
        notices = presenter.findings.notices[len(early_notices) :]

        # 6. Write: now if there is a folder, or else when `result.write` is called. Only then are
        # the markers and the map computed.
        if folder is not None:
            notices += presenter.write(folder, request.saving)
        if request.scheduler is not None and not is_on_command_line():
            presenter.finish_with_data()  # the result outlives the connection to Dask
    notify(notices)
    return Result(request, presenter, run.at_level, request.input_files)


@dataclass(frozen=True)
class _Run:
    """What all levels of one analysis share."""

    request: Request
    task: "_Task"
    views: Views
    design: Design
    survival: Survival | None
    fit: Fit[Any]
    seconds: float
    early_notices: list[str]
    by_k: dict[int, Presenter] = field(default_factory=dict)
    """The levels that have been judged, each with its latest refits."""

    def at_level(self, level: LevelName, refits: int | None) -> Presenter:
        """After the run, nothing is fitted unless `refits` asks for it."""
        if not isinstance(model := self.fit.model, Model):
            raise InputError("Only clusters have levels, and this result is one of factors.")
        if refits and not self.request.assess:
            raise InputError("--refits needs a result that was made without --no-assess.")
        if (k := model.at_level(level).n_clusters) in self.by_k and not refits:
            return self.by_k[k]
        if self.request.scheduler is not None:
            raise InputError(
                "The scaled data of this result was on a Dask cluster, and is gone from there. "
                "Call cluster with --level instead."
            )
        return self.presented(k, refits or 0)

    def presented(self, level: LevelName | None, refits: int | None) -> Presenter:
        request, task, views = self.request, self.task, self.views
        fit = self.fit if level is None else fit_at_level(self.fit, level)

        # 4. Judge: gaps between clusters or strength beyond noise, and refits, give the verdict.
        # The fit's doubts about batches join its warnings, or without one, the notices.
        later = [notice for notice in fit.notices if notice not in self.early_notices]
        assessment, notices = None, self.early_notices + later
        view_figures = in_background(partial(task.explain_views, fit))  # it may cost a pass
        if request.assess:
            assessment = task.judge(
                fit.model, fit.prepared, refits, self.design.subjects, fit.doubts
            )
            if isinstance(assessment, FactorAssessment):  # later tests of its factors are to say so
                fit = replace(fit, model=replace(fit.model, status=list(assessment.status)))
        else:
            notices += fit.doubts
        fit.prepared.structure.free_overviews()  # the dense tables that the verdict was read from

        # 5. Explain: the result is set against the annotations, each view and any known classes.
        begin_stage("describing the result")
        tests = task.associate(views, fit.model, task.placed(fit.model), self.survival, self.design)
        findings = Findings(
            views=views,
            model=fit.model,
            seconds=self.seconds,
            notices=notices + tests.notices,
            assessment=assessment,
            tests=tests,
            design=self.design,
            survival=self.survival,
            view_figures=view_figures(),
            views_with_gaps=fit.prepared.views_with_gaps,
            scores=task.score(views, fit.model),
        )
        presenter = task.presenter(fit, findings, request.command)
        if isinstance(fit.model, Model):
            self.by_k[fit.model.n_clusters] = presenter
        return presenter


def _completed(request: Request, views: Views) -> tuple[FitArguments, list[str]]:
    """The arguments, and what the user should know of how they and the input were taken.

    If k is not given, it is the number of known classes, or else "auto". A level implies "auto".
    """
    arguments = request.arguments
    of_plugins = arguments.plugins.methods.clashes.get(arguments.solver().method.name, ())
    notices = [*of_plugins, *views.notices]
    is_settled = request.named & {"n_clusters", "k_range"} or request.level is not None
    if is_settled or not isinstance(arguments, Arguments):
        return arguments, notices
    n_clusters, notice = default_k(views)
    return replace(arguments, n_clusters=n_clusters), [*notices, notice]


@dataclass(frozen=True, kw_only=True)
class _Task:
    fit: Callable[..., Fit[Any]]
    judge: Callable[..., Any]
    placed: Callable[[Any], Array]
    associate: Callable[..., Tests[Any]]
    explain_views: Callable[..., dict[str, list[float]]] = lambda _: {}
    score: Callable[..., dict[str, float] | None] = lambda *_: None
    presenter: type[Presenter]


_CLUSTERS = _Task(
    fit=fit_clusters,
    judge=judge_clusters,
    placed=attrgetter("labels"),
    associate=associations_of_clusters,
    explain_views=explain_views,
    score=scores_by_classes,
    presenter=ClusterPresenter,
)
_FACTORS = _Task(
    fit=fit_factors,
    judge=judge_factors,
    placed=attrgetter("scores"),
    associate=associations_of_factors,
    presenter=FactorPresenter,
)
