"""A plot that is still to be drawn, for a page or as a file."""

import io
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import ConstrainedLayoutEngine

from mvfactor.output.file_names import file_stems

WIDTH = 5.6  # inches: two side by side on a desktop, and still legible on a phone
_DPI = {"svg": 130, "pdf": 300, "png": 200}  # SVG is also in the report, which must stay small
_UNDATED = {"svg": {"Date": None, "Creator": None}, "pdf": {"CreationDate": None}, "png": {}}
_SETTINGS: Any = {
    # Text stays text, so that it can be edited, and a browser's fonts cover every script.
    "svg.fonttype": "none",
    "pdf.fonttype": 42,
    "text.usetex": False,
    "svg.hashsalt": "mvfactor",
    # The user's own settings must not lay the figure out again, since tips are placed over it.
    "figure.autolayout": False,
    "figure.constrained_layout.use": False,
    "savefig.bbox": "standard",
}


@dataclass(frozen=True)
class Drawing:
    kind: str
    subject: str
    """The view or column, if there are several of this kind."""
    height: float
    draw: Callable[..., object]

    def render(self, suffix: str) -> bytes:
        return self.rendered(suffix)[0]

    def rendered(self, suffix: str) -> tuple[bytes, Axes]:
        """The file's content, and the axis as it was laid out for that."""
        with matplotlib.rc_context(_SETTINGS), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")
            layout, file = ConstrainedLayoutEngine(), io.BytesIO()
            figure = Figure((WIDTH, self.height), layout=layout)
            self.draw(ax=(ax := figure.subplots()))
            # Left to `savefig`, the layout would cost a second drawing of everything.
            layout.execute(figure)
            figure.set_layout_engine(None)
            figure.savefig(file, format=suffix, dpi=_DPI[suffix], metadata=_UNDATED[suffix])
        return file.getvalue(), ax


def grouped(drawings: Iterable[Drawing]) -> dict[str, list[Drawing]]:
    """By their kind. One of which there is none has an empty list."""
    found = defaultdict[str, list[Drawing]](list)
    for drawing in drawings:
        found[drawing.kind].append(drawing)
    return found


def write_each(folder: Path, drawings: Sequence[Drawing], suffix: str) -> None:
    stems = file_stems((f"figure-{drawing.kind}", drawing.subject) for drawing in drawings)
    for stem, drawing in zip(stems, drawings, strict=True):
        (folder / f"{stem}.{suffix}").write_bytes(drawing.render(suffix))
