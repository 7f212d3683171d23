"""Options that several commands share."""

import glob
import os
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, BadParameter, Option

from mvfactor.defaults import DEFAULT_FACTOR_METHOD, DEFAULT_METHOD
from mvfactor.support.paths import user_path

_NO_VALUE = ""  # as the metavar of a switch, which Typer's help would otherwise show as <bool>
FITTING, JUDGING, OUTPUT = "Fitting", "Judging the result", "More output"


def switch(flag: str, text: str, panel: str | None = None) -> Any:
    return Option(flag, help=text, metavar=_NO_VALUE, rich_help_panel=panel)


def out_folder(text: str) -> Any:
    return Option(metavar="DIR", help=text, parser=_named_folder)


def _named_folder(name: str) -> Path:
    """An empty name, as from a shell variable that is not set, would mean the current folder."""
    if not str(name).strip():
        raise BadParameter("it is empty. Name a folder, or . for the current one.")
    return user_path(name)


def _expanded(inputs: list[str]) -> list[str]:
    """The shells of Windows pass a pattern such as *.csv on as it is."""
    found = []
    for name in inputs:
        if {"*", "?"}.isdisjoint(name) or os.path.lexists(name):
            found.append(name)
        # Only * and ? are wildcards, since a folder's name may hold brackets.
        elif matches := glob.glob(str(user_path(name)).replace("[", "[[]")):  # noqa: PTH207
            found += sorted(matches)
        else:
            raise BadParameter(f"no file matches {name}.")
    return found


def _reading(kind: Any, metavar: str, text: str, *flags: str, panel: str | None = "Reading") -> Any:
    option = Option(*flags, help=text, metavar=metavar, rich_help_panel=panel)
    return Annotated[kind | None, option]


LABELS = {
    "labels": _reading(
        Path, "FILE", "Known classes, to compare the result with. The fit never sees them."
    ),
    "label_column": _reading(str, "NAME", "The column or variable with the classes."),
}
ABOUT_SAMPLES = {
    "annotations": _reading(
        Path,
        "FILE",
        "Columns about the samples: to test against the result, or for --batch.",
        panel=None,
    ),
    "batch": _reading(
        list[str],
        "COLUMN",
        "Remove the effect of the batches in this column. Repeatable.",
        panel=None,
    ),
    "covariates": _reading(
        list[str],
        "COLUMN",
        "Remove the effect of these numbers or classes, such as age or sex. Repeatable.",
        "--covariate",
        panel=None,
    ),
    "side": _reading(
        list[str],
        "[NAME=]COLUMN",
        "A column that the method itself uses, such as classes to learn. Repeatable.",
    ),
}
OF_TESTS = {
    "subject": _reading(
        str,
        "COLUMN|none",
        "The column of subjects that gave several samples. By default it is looked for.",
        panel=JUDGING,
    ),
    "adjust": _reading(
        list[str], "COLUMN", "Adjust the tests for this column. Repeatable.", panel=JUDGING
    ),
}
LAYOUT = {
    "samples_in": _reading(
        str, "rows|columns", "Where the samples are; with commas, for each view."
    ),
    "join": _reading(
        str, "outer|inner", "outer (the default) keeps samples that a view lacks; inner drops them."
    ),
    "header": _reading(
        bool, _NO_VALUE, "Whether text tables have a header.", "--header/--no-header"
    ),
    "id_column": _reading(
        list[str], "COLUMN", "The column of ids: a name, a number or 'none'. Repeat it for several."
    ),
    "decimal": _reading(str, "MARK", "The decimal mark: '.' or ','."),
    "encoding": _reading(str, "NAME", "The encoding of text files, such as cp1251."),
    "tables": _reading(
        list[str],
        "NAME",
        "Read only these sheets, variables, layers or files. Repeatable.",
        "--table",
    ),
    "keep_columns": _reading(list[str], "NAME", "Use only these columns; * is a wildcard."),
    "drop_columns": _reading(list[str], "NAME", "Leave out these columns."),
    "keep_rows": _reading(list[str], "NAME", "Use only these rows."),
    "drop_rows": _reading(list[str], "NAME", "Leave out these rows."),
    "id_pattern": _reading(str, "REGEX", "Match samples by the part of each id that this finds."),
    "missing": _reading(
        list[str],
        "CODE|none",
        "A number or word that means no value, such as -99 or n.d. Repeatable.",
    ),
    "categories": _reading(
        bool,
        _NO_VALUE,
        "Make features of text columns. By default this is done if most columns are text.",
        "--categories/--no-categories",
    ),
}
"""Like `LABELS`, keywords of `load_views`."""

