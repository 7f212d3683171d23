"""The commands and their flags. Each imports its work only when run, so that help is instant."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument, Option

from mvfactor.cli import options as o
from mvfactor.defaults import DEFAULT_METHOD
from mvfactor.errors import InputError

app = typer.Typer(
    help="One good clustering from several feature tables about the same samples.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)
plugin_app = typer.Typer(help="Write, check and list plugins.", no_args_is_help=True)
app.add_typer(plugin_app, name="plugin")


@contextmanager
def _plain_errors() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        typer.echo(f"Error: {error}", err=True)
        raise typer.Exit(2) from None
    except MemoryError:
        typer.echo("Error: out of memory. See docs/limits.md for what each method needs.", err=True)
        raise typer.Exit(2) from None


def _reading(context: typer.Context) -> dict[str, Any]:
    return {name: context.params[name] for name in o.READING if name in context.params}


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


@app.command()
def cluster(
    context: typer.Context,
    inputs: o.Inputs,
    k: Annotated[
        str | None,
        Option(
            "-k",
            "--n-clusters",
            metavar="K|auto",
            help="The number of clusters. By default, the number of classes in the labels.",
        ),
    ] = None,
    k_range: Annotated[
        str | None, Option(metavar="LOW-HIGH", help="Where -k auto looks; 2-20 by default.")
    ] = None,
    method: Annotated[
        str | None,
        Option(metavar="NAME", help=f"{DEFAULT_METHOD} by default; see `mvfactor methods`."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        Option(
            "--set",
            metavar="KEY=VALUE",
            help="A setting of the method, or init, n_init, max_iter or tol. Repeatable.",
        ),
    ] = None,
    config: Annotated[
        Path | None, Option(metavar="FILE.toml", help="Settings in a file. Flags win over it.")
    ] = None,
    scale: o.Scale = None,
    seed: o.Seed = None,
    out: o.Out = None,
    report: Annotated[bool, Option("--report", help="Also write report.html.")] = False,
    json: o.Json = False,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.")
    ] = None,
    labels: o.Labels = None,
    label_column: o.LabelColumn = None,
    samples_in: o.SamplesIn = None,
    join: o.Join = "outer",
    header: o.Header = None,
    id_column: o.IdColumn = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
) -> None:
    """Cluster the samples."""
    from mvfactor.cli import arguments, cluster

    with _plain_errors():
        flags = {"n_clusters": k, "method": method, "scale": scale, "random_state": seed}
        flags["k_range"] = k_range and re.sub(r"[-:]|\.\.", ",", k_range)
        chosen = arguments.estimator_arguments(config, settings or [], flags)
        cluster.run(inputs, _reading(context), chosen, out, report, json, scheduler)


@app.command()
def predict(
    context: typer.Context,
    model: Annotated[Path, Argument(help="A model.npz, or the folder that holds it.")],
    inputs: o.Inputs,
    out: Annotated[
        Path | None,
        Option(metavar="DIR", help="A folder for the results. Without it, labels are printed."),
    ] = None,
    samples_in: o.SamplesIn = None,
    join: o.Join = "outer",
    header: o.Header = None,
    id_column: o.IdColumn = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
) -> None:
    """Put new samples into the clusters of a saved model."""
    from mvfactor.cli import predict

    with _plain_errors():
        predict.run(model, inputs, _reading(context), out)


@app.command()
def inspect(
    context: typer.Context,
    inputs: o.Inputs,
    json: o.Json = False,
    labels: o.Labels = None,
    label_column: o.LabelColumn = None,
    samples_in: o.SamplesIn = None,
    join: o.Join = "outer",
    header: o.Header = None,
    id_column: o.IdColumn = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
) -> None:
    """Show how the input is read, without fitting."""
    from mvfactor.cli import inspect

    with _plain_errors():
        inspect.run(inputs, _reading(context), json)


@app.command()
def compare(
    context: typer.Context,
    inputs: o.Inputs,
    k: Annotated[
        int | None,
        Option("-k", "--n-clusters", metavar="K", help="By default, the number of classes."),
    ] = None,
    methods: Annotated[str | None, Option(metavar="A,B", help="All by default.")] = None,
    runs: Annotated[int, Option(metavar="N", min=1, help="Seeds for each method.")] = 5,
    settings: Annotated[
        list[str] | None,
        Option("--set", metavar="METHOD.KEY=VALUE", help="A setting of one method. Repeatable."),
    ] = None,
    scale: o.Scale = None,
    seed: Annotated[int, Option(metavar="N", min=0, help="The first seed.")] = 0,
    style: Annotated[
        str, Option("--format", metavar="NAME", help="text, json, csv, markdown or latex.")
    ] = "text",
    json: o.Json = False,
    out: Annotated[Path | None, Option(metavar="DIR", help="Also write every format here.")] = None,
    labels: o.Labels = None,
    label_column: o.LabelColumn = None,
    samples_in: o.SamplesIn = None,
    join: o.Join = "outer",
    header: o.Header = None,
    id_column: o.IdColumn = None,
    decimal: o.Decimal = None,
    encoding: o.Encoding = None,
) -> None:
    """Run several methods over several seeds, and tabulate their scores."""
    from mvfactor.cli import compare

    with _plain_errors():
        chosen = compare.choose_methods(methods, settings or [], scale)
        seeds = range(seed, seed + runs)
        compare.run(inputs, _reading(context), chosen, k, seeds, "json" if json else style, out)


@app.command()
def methods(
    name: Annotated[str | None, Argument(help="Show this method's objective and settings.")] = None,
    json: o.Json = False,
) -> None:
    """List the methods, or describe one."""
    from mvfactor.cli import methods

    with _plain_errors():
        methods.run(name, json)


@plugin_app.command("new")
def plugin_new(
    name: Annotated[str, Argument(help="The method's name, such as my-method.")],
) -> None:
    """Write an installable package with a small working method."""
    from mvfactor.cli import plugin

    with _plain_errors():
        plugin.new(name)


@plugin_app.command("check")
def plugin_check(
    method: Annotated[str, Argument(help="An installed method's name.")],
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help="A setting. Repeatable.")
    ] = None,
    cases: Annotated[int, Option(metavar="N", min=1, help="Generated inputs for a check.")] = 60,
) -> None:
    """Test a method against the promises that it declares."""
    from mvfactor.cli import plugin

    with _plain_errors():
        passed = plugin.check(method, settings or [], cases)
    raise typer.Exit(0 if passed else 1)


@plugin_app.command("list")
def plugin_list(json: o.Json = False) -> None:
    """Show what each plugin contributes, or why it did not load."""
    from mvfactor.cli import plugin

    plugin.show_all(json)
