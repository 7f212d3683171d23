"""Where fits run: in this process, in several local ones, or on a Dask cluster.

Each runner yields a task with its result as soon as it ends.
"""

import queue
import warnings
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import CancelledError, ThreadPoolExecutor, as_completed
from contextlib import closing
from itertools import groupby
from operator import itemgetter
from typing import Any

from mvfactor.bench.fits import Result, Task, run_task
from mvfactor.bench.plan import DataSet
from mvfactor.bench.process import FitProcess
from mvfactor.data.views import Views
from mvfactor.errors import InputError
from mvfactor.support.threads import allowed_threads

Jobs = Sequence[tuple[DataSet, Task]]
Finished = Generator[tuple[Task, Result], None, None]
Runner = Callable[[Jobs, float | None], Finished]
"""Called with the jobs and the time limit."""
_MOST_JOBS = 1024  # more than any one machine has cores
_GO_ON = "The finished fits are saved, and the same command goes on from there."
_BACKLOG = 2  # fits for each thread; the next data set is sent only when fewer wait


def in_this_process(views: Views, jobs: Jobs, time_limit: float | None) -> Finished:
    """For one data set that is loaded already. Nothing could end a fit here."""
    assert time_limit is None
    for _, task in jobs:
        yield task, run_task(views, task)


def in_processes(n_jobs: int | None, jobs: Jobs, time_limit: float | None) -> Finished:
    """The processes share the cores. By default there is one for each."""
    n_jobs = n_jobs or allowed_threads()
    if n_jobs > _MOST_JOBS:
        raise InputError(f"--jobs may be at most {_MOST_JOBS:,}: each job is a process.")
    processes = [FitProcess(max(allowed_threads() // n_jobs, 1)) for _ in range(n_jobs)]
    idle: queue.LifoQueue[FitProcess] = queue.LifoQueue()
    for process in processes:
        idle.put(process)

    def run(data: DataSet, task: Task) -> tuple[Task, Result]:
        process = idle.get()
        try:
            return task, process.run(data, task, time_limit)
        finally:
            idle.put(process)

    pool = ThreadPoolExecutor(n_jobs)
    try:
        yield from (done.result() for done in as_completed([pool.submit(run, *j) for j in jobs]))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)
        for process in processes:
            process.close()


def on_dask(client: Any, jobs: Jobs, time_limit: float | None) -> Finished:
    """Each data set is read here and sent, so the workers need not see its files."""
    from distributed import KilledWorker, wait

    tasks: dict[Any, Task] = {}

    def next_finished() -> tuple[Task, Result]:
        try:
            future = wait(list(tasks), return_when="FIRST_COMPLETED").done.pop()
            task = tasks.pop(future)
            return task, future.result()
        except KilledWorker:
            return task, Result("Its workers died, perhaps for lack of memory.", stopped_at=0)
        except (CancelledError, OSError) as error:
            raise InputError(
                f"The Dask cluster has gone, or has no workers left. {_GO_ON}"
            ) from error

    for data, set_jobs in groupby(jobs, itemgetter(0)):
        while len(tasks) > _BACKLOG * sum(client.nthreads().values()):
            yield next_finished()
        # Unlike scattered data, a task's result is rebuilt if its worker is lost.
        with warnings.catch_warnings(action="ignore", category=UserWarning):  # of a large graph
            views = client.submit(_Sent(data.load()), pure=False)
        for _, task in set_jobs:
            tasks[client.submit(_OnWorker(task, time_limit), views, pure=False)] = task
    while tasks:
        yield next_finished()


class _Sent:
    def __init__(self, views: Views) -> None:
        self._views = views

    def __call__(self) -> Views:
        return self._views


class _OnWorker:
    """A fresh process for each fit leaves nothing behind on the worker."""

    def __init__(self, task: Task, time_limit: float | None) -> None:
        self._task, self._time_limit = task, time_limit

    def __call__(self, views: Views) -> Result:
        with closing(FitProcess(n_threads=1)) as process:
            return process.run(views, self._task, self._time_limit)
