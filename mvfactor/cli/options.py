"""Options that several commands share."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option


def _reading(*flags: str, text: str, metavar: str | None = None) -> Any:
    return Option(*flags, help=text, metavar=metavar, rich_help_panel="Reading", show_default=False)


Inputs = Annotated[
    list[str],
    Argument(
        metavar="INPUT...",
        help="One file with all views, one file for each view, a folder, or demo:digits.",
    ),
]
Labels = Annotated[
    Path | None, _reading(text="Known classes. They score the result only.", metavar="FILE")
]
LabelColumn = Annotated[
    str | None, _reading(text="The column or variable with the classes.", metavar="NAME")
]
SamplesIn = Annotated[
    str | None,
    _reading(text="Where the samples are; with commas, for each view.", metavar="rows|columns"),
]
Join = Annotated[
    str,
    _reading(
        text="Keep (outer, the default) or drop samples that a view lacks.", metavar="outer|inner"
    ),
]
Header = Annotated[
    bool | None, _reading("--header/--no-header", text="Whether text tables have a header.")
]
IdColumn = Annotated[
    str | None, _reading(text="The column of ids: a name, a number or 'none'.", metavar="COLUMN")
]
Decimal = Annotated[str | None, _reading(text="The decimal mark: '.' or ','.", metavar="MARK")]
Encoding = Annotated[
    str | None, _reading(text="The encoding of text files, such as cp1251.", metavar="NAME")
]

Scale = Annotated[
    str | None,
    Option(
        metavar="NAME",
        help="auto (the default), zscore, tfidf, balanced, center, minmax, unit-rows, zscore-rows "
        "or none; with commas, one for each view.",
    ),
]
Seed = Annotated[int | None, Option(metavar="N", help="The random seed; 0 by default.")]
Out = Annotated[Path | None, Option(metavar="DIR", help="A folder for the result files.")]
Json = Annotated[bool, Option("--json", help="Print JSON, and nothing else, on standard output.")]

READING = (
    "labels",
    "label_column",
    "samples_in",
    "join",
    "header",
    "id_column",
    "decimal",
    "encoding",
)
"""The options above that go to `load_views`."""
