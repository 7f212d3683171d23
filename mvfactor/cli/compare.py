"""`mvfactor compare`."""

import sys
from collections.abc import Sequence
from contextlib import nullcontext
from pathlib import Path
from typing import Any

from mvfactor.analysis.comparison import compare
from mvfactor.cli import arguments, console
from mvfactor.cli.inspect import headline, k_from_labels, read
from mvfactor.errors import InputError, counted, unknown_name
from mvfactor.model.arguments import Arguments
from mvfactor.output import files
from mvfactor.output.comparison_tables import FORMATS, as_text
from mvfactor.registry import default_registry


def choose_methods(
    names: str | None, settings: Sequence[str], scale: str | None
) -> dict[str, dict[str, Any]]:
    """Each method's arguments for the estimator."""
    catalogue = default_registry().methods
    wanted = catalogue if names is None else [name.strip() for name in names.split(",")]
    own: dict[str, list[str]] = {catalogue.find(name).name: [] for name in wanted}
    for setting in settings:
        name, dot, _ = setting.partition("=")[0].rpartition(".")
        if not dot:
            raise InputError(f"--set takes METHOD.KEY=VALUE here, not {setting!r}.")
        if name not in own:
            raise unknown_name("compared method", name, own)
        own[name].append(setting.removeprefix(f"{name}."))
    shared = [] if scale is None else [f"scale={scale}"]
    chosen = {name: arguments.estimator_arguments(None, shared + own[name], {}) for name in own}
    for name, found in chosen.items():
        if fixed := found.keys() & {"method", "n_clusters", "random_state"}:
            raise InputError(f"{fixed.pop()} is the same for all methods; it has its own flag.")
        if own[name]:
            Arguments(method=name, **found).solver()  # refuse a typo at once
    return chosen


def run(
    inputs: list[str],
    reading: dict[str, Any],
    methods: dict[str, dict[str, Any]],
    n_clusters: int | None,
    seeds: Sequence[int],
    style: str,
    out: Path | None,
) -> None:
    if style not in FORMATS:
        raise unknown_name("format", style, FORMATS)
    used, names = [*inputs, reading.get("labels")], [name for name, _ in FORMATS.values()]
    with files.claimed(out, used, names) if out else nullcontext() as stage:
        views = read(inputs, reading)
        if n_clusters is None:
            n_clusters, _ = k_from_labels(views)
        with console.progress_bar("comparing") as progress:
            result = compare(views, methods, n_clusters, seeds, progress)
        reasons = {method.get("reason") for method in result["methods"]}
        if len(methods) > 1 and len(reasons) == 1 and None not in reasons:
            raise InputError(reasons.pop())  # the fault is the input's, not a method's
        if stage is not None:
            for name, write in FORMATS.values():
                (stage / name).write_text(write(result), "utf-8")
    notices = [(m["name"], notice) for m in result["methods"] for notice in m.get("notices", ())]
    console.note(text if text.startswith(name) else f"{name}: {text}" for name, text in notices)
    if style == "text":
        console.say(f"{headline(views)}\nMean ± deviation over {counted(len(seeds), 'seed')}:\n")
        console.say_verbatim(as_text(result, console.width(sys.stdout)).rstrip("\n"))
    else:
        console.say_verbatim(FORMATS[style][1](result).rstrip("\n"))
