"""The commands and their flags. Each imports its work only when run, so that help is instant."""

import re
from collections.abc import Callable
from inspect import Parameter, Signature, signature
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from mvfactor.cli import options as o
from mvfactor.defaults import DEFAULT_FACTOR_METHOD, DEFAULT_METHOD
from mvfactor.errors import InputError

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
    """Add a command with plain errors. It gets the given `shared` options as `reading`."""

    def add(command: Command) -> None:
        def run(**given: Any) -> None:
            reading = {key: value for key in shared if (value := given.pop(key)) is not None}
            try:
                command(**given, **{"reading": reading} if shared else {})
            except (InputError, MemoryError) as error:
                from mvfactor.cli import console

                console.note([str(error) if isinstance(error, InputError) else _FULL], "Error")
                raise typer.Exit(2) from None

        # Typer takes the flags from the signature.
        flags = [flag for flag in signature(command).parameters.values() if flag.name != "reading"]
        for key, kind in shared.items():
            flags.append(Parameter(key, Parameter.KEYWORD_ONLY, default=None, annotation=kind))
        run.__signature__ = Signature(flags)  # type: ignore[attr-defined]
        run.__annotations__ = {flag.name: flag.annotation for flag in flags}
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


@_command(app, **o.LABELS, **o.ABOUT_SAMPLES, **o.LAYOUT)
def cluster(
    reading: dict[str, Any],
    inputs: o.Inputs,
    k: o.NClusters = None,
    out: o.Out = None,
    report: o.Report = False,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=f"{DEFAULT_METHOD} by default; see `mvfactor methods`.",
            rich_help_panel=o.FITTING,
        ),
    ] = None,
    k_range: Annotated[
        str | None,
        Option(
            metavar="LOW-HIGH",
            help="Where -k auto looks. By default it has no limit.",
            rich_help_panel=o.FITTING,
        ),
    ] = None,
    scale: o.Scale = None,
    settings: o.Settings = None,
    config: o.ConfigFile = None,
    seed: o.Seed = None,
    keep_outliers: o.KeepOutliers = False,
    scheduler: o.Scheduler = None,
    survival: o.Survival = None,
    refits: o.Refits = None,
    no_assess: o.NoAssess = False,
    json: o.Json = False,
    figures: o.Figures = None,
    no_model: o.NoModel = False,
    model_with_samples: o.ModelWithSamples = False,
) -> None:
    """Cluster the samples, and say whether the clusters are real."""
    from mvfactor.cli import arguments, cluster
    from mvfactor.cli.fitting import Wanted

    flags = {"n_clusters": k, "method": method, "scale": scale, "random_state": seed}
    flags["k_range"] = k_range and re.sub(r"[-:]|\.\.", ",", k_range)
    flags["keep_outliers"] = keep_outliers or None
    chosen = arguments.estimator_arguments(config, settings or [], flags)
    wanted = Wanted(
        out,
        report,
        figures,
        json,
        not no_assess,
        refits,
        survival,
        not no_model,
        model_with_samples,
    )
    cluster.run(inputs, reading, chosen, wanted, scheduler)


@_command(app, **o.LABELS, **o.ABOUT_SAMPLES, **o.LAYOUT)
def factorize(
    reading: dict[str, Any],
    inputs: o.Inputs,
    rank: Annotated[
        str | None,
        Option(
            "-r",
            "--rank",
            "--n-factors",
            metavar="N|auto",
            help="The number of factors. By default it is found from the data.",
        ),
    ] = None,
    out: o.Out = None,
    report: o.Report = False,
    impute: o.Impute = False,
    method: Annotated[
        str | None,
        Option(
            metavar="NAME",
            help=f"{DEFAULT_FACTOR_METHOD} by default; see `mvfactor methods`.",
            rich_help_panel=o.FITTING,
        ),
    ] = None,
    scale: o.Scale = None,
    settings: o.Settings = None,
    config: o.ConfigFile = None,
    seed: o.Seed = None,
    keep_outliers: o.KeepOutliers = False,
    scheduler: o.Scheduler = None,
    survival: o.Survival = None,
    refits: o.Refits = None,
    no_assess: o.NoAssess = False,
    json: o.Json = False,
    figures: o.Figures = None,
    no_model: o.NoModel = False,
    model_with_samples: o.ModelWithSamples = False,
) -> None:
    """Find the factors behind the views, and say which to believe."""
    from mvfactor.cli import arguments, factorize
    from mvfactor.cli.fitting import Wanted
    from mvfactor.model.arguments import FactorArguments

    flags = {"n_factors": rank, "method": method, "scale": scale, "random_state": seed}
    flags["keep_outliers"] = keep_outliers or None
    chosen = arguments.estimator_arguments(config, settings or [], flags, FactorArguments)
    wanted = Wanted(
        out,
        report,
        figures,
        json,
        not no_assess,
        refits,
        survival,
        not no_model,
        model_with_samples,
    )
    factorize.run(inputs, reading, chosen, wanted, impute, scheduler)


@_command(app, label_column=o.LABELS["label_column"], **o.ABOUT_SAMPLES, **o.LAYOUT)
def predict(
    reading: dict[str, Any],
    model: Annotated[Path, Argument(help="A model.npz, or the folder that holds it.")],
    inputs: o.Inputs,
    out: Annotated[
        Path | None, o.out_folder("A folder for the results. Without it, they are printed.")
    ] = None,
    impute: o.Impute = False,
) -> None:
    """Put new samples into the clusters, or onto the factors, of a saved model."""
    from mvfactor.cli import predict

    predict.run(model, inputs, reading, out, impute)


@_command(app, **o.LABELS, **o.ABOUT_SAMPLES, **o.LAYOUT)
def inspect(
    reading: dict[str, Any],
    inputs: o.Inputs,
    json: o.Json = False,
    evidence: Annotated[bool, o.switch("--evidence", "Also show the reasons.")] = False,
) -> None:
    """Show how the input is read, without fitting."""
    from mvfactor.cli import inspect

    inspect.run(inputs, reading, json, evidence)


@_command(app, **o.LABELS, **o.ABOUT_SAMPLES, **o.LAYOUT)
def compare(
    reading: dict[str, Any],
    inputs: o.Inputs,
    k: o.NClusters = None,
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
    from mvfactor.bench.plan import seeds_from
    from mvfactor.cli import compare

    chosen = compare.choose_methods(methods, settings or [], scale)
    seeds = seeds_from(seed, runs)
    compare.run(inputs, reading, chosen, k, seeds, "json" if json else style, out, jobs, time_limit)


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
    retry: Annotated[bool, o.switch("--retry", "Run the fits that failed again.")] = False,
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
) -> None:
    """Write an installable package with a small working method."""
    from mvfactor.cli import plugin

    plugin.new(name)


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
