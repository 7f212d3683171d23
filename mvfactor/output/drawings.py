"""A plot that is still to be drawn, for a page or as a file."""

import io
import re
import warnings
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

_WIDTH = 5.6  # inches: two side by side on a desktop, and still legible on a phone
_LONGEST_STEM = 60
_DPI = {"svg": 130, "pdf": 300, "png": 200}  # SVG is also in the report, which must stay small
_UNDATED = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}


@dataclass(frozen=True)
class Drawing:
    kind: str
    subject: str
    """The view or column, if there are several of this kind."""
    height: float
    draw: Callable[..., object]

    def render(self, suffix: str) -> bytes:
        # Text stays text, so that it can be edited, and a browser's fonts cover every script.
        settings: Any = {"svg.fonttype": "none", "svg.hashsalt": "mvfactor", "pdf.fonttype": 42}
        with matplotlib.rc_context(settings | {"text.usetex": False}), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            figure, file = Figure((_WIDTH, self.height), layout="constrained"), io.BytesIO()
            self.draw(ax=figure.subplots())
            figure.savefig(file, format=suffix, dpi=_DPI[suffix], metadata=_UNDATED[suffix])
        return file.getvalue()


def file_stems(drawings: Iterable[Drawing]) -> list[str]:
    """Names that any file system takes, and that differ even where it ignores case."""
    stems: dict[str, str] = {}
    for number, drawing in enumerate(drawings, 1):
        words = re.findall(r"\w+", drawing.subject[:_LONGEST_STEM])
        stem = "-".join(["figure", drawing.kind, *words])
        stem += f".{number}" * (stem.casefold() in stems)
        stems[stem.casefold()] = stem
    return list(stems.values())


def write_each(folder: Path, drawings: Sequence[Drawing], suffix: str) -> None:
    for stem, drawing in zip(file_stems(drawings), drawings, strict=True):
        (folder / f"{stem}.{suffix}").write_bytes(drawing.render(suffix))