Inputs = Annotated[
    list[str],
    Argument(
        metavar="INPUT",
        callback=_expanded,
        help="One file with all views, one file for each view, a folder, demo:digits, or a public "
        "set such as benchmark:Handwritten.",
    ),
]
NClusters = Annotated[
    str | None,
    Option(
        "-k",
        "--n-clusters",
        metavar="K|auto",
        help="The number of clusters. By default auto, unless the input has known classes.",
    ),
]
Out = Annotated[Path | None, out_folder("A folder for the result files.")]
Report = Annotated[bool, switch("--report", "Also write report.html into that folder.")]
Impute = Annotated[
    bool, switch("--impute", "Also write each incomplete view with its gaps filled.")
]
Scale = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="auto (the default), none, zscore, balanced, center, minmax, tfidf, lognorm, clr, "
        "lsi and more, or steps such as lognorm+top2000+zscore; with commas, one for each view.",
        rich_help_panel=FITTING,
    ),
]
Settings = Annotated[
    list[str] | None,
    Option(
        "--set",
        metavar="KEY=VALUE",
        help="A setting of the method, or init, n_init, max_iter or tol. Repeatable.",
        rich_help_panel=FITTING,
    ),
]
ConfigFile = Annotated[
    Path | None,
    Option(
        metavar="FILE.toml", help="Settings in a file. Flags win over it.", rich_help_panel=FITTING
    ),
]
Seed = Annotated[
    int | None, Option(metavar="N", help="The random seed; 0 by default.", rich_help_panel=FITTING)
]
KeepOutliers = Annotated[
    bool, switch("--keep-outliers", "Let samples that lie far out take part in the fit.", FITTING)
]
Scheduler = Annotated[
    str | None, Option(metavar="ADDRESS", help="Run on this Dask cluster.", rich_help_panel=FITTING)
]
NoAssess = Annotated[
    bool, switch("--no-assess", "Skip the verdict, the stability and their warnings.", JUDGING)
]
Refits = Annotated[
    int | None,
    Option(
        metavar="N",
        min=1,
        help="Refits for the stability; 3 to 5 by default.",
        rich_help_panel=JUDGING,
    ),
]
Survival = Annotated[
    str | None,
    Option(
        metavar="TIME,EVENT",
        help="The annotations' columns for a test of survival. An optional third column "
        "holds the times of censored patients.",
        rich_help_panel=JUDGING,
    ),
]
Json = Annotated[
    bool, switch("--json", "Print JSON, and nothing else, on standard output.", OUTPUT)
]
Figures = Annotated[
    str | None,
    Option(metavar="svg|pdf|png", help="Also write each figure as a file.", rich_help_panel=OUTPUT),
]
NoModel = Annotated[bool, switch("--no-model", "Leave model.npz out of the results.", OUTPUT)]
ModelWithSamples = Annotated[
    bool,
    switch(
        "--model-with-samples",
        "Write model.npz even if it reveals individual samples. Share it as you would the data.",
        OUTPUT,
    ),
]


def _method(default: str) -> Any:
    text = f"{default} by default; see `mvfactor methods`."
    return Annotated[str | None, Option(metavar="NAME", help=text, rich_help_panel=FITTING)]


KRange = Annotated[
    str | None,
    Option(
        metavar="LOW-HIGH",
        help="Where -k auto looks. By default it has no limit.",
        rich_help_panel=FITTING,
    ),
]
Level = Annotated[
    str | None,
    Option(
        metavar="K|coarsest|finest",
        help="Use this level of -k auto in place of the chosen one.",
    ),
]
NFactors = Annotated[
    str | None,
    Option(
        "-r",
        "--rank",
        "--n-factors",
        metavar="N|auto",
        help="The number of factors. By default it is found from the data.",
    ),
]
_OF_ANY_ANALYSIS = {
    "scale": Scale,
    "set": Settings,
    "config": ConfigFile,
    "seed": Seed,
    "keep_outliers": KeepOutliers,
    "scheduler": Scheduler,
    "survival": Survival,
    "refits": Refits,
    "no_assess": NoAssess,
    "json": Json,
    "figures": Figures,
    "no_model": NoModel,
    "model_with_samples": ModelWithSamples,
    **LABELS,
    **ABOUT_SAMPLES,
    **OF_TESTS,
    **LAYOUT,
}
CLUSTER = {
    "n_clusters": NClusters,
    "out": Out,
    "report": Report,
    "method": _method(DEFAULT_METHOD),
    "k_range": KRange,
    "level": Level,
    **_OF_ANY_ANALYSIS,
}
"""The flags by their keywords of `mvfactor.cluster`, but for `json`."""
FACTORIZE = {
    "n_factors": NFactors,
    "out": Out,
    "report": Report,
    "impute": Impute,
    "method": _method(DEFAULT_FACTOR_METHOD),
    **_OF_ANY_ANALYSIS,
}
PREDICT = {
    "out": Annotated[
        Path | None, out_folder("A folder for the results. Without it, they are printed.")
    ],
    "report": Report,
    "new_batch": Annotated[
        bool, switch("--new-batch", "Correct all these samples as one new batch.")
    ],
    "impute": Impute,
    "level": Level,
    "survival": Survival,
    "no_assess": NoAssess,
    "json": Json,
    "figures": Figures,
    **LABELS,
    **ABOUT_SAMPLES,
    **OF_TESTS,
    **LAYOUT,
}


def _positive(seconds: float | None) -> float | None:
    if seconds is not None and not 0 < seconds < float("inf"):
        raise BadParameter("it must be a number above 0.")
    return seconds


TimeLimit = Annotated[
    float | None,
    Option(metavar="SECONDS", callback=_positive, help="End a fit that takes longer, and go on."),
]
