"""`mvfactor bench`, and the running of a plan that `compare` shares."""

from collections import Counter
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import replace
from functools import partial
from pathlib import Path

from mvfactor.bench import runners
from mvfactor.bench.benchmark import Benchmark, DataFacts
from mvfactor.bench.kinds import CLUSTERS
from mvfactor.bench.plan import DataSet, Plan, read_plan
from mvfactor.bench.presentation import files
from mvfactor.bench.presentation.tables import tables_of
from mvfactor.bench.provenance import file_checksums
from mvfactor.bench.standings import standings
from mvfactor.cli import console
from mvfactor.data.chunking.scheduler import connected
from mvfactor.errors import InputError, counted, examples
from mvfactor.output.files import check_figure_format
from mvfactor.output.folder import claimed
from mvfactor.support.atomic import staged

_AS_KEYS = "In a plan, an option such as --samples-in is the key samples_in of the data set."


def run(
    path: Path,
    out: Path,
    n_jobs: int | None,
    scheduler: str | None,
    time_limit: float | None,
    retry: bool,
    figures: str,
    as_json: bool,
) -> None:
    check_figure_format(figures)
    plan = read_plan(path)
    plan = replace(plan, time_limit=time_limit or plan.time_limit)
    used = [str(path), *(p for data in plan.data for p in data.paths)]
    with (
        claimed(out, used, files.bench_outputs(figures)) as stage,
        _runner(n_jobs, scheduler) as runner,
    ):
        facts = {data.name: _facts(data, plan) for data in plan.data}
        benchmark = Benchmark(plan, facts, out / files.JOURNAL)
        complete(benchmark, runner, out / files.RUNS, retry)
        found = standings(benchmark)
        with console.progress_bar("drawing"):
            record = files.write_results(stage, benchmark, found, figures)
    console.note(_remarks(benchmark))
    if as_json:
        console.say_json(record)
        return
    for table in (table for standing in found for table in tables_of(standing, plan)):
        if table.key in (plan.score, "all", "ranks", "settings"):
            console.say(table.caption)
            console.say_table(table.rows)
            console.say()
    console.say(f"Wrote the results to {out}. Open {out / 'report.html'}.")


def complete(benchmark: Benchmark, runner: runners.Runner, runs: Path | None, retry: bool) -> None:
    """Run the missing fits. The table of `runs` is kept current throughout."""

    def write_runs() -> None:
        if runs is not None:
            with staged(runs.parent) as stage:
                files.write_runs(stage / runs.name, benchmark)

    benchmark.forget_failures(retry)
    done, total = len(benchmark.finished()), len(benchmark.tasks)
    if benchmark.n_outdated:
        outdated = counted(benchmark.n_outdated, "saved fit")
        console.note([f"The data, k or the code has changed for {outdated}, which will run again."])
    if done:
        console.note([f"{done:,} of {counted(total, 'fit')} are saved already."])
    write_runs()
    try:
        with console.progress_bar("fitting") as progress, closing(benchmark.run(runner)) as fits:
            for count, (task, result) in enumerate(fits, done + 1):
                if runs is not None:
                    files.append_run(runs, task, result)
                progress(f"{task.method} on {task.data}", count, total)
    except KeyboardInterrupt:
        if runs is not None:
            saved = f"{len(benchmark.finished()):,} of {counted(total, 'fit')}"
            console.note([f"{saved} are saved. The same command goes on from there."])
        raise
    write_runs()


@contextmanager
def _runner(n_jobs: int | None, scheduler: str | None) -> Iterator[runners.Runner]:
    if scheduler is None:
        yield partial(runners.in_processes, n_jobs)
        return
    if n_jobs is not None:
        raise InputError("--jobs is for local processes. On Dask each worker's thread runs a fit.")
    with connected(scheduler, console.notify) as client:
        yield partial(runners.on_dask, client)


def _facts(data: DataSet, plan: Plan) -> DataFacts:
    """Every set is read once before any fit, so that a bad one stops the plan at its start."""
    try:
        views = data.load()
    except InputError as error:
        raise InputError(
            f"The data set {data.name!r}: {error} {_AS_KEYS * ('--' in str(error))}".strip()
        ) from error
    console.note(f"{data.name}: {notice}" for notice in views.notices)
    if plan.score == "recovery" and not data.planted:
        raise InputError(
            f"The data set {data.name!r} has no planted factors to score by. Name their columns in "
            'the plan: { path = "…", annotations = "FILE", planted = "NAME*" }.'
        )
    if views.labels is None and (plan.kind == CLUSTERS or plan.score == "accuracy"):
        raise InputError(
            f"The data set {data.name!r} has no labels to score by. Name them in the plan: "
            '{ path = "…", labels = "FILE" } or label_column = "NAME".'
        )
    return replace(DataFacts.of(data, views), files=file_checksums(data.paths))


def _remarks(benchmark: Benchmark) -> Iterator[str]:
    finished = benchmark.finished()
    failures = Counter((task.method, result.error) for task, result in finished if result.error)
    for (method, error), count in failures.items():
        yield f"{counted(count, 'fit')} of {method} failed. {error}"
    if failures:
        yield "Once the cause is mended, --retry runs failed fits again."
    if any("--" in error for _, error in failures):
        yield _AS_KEYS
    for method, count in Counter(t.method for t, r in finished if r.converged is False).items():
        yield f"{counted(count, 'fit')} of {method} stopped at max_iter."
    at_defaults = {grid.name for grid in benchmark.plan.grids if grid.untuned is not None}
    if lacking := [grid.name for grid in benchmark.plan.grids if grid.name not in at_defaults]:
        yield f"Only tuned results are shown for {examples(lacking)}: no grid holds the defaults."
