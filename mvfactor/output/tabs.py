"""Drawings that take turns in one place, with points that say who they are. It needs no script."""

from collections.abc import Sequence
from html import escape

from mvfactor.output.drawings import WIDTH, Drawing
from mvfactor.output.html import image
from mvfactor.support.arrays import Array


def tabs(drawings: Sequence[Drawing], points: Array | None = None, tips: Sequence[str] = ()) -> str:
    """One drawing at a time, picked by radio buttons. A page can have one such set.

    Args:
        drawings: Of one height.
        points: Where all of them draw the samples, with the same limits: (n_points, 2).
        tips: The text that each point shows when it is pointed at or tapped.
    """
    buttons, images, rules, marks = [], [], [], ""
    for number, drawing in enumerate(drawings):
        svg, ax = drawing.rendered("svg")
        buttons.append(
            f"<input type=radio name=tab id=tab{number}{' checked' * (number == 0)}>"
            f"<label for=tab{number}>{escape(drawing.subject)}</label>"
        )
        images.append(image(drawing, svg))
        # A legend moves the axis, so the one layer of points is laid over it anew for each tab.
        left, bottom, width, height = ax.get_position().bounds
        box = f"left:{left:.2%};bottom:{bottom:.2%};width:{width:.2%};height:{height:.2%}"
        stage = f"#tab{number}:checked~.stage"
        rules.append(
            f"{stage}>img:nth-child({number + 1}){{display:block}}{stage}>.points{{{box}}}"
        )
        if points is not None and number == 0:
            marks = "".join(map(_mark, ax.transLimits.transform(points), tips))
    return (
        f"<style>{''.join(rules)}</style><div class=tabs>{''.join(buttons)}<hr>"
        f"<div class=stage style='aspect-ratio:{WIDTH}/{drawings[0].height}'>{''.join(images)}"
        f"<div class=points>{marks}</div></div></div>"
    )


def _mark(place: Array, tip: str) -> str:
    """Its tip opens toward the middle, so that it stays on a phone's screen."""
    x, y = place
    side = " class=right" * bool(x > 0.5)
    style = f"left:{x:.1%};bottom:{y:.1%}"
    return f"<i tabindex=-1{side} style='{style}'><span>{escape(tip)}</span></i>"
