"""`mvfactor compare`: a plan of one data set, made from flags."""

import sys
from collections import defaultdict
from collections.abc import Sequence
from contextlib import nullcontext, suppress
from functools import partial
from pathlib import Path
from typing import Any, Literal

from pydantic import TypeAdapter, ValidationError

from mvfactor.bench import runners
from mvfactor.bench.benchmark import Benchmark, DataFacts
from mvfactor.bench.comparison import comparison
from mvfactor.bench.factor_scores import with_planted
from mvfactor.bench.fits import as_taken_by
from mvfactor.bench.grids import Grid
from mvfactor.bench.kinds import CLUSTERS, KINDS
from mvfactor.bench.plan import DataSet, Plan, default_name
from mvfactor.bench.presentation.comparison_tables import FORMATS, as_text
from mvfactor.bench.presentation.files import COMPARED_RUNS, JOURNAL, compare_outputs
from mvfactor.cli import console
from mvfactor.cli.bench import complete
from mvfactor.cli.inspect import headline, read
from mvfactor.core.registry import default_registry
from mvfactor.core.registry.settings import settings_of
from mvfactor.data.views import Views
from mvfactor.errors import InputError, counted, unknown_name
from mvfactor.fit.arguments import Arguments, count_or_auto, default_k
from mvfactor.fit.clustering import fit_clusters
from mvfactor.fit.preparing.preparation import prepare
from mvfactor.output.files import write_text
from mvfactor.output.folder import claimed
from mvfactor.support.flag_values import as_values, parse_settings, parse_value

_SEVERAL_SETS = "For several data sets, use `mvfactor bench`."


def choose_methods(
    names: str | None, settings: Sequence[str], scale: str | None, kind: str
) -> list[Grid]:
    """A setting that is given twice, or as a list where it takes one value, is a grid."""
    catalogue = default_registry().methods
    able = [name for name, method in catalogue.items() if kind == CLUSTERS or method.factorizes]
    wanted = able if names is None else [name.strip() for name in names.split(",")]
    by_method: dict[str, dict[str, list[Any]]] = {catalogue.find(name).name: {} for name in wanted}
    for setting in settings:
        name, dot, _ = setting.partition("=")[0].rpartition(".")
        if not dot:
            raise InputError(f"--set takes METHOD.KEY=VALUE here, not {setting!r}.")
        if name not in by_method:
            raise unknown_name("compared method", name, by_method)
        given = parse_settings([setting.removeprefix(f"{name}.")])
        nested = given.pop("params") if isinstance(given.get("params"), dict) else {}
        for key, value in (given | nested).items():
            is_grid = isinstance(value, list) and not _takes(name, key, value)
            by_method[name].setdefault(key, []).extend(value if is_grid else [value])
    shared = {} if scale is None else {"scale": list(parse_settings([f"scale={scale}"]).values())}
    return [Grid.of(name, shared | values, kind=kind) for name, values in by_method.items()]


def _takes(method: str, key: str, values: list[Any]) -> bool:
    """Whether the list is one value of this setting."""
    registry = default_registry()
    if key in ("scale", "k_range", "init"):
        return key != "init" or not all(str(name) in registry.initializers for name in values)
    swappable = (*registry.weightings.values(), *registry.initializers.values())
    configs = [settings_of(registry.methods[method], registry)]
    for config in (*configs, *(part.config_type() for part in swappable)):
        if key in config.model_fields:
            with suppress(ValidationError):
                kind: Any = config.model_fields[key].annotation
                TypeAdapter(kind).validate_python(values)
                return True
    return False


