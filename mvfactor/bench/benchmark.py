"""A plan with its results so far. It runs the fits that are missing."""

from contextlib import closing
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Literal, Self

from mvfactor.bench import journal
from mvfactor.bench.fits import Result, Task
from mvfactor.bench.grids import Settings, arguments_for, as_json
from mvfactor.bench.plan import DataSet, Plan
from mvfactor.bench.provenance import code_checksum, values_checksum
from mvfactor.bench.runners import Finished, Runner
from mvfactor.data.views import Views
from mvfactor.data.views.classes import count_classes


@dataclass(frozen=True)
class DataFacts:
    n_samples: int
    widths: list[int]
    k: int | Literal["auto"]
    sha256: str
    files: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each input that is a file. Only `bench` reports them."""

    @classmethod
    def of(cls, data: DataSet, views: Views) -> Self:
        k = data.k or count_classes(views.labels)
        return cls(len(views), views.widths, k, values_checksum(views))


class Benchmark:
    def __init__(self, plan: Plan, facts: dict[str, DataFacts], saved_in: Path | None) -> None:
        """Fits that are `saved_in` a journal count if their data and code are still the same."""
        self.plan, self.facts, self._journal = plan, facts, saved_in
        self._code = {
            (grid.method, as_json(settings)): code_checksum(
                arguments_for(grid.method, settings, plan.kind)
            )
            for grid in plan.grids
            for settings in grid.points
        }
        tasks = (
            Task(data.name, grid.method, settings, seed, facts[data.name].k, plan.kind)
            for data in plan.data
            for grid in plan.grids
            for settings in grid.points
            for seed in plan.seeds
        )
        self.tasks = {task.key: task for task in tasks}
        self._results: dict[tuple[str, str, str, int], Result] = {}
        seen = set()
        for task, checksums, result in journal.read(saved_in) if saved_in else ():
            if wanted := self.tasks.get(task.key):
                seen.add(task.key)
                is_alike = (task.kind, task.k) == (wanted.kind, wanted.k)
                if is_alike and checksums == self._checksums(wanted):
                    self._results[task.key] = result
        self.n_outdated = len(seen - self._results.keys())

    def finished(self) -> list[tuple[Task, Result]]:
        """In the order of the plan."""
        return [(t, self._results[key]) for key, t in self.tasks.items() if key in self._results]

    def runs(self, data: str, method: str, settings: Settings) -> list[Result]:
        """The finished fits of one setting, by seed."""
        keys = ((data, method, as_json(settings), seed) for seed in self.plan.seeds)
        return [self._results[key] for key in keys if key in self._results]

    def forget_failures(self, all_of_them: bool) -> None:
        """Those that were cut off and now have more time, or all, are to be run again."""
        limit = self.plan.time_limit or float("inf")
        for key, result in list(self._results.items()):
            cut_off = result.stopped_at is not None and result.stopped_at < limit
            if cut_off or (all_of_them and result.error):
                del self._results[key]

    def run(self, runner: Runner) -> Finished:
        """Each fit is saved before it is yielded."""
        sets = {d.name: replace(d, sha256=self.facts[d.name].sha256) for d in self.plan.data}
        jobs = [(sets[t.data], t) for key, t in self.tasks.items() if key not in self._results]
        with closing(runner(jobs, self.plan.time_limit)) as finished:
            for task, result in finished:
                if self._journal is not None:
                    journal.append(self._journal, task, self._checksums(task), result)
                self._results[task.key] = result
                yield task, result

    def _checksums(self, task: Task) -> dict[str, str]:
        code = self._code[task.method, as_json(task.settings)]
        return {"data": self.facts[task.data].sha256, "code": code}
