"""What a benchmark runs, and the file that says so."""

import glob
import os
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path
from typing import Annotated, Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, Field, ValidationError

from mvfactor.bench.factor_scores import with_planted
from mvfactor.bench.grids import Grid
from mvfactor.bench.kinds import CLUSTERS, FACTORS, KINDS
from mvfactor.bench.provenance import values_checksum
from mvfactor.core.registry import default_registry
from mvfactor.data.views import Views
from mvfactor.data.views.source import stem
from mvfactor.errors import InputError, counted, unknown_name
from mvfactor.reading.load import load_views
from mvfactor.reading.toml import read_toml
from mvfactor.support.guards import reading
from mvfactor.support.paths import user_path

_HOUR = 3600.0  # the default time limit: beyond any usual fit, yet a hang ends
_MOST_RUNS = 10_000  # seeds; papers use 10 to 50
_MOST_FITS = 1_000_000  # all are listed in memory, and at a second each they take twelve days
_SHEETS = ("labels", "annotations")
_Patterns = str | list[str]
_Count = Annotated[int, Field(ge=1)] | Literal["auto"]
Model = TypeVar("Model", bound=BaseModel)


@dataclass(frozen=True)
class DataSet:
    name: str
    inputs: Sequence[str]
    reading: Mapping[str, Any] = field(default_factory=dict)
    """Keywords of `load_views`."""
    k: int | Literal["auto"] | None = None
    """Or the rank, in a benchmark of factors. None for the number of classes."""
    group: str = ""
    sha256: str = ""
    """What its values must still be, once results are saved under that checksum."""
    planted: Sequence[str] = ()
    """Patterns of the columns that hold its true factors."""

    @property
    def paths(self) -> list[str]:
        """All that is read for it."""
        return [*self.inputs, *filter(None, map(self.reading.get, _SHEETS))]

    def load(self) -> Views:
        views = with_planted(load_views(self.inputs, **self.reading), self.planted)
        if self.sha256 and values_checksum(views) != self.sha256:
            raise InputError(f"The data set {self.name!r} changed during the run. Start it again.")
        return views


@dataclass(frozen=True)
class Plan:
    data: Sequence[DataSet]
    grids: Sequence[Grid]
    seeds: Sequence[int]
    score: str
    """Settings are tuned, and methods ranked, by this one."""
    time_limit: float | None

    @property
    def kind(self) -> str:
        """What is found: "clusters" or "factors"."""
        return self.grids[0].kind

    def __post_init__(self) -> None:
        n_settings = sum(len(grid.points) for grid in self.grids)
        if (n_fits := len(self.data) * n_settings * len(self.seeds)) > _MOST_FITS:
            raise InputError(
                f"These are {n_fits:,} fits ({counted(len(self.data), 'data set')} × "
                f"{counted(n_settings, 'setting')} × {counted(len(self.seeds), 'run')}), and the "
                f"most is {_MOST_FITS:,}. Ask for fewer, or split the work."
            )


def seeds_from(first: int, n_runs: int) -> range:
    if n_runs > _MOST_RUNS:
        raise InputError(
            f"runs may be at most {_MOST_RUNS:,}, not {n_runs:,}. Ask for fewer; another first "
            "seed gives further runs later."
        )
    return range(first, first + n_runs)


class _PlanFile(BaseModel):
    model_config = ConfigDict(strict=True)

    data: list[Any] = Field(min_length=1)
    methods: dict[str, Any] = Field(min_length=1)
    runs: int = Field(default=5, ge=1)
    seed: int = Field(default=0, ge=0)
    find: Literal["clusters", "factors"] = "clusters"
    rank: _Count | None = None
    score: str = ""
    time_limit: float = Field(default=_HOUR, gt=0, allow_inf_nan=False)


class _DataTable(BaseModel):
    """From `labels` on, these are the keywords of `load_views`."""

    model_config = ConfigDict(strict=True)

    path: str | Annotated[list[str], Field(min_length=1)]
    name: str = ""
    group: str = ""
    k: _Count | None = None
    rank: _Count | None = None
    planted: _Patterns = []
    labels: str | None = None
    label_column: str | None = None
    samples_in: str | list[str] | None = None
    join: str = "outer"
    header: bool | None = None
    id_column: str | int | list[str | int] | None = None
    decimal: str | None = None
    encoding: str | None = None
    tables: _Patterns = []
    keep_columns: _Patterns = []
    drop_columns: _Patterns = []
    keep_rows: _Patterns = []
    drop_rows: _Patterns = []
    id_pattern: str | None = None
    missing: str | float | list[float] | None = None
    categories: bool | None = None
    annotations: str | None = None
    batch: str | list[str] | None = None
    covariates: str | list[str] | None = None
    side: str | list[str] | dict[str, str] | None = None


