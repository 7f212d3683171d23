"""The commands and their flags. Each imports its work only when run, so that help is instant."""

from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from mvfactor.cli import options as o
from mvfactor.errors import InputError
from mvfactor.flags import on_command_line

app = typer.Typer(
    help="Clusters and factors from several feature tables about the same samples.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
plugin_app = typer.Typer(help="Write, check and list plugins.", no_args_is_help=True)
app.add_typer(plugin_app, name="plugin")


Command = Callable[..., None]
_FULL = "out of memory. See docs/limits.md for what each method needs."


def _command(group: typer.Typer, name: str = "", **shared: Any) -> Callable[[Command], None]:
    """Add a command with plain errors. It gets the given `shared` options as `flags`."""

    def add(command: Command) -> None:
        @on_command_line()
        def run(**given: Any) -> None:
            flags = {key: value for key in shared if (value := given.pop(key)) is not None}
            try:
                command(**given, **{"flags": flags} if shared else {})
            except (InputError, MemoryError) as error:
                from mvfactor.cli import console

                console.note([str(error) if isinstance(error, InputError) else _FULL], "Error")
                raise typer.Exit(2) from None

        # Typer takes the flags from the signature.
        listed = [flag for flag in signature(command).parameters.values() if flag.name != "flags"]
        for key, kind in shared.items():
            listed.append(Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=kind))
        run.__signature__ = Signature(listed)  # type: ignore[attr-defined]
        run.__annotations__ = {flag.name: flag.annotation for flag in listed}
        group.command(name or command.__name__, help=command.__doc__)(run)

    return add


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        typer.echo(f"mvfactor {version('mvfactor')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


@_command(app, **o.CLUSTER)
def cluster(flags: dict[str, Any], inputs: o.Inputs) -> None:
    """Cluster the samples, and say whether the clusters are real."""
    from mvfactor import pipeline
    from mvfactor.cli import analyse

    analyse.run(pipeline.cluster, analyse.show_clusters, inputs, flags)


@_command(app, **o.FACTORIZE)
def factorize(flags: dict[str, Any], inputs: o.Inputs) -> None:
    """Find the factors behind the views, and say which to believe."""
    from mvfactor import pipeline
    from mvfactor.cli import analyse

    analyse.run(pipeline.factorize, analyse.show_factors, inputs, flags)


@_command(app, **o.PREDICT)
def predict(
    flags: dict[str, Any],
    model: Annotated[Path, Argument(help="A model.npz, or the folder that holds it.")],
    inputs: o.Inputs,
) -> None:
    """Place a new cohort under a saved model, and say whether its result is found again."""
    from mvfactor.cli import predict

    predict.run(model, inputs, flags)


@_command(app, **o.LABELS, **o.ABOUT_SAMPLES, **o.LAYOUT)
def inspect(
    flags: dict[str, Any],
    inputs: o.Inputs,
    json: o.Json = False,
    evidence: Annotated[bool, o.switch("--evidence", "Also show the reasons.")] = False,
) -> None:
    """Show how the input is read, without fitting."""
    from mvfactor.cli import inspect

    inspect.run(inputs, flags, json, evidence)


@_command(app, **o.LABELS, **o.ABOUT_SAMPLES, **o.LAYOUT)
def compare(
    flags: dict[str, Any],
    inputs: o.Inputs,
    k: o.NClusters = None,
    factors: Annotated[bool, o.switch("--factors", "Compare factors, not clusters.")] = False,
    rank: o.NFactors = None,
    planted: Annotated[
        list[str] | None,
        Option(metavar="COLUMN", help="Annotations that hold true factors; * matches any text."),
    ] = None,
    methods: Annotated[str | None, Option(metavar="A,B", help="All by default.")] = None,
    runs: Annotated[int, Option(metavar="N", min=1, help="Seeds for each method.")] = 5,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="METHOD.KEY=VALUE",
            help="A setting of one method; several values give a row each. Repeatable.",
        ),
    ] = None,
    scale: o.Scale = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="The first seed.")] = 0,
    style: Annotated[
        str, Option("--format", metavar="NAME", help="text, json, csv, markdown or latex.")
    ] = "text",
    json: o.Json = False,
    out: Annotated[Path | None, o.out_folder("Save each fit here, and write every format.")] = None,
    jobs: Annotated[int, Option(metavar="N", min=1, help="Fits at a time; 1 by default.")] = 1,
    time_limit: o.TimeLimit = None,
) -> None:
    """Run several methods over several seeds, and tabulate their scores."""
    from mvfactor.bench.kinds import CLUSTERS, FACTORS
    from mvfactor.bench.plan import seeds_from
    from mvfactor.cli import compare

    of_factors = factors or rank is not None or bool(planted)
    if of_factors and k is not None:
        raise InputError("-k is for clusters. Give the number of factors with -r.")
    chosen = compare.choose_methods(
        methods, settings or [], scale, FACTORS if of_factors else CLUSTERS
    )
    seeds, style = seeds_from(seed, runs), "json" if json else style
    compare.run(
        inputs, flags, chosen, k or rank, planted or [], seeds, style, out, jobs, time_limit
    )


@_command(app)
def bench(
    plan: Annotated[
        Path, Argument(metavar="PLAN.toml", help="The data sets, methods, settings and seeds.")
    ],
    out: Annotated[Path, o.out_folder("The folder for the results. Saved fits are reused.")],
    jobs: Annotated[
        int | None,
        Option(metavar="N", min=1, help="Fits at a time; by default, one for each core."),
    ] = None,
    scheduler: o.Scheduler = None,
    time_limit: o.TimeLimit = None,
    retry: Annotated[bool, o.switch("--retry", "Rerun the failed fits.")] = False,
    figures: Annotated[
        str, Option(metavar="svg|pdf|png", help="The figures' format; pdf by default.")
    ] = "pdf",
    json: o.Json = False,
) -> None:
    """Run a plan of data sets, methods, settings and seeds, and make a paper's tables and plots."""
    from mvfactor.cli import bench

    bench.run(plan, out, jobs, scheduler, time_limit, retry, figures, json)


@_command(app)
def methods(
    name: Annotated[str | None, Argument(help="Show this method's objective and settings.")] = None,
    json: o.Json = False,
) -> None:
    """List the methods, or describe one."""
    from mvfactor.cli import methods

    methods.run(name, json)


@_command(plugin_app, "new")
def plugin_new(
    name: Annotated[str, Argument(help="The method's name, such as my-method.")],
    factors: Annotated[bool, o.switch("--factors", "Start from a factor method.")] = False,
) -> None:
    """Write an installable package with a small working method."""
    from mvfactor.cli import plugin

    plugin.new(name, factors)


@_command(plugin_app, "check")
def plugin_check(
    method: Annotated[str, Argument(help="The name of a method, or of a scaling step.")],
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting. Repeatable.")
    ] = None,
    cases: Annotated[int, Option(metavar="N", min=1, help="Generated inputs for a check.")] = 40,
) -> None:
    """Test that a method or a scaling step does what it declares."""
    from mvfactor.cli import plugin

    raise typer.Exit(0 if plugin.check(method, settings or [], cases) else 1)


@_command(plugin_app, "list")
def plugin_list(json: o.Json = False) -> None:
    """Show what each plugin contributes, or why it did not load."""
    from mvfactor.cli import plugin

    plugin.show_all(json)