def run(
    inputs: list[str],
    reading: dict[str, Any],
    grids: list[Grid],
    count: str | None,
    planted: list[str],
    seeds: Sequence[int],
    style: str,
    out: Path | None,
    n_jobs: int,
    time_limit: float | None,
) -> None:
    """`count` is k or the rank, as it was typed."""
    if style not in FORMATS:
        raise unknown_name("format", style, FORMATS)
    used = [*inputs, reading.get("labels"), reading.get("annotations")]
    names = [name for name, _ in FORMATS.values()]
    with claimed(out, used, compare_outputs(names)) if out else nullcontext() as stage:
        views, kind = with_planted(_read_one_set(inputs, reading), planted), grids[0].kind
        if kind == CLUSTERS:
            k: int | Literal["auto"] = _shared_k(views, count, seeds[0])
        else:
            k = count_or_auto("the rank", parse_value(count or "auto")) or "auto"
        as_here = as_values(reading) | {"backed": True}  # or another process gets another checksum
        data = DataSet(default_name(inputs), inputs, as_here, k, planted=planted)
        plan = Plan([data], grids, seeds, KINDS[kind].usual_score, time_limit)
        benchmark = Benchmark(plan, {data.name: DataFacts.of(data, views)}, out and out / JOURNAL)
        runner: runners.Runner = partial(runners.in_processes, n_jobs)
        if n_jobs == 1 and time_limit is None:
            runner = partial(runners.in_this_process, views)
        try:
            complete(benchmark, runner, out and out / COMPARED_RUNS, retry=True)
        except KeyboardInterrupt:
            if (finished := comparison(benchmark, views))["methods"]:
                _show(finished, views, style)
            raise
        result = comparison(benchmark, views)
        reasons = {method.get("reason") for method in result["methods"]}
        if len(grids) > 1 and len(reasons) == 1 and None not in reasons:
            raise InputError(reasons.pop())  # the fault is the input's, not a method's
        if stage is not None:
            for name, write in FORMATS.values():
                write_text(stage / name, write(result))
    if (views.labels is not None or kind != CLUSTERS) and any(grid.varied for grid in grids):
        tuned_on = "labels" if kind == CLUSTERS else "scores"
        console.note(
            [f"The best of a method's rows is tuned on the {tuned_on}; report it as such."]
        )
    _show(result, views, style)


def _shared_k(views: Views, typed: str | None, seed: int) -> int:
    if typed is None:
        asked, notice = default_k(views)
        console.note([notice])
    else:
        asked = parse_value(typed)
    return count_or_auto("k", asked) or _chosen_k(views, seed)


def _chosen_k(views: Views, seed: int) -> int:
    """One k for all methods, since their scores at different ones cannot be compared."""
    arguments = Arguments("auto", n_init=1, random_state=seed)
    model = fit_clusters(prepare(as_taken_by(arguments, views), arguments), arguments).model
    if (k := model.n_clusters) == 1:
        raise InputError(
            "The data shows no clusters beyond noise, so there is no k to compare the methods at. "
            "Pass -k to set one."
        )
    console.note([f"Chose k = {k} for every method."])
    return k


def _read_one_set(inputs: list[str], reading: dict[str, Any]) -> Views:
    try:
        views = read(inputs, reading)
    except InputError as error:
        raise InputError(f"{error} {_SEVERAL_SETS * (len(inputs) > 1)}".strip()) from error
    if len(views.names) >= 2 * len(inputs) > 2:
        taken = (
            f"The {len(inputs)} inputs are taken as {len(views.names)} views of the same samples."
        )
        console.note([f"{taken} {_SEVERAL_SETS}"], "Warning")
    return views


def _show(result: dict[str, Any], views: Views, style: str) -> None:
    givers = defaultdict[str, list[str]](list)
    for method in result["methods"]:
        for notice in method.get("notices", ()):
            givers[notice].append(method["name"])
    for notice, names in givers.items():
        console.note(
            [notice if notice.startswith(f"{names[0]} ") else f"{', '.join(names)}: {notice}"]
        )
    if style == "text":
        seeds = counted(len(result["seeds"]), "seed")
        console.say(f"{headline(views)}\nMean ± standard deviation over {seeds}:\n")
        console.say_verbatim(as_text(result, console.width(sys.stdout)).rstrip("\n"))
    else:
        console.say_verbatim(FORMATS[style][1](result).rstrip("\n"))