def read_plan(path: Path) -> Plan:
    content = read_toml(path, "plan")
    with reading(path, "plan"):
        given = _validated(_PlanFile, content, "plan key")
        kind, folder = KINDS[given.find], path.parent
        if (score := given.score or kind.usual_score) not in kind.scores:
            raise unknown_name("score", score, kind.scores)
        data = _named([found for entry in given.data for found in _data_sets(entry, given, folder)])
        grids = [
            g for name, entry in given.methods.items() for g in _grids(name, entry, given.find)
        ]
        _require_distinct(grids)
        return Plan(data, grids, seeds_from(given.seed, given.runs), score, given.time_limit)


def _validated(model: type[Model], table: Any, kind: str) -> Model:
    if unknown := [key for key in table if key not in model.model_fields]:
        raise unknown_name(kind, unknown[0], model.model_fields)
    try:
        return model.model_validate(table)
    except ValidationError as error:
        problem = error.errors()[0]
        got = "" if problem["type"] == "missing" else f" (got {problem['input']!r})"
        raise InputError(f"Bad {kind} {problem['loc'][0]!r}: {problem['msg']}{got}.") from None


def _data_sets(entry: object, plan: _PlanFile, folder: Path) -> list[DataSet]:
    """A pattern gives a set for each match; a list of paths holds the views of one set."""
    table = entry if isinstance(entry, dict) else {"path": entry}
    given = _validated(_DataTable, table, "data key")
    if plan.find == CLUSTERS and (plan.rank or given.rank or given.planted):
        raise InputError(f'The keys rank and planted need find = "{FACTORS}" at the top.')
    if plan.find == FACTORS and given.k:
        raise InputError("Factors have no k. Give their number as rank.")
    count = given.k if plan.find == CLUSTERS else given.rank or plan.rank or "auto"
    planted = [given.planted] if isinstance(given.planted, str) else given.planted
    own = {"path", "name", "group", "k", "rank", "planted"}
    options = given.model_dump(exclude_unset=True, exclude=own)
    for key in filter(options.__contains__, _SHEETS):
        pattern = options[key]
        options[key], *more = _located(pattern, folder)
        if more:
            raise InputError(f"{key} must name one file, but {pattern} matches several.")
    if isinstance(given.path, str):
        sets = [[match] for match in _located(given.path, folder)]
    else:
        sets = [[match for path in given.path for match in _located(path, folder)]]
    return [
        DataSet(given.name, inputs, options, count, given.group, planted=planted) for inputs in sets
    ]


def _located(text: str, folder: Path) -> list[str]:
    """Beside the plan, or else from the working folder, where a reader may know it by name."""
    if not text.strip():
        raise InputError("A data set has an empty path.")
    path = user_path(os.path.expandvars(text))
    for root in (folder, Path()):
        if (root / path).exists():
            return [str(root / path)]
        if matches := glob.glob(str(path), root_dir=root, recursive=True):  # noqa: PTH207
            return [str(root / match) for match in sorted(matches)]
    if "$" in str(path):
        raise InputError(f"{text} uses an environment variable that is not set.")
    if "*" in text:
        raise InputError(f"No file matches {path}, beside the plan or in the working folder.")
    return [str(path)]


def default_name(inputs: Sequence[str]) -> str:
    return "+".join(stem(Path(os.path.normpath(Path(path).absolute()))) for path in inputs)


def _named(sets: list[DataSet]) -> list[DataSet]:
    """By the file's stem, or where two share that, by its folder and name."""

    def names(found: DataSet) -> list[str]:
        first = Path(found.inputs[0]).absolute()
        longer = f"{first.parent.name}/{first.name}"
        return [found.name] if found.name else [default_name(found.inputs), longer]

    counts = Counter(names(found)[0] for found in sets)
    sets = [replace(d, name=names(d)[0 if counts[names(d)[0]] == 1 else -1]) for d in sets]
    if repeated := [name for name, count in Counter(d.name for d in sets).items() if count > 1]:
        raise InputError(f"Two data sets are called {repeated[0]!r}. Give each its own `name`.")
    return sets


def _grids(name: str, entry: object, kind: str) -> Iterator[Grid]:
    method = default_registry().methods.find(name).name
    for table in entry if isinstance(entry, list) and entry else [entry]:
        if not isinstance(table, dict):
            raise InputError(f"Write the method {name!r} as a table: [methods.{name}].")
        nested = table.pop("params") if isinstance(table.get("params"), dict) else {}
        title, settings = str(table.pop("title", "")), table | nested
        values = {
            key: choices if isinstance(choices, list) else [choices]
            for key, choices in settings.items()
        }
        try:
            yield Grid.of(method, values, title, kind)
        except InputError as error:
            wants_list = any(f"valid {word}" in str(error) for word in ("list", "tuple"))
            nest = " A list is a grid: write a value that is a list as [[2, 1]]."
            raise InputError(f"{error}{nest * wants_list}") from None


def _require_distinct(grids: list[Grid]) -> None:
    """A grid may share its name with a table that gives the same method's defaults."""
    for first, second in combinations(grids, 2):
        same_start = (first.method, first.fixed) == (second.method, second.fixed)
        if first.name == second.name and not (
            same_start and bool(first.varied) != bool(second.varied)
        ):
            raise InputError(
                f"Two tables would be called {first.name!r}. Give each its own `title`."
            )
