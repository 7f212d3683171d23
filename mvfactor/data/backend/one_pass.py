"""The one pass over a large view, under a scaling that was guessed from a sample.

While a block is in the cache, it is checked, scaled, measured and projected. What the pass finds
also shows whether the guess was good enough to keep.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from mvfactor.data.backend.scaled_sparse import WholeView, folded_view
from mvfactor.data.scaling.counting import filled_rows
from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.scaling.scan import (
    Findings,
    RawView,
    UnusableValue,
    blocks_of,
    findings_in,
    in_usual_layout,
    scanned_block,
    with_findings_of,
)
from mvfactor.data.scaling.transforms import in_final_precision, transformed
from mvfactor.support.arrays import Array, Rows
from mvfactor.support.threads import parallel_map


@dataclass(frozen=True)
class Guess:
    """What a sample has taught of one view."""

    scaling: Scaling
    suits_float32: bool
    values_per_row: float
    axes: Array
    """What the scaled rows are projected on: (n_axes, width). There may be none."""


@dataclass(frozen=True)
class Gathered:
    """What the pass found of some rows, under the guessed scaling."""

    findings: Findings
    """Those at the end of the scaling's steps."""
    by_first_row: dict[int, tuple[Array, Array]]
    """The `norms` and `scores` of each piece."""

    def merge(self, other: Self) -> Self:
        pieces = self.by_first_row | other.by_first_row
        return type(self)(self.findings.merge(other.findings), pieces)

    @property
    def norms(self) -> Array:
        """Each scaled row's squared length: (n_rows,)."""
        return _stacked([self.by_first_row[row][0] for row in sorted(self.by_first_row)])

    @property
    def scores(self) -> Array:
        """The rows along the guess's axes: (n_rows, n_axes), float32."""
        return _stacked([self.by_first_row[row][1] for row in sorted(self.by_first_row)])


def _stacked(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate(parts)


def read_once(view: RawView, guess: Guess) -> tuple[RawView, Gathered | None]:
    """The scanned view, and what was gathered; None if a value does not suit the scaling."""
    view, n_rows = in_usual_layout(view), view.matrix.shape[0]
    norms, scores = np.empty(n_rows), np.empty((n_rows, len(guess.axes)), np.float32)
    steps = guess.scaling.transforms
    folded: tuple[Array, Array] | None = None
    findings: Findings | None = None
    has_failed = False

    def measure(block: RawView, rows: Rows) -> Findings:
        nonlocal folded
        block = _under_steps(block, guess)
        found = findings_in(block)
        whole = WholeView(True, found.moments.n_gaps > 0, guess.values_per_row)
        scaled = folded_view(block.matrix, guess.scaling, block.present, whole)
        folded = folded or scaled.folded(guess.axes, scaled.dtype)
        norms[rows] = scaled.known_norms(slice(None))
        if len(guess.axes):
            scores[rows] = scaled.product(*folded)
        return found

    def read(rows: Rows) -> tuple[RawView, Findings | None]:
        block = scanned_block(view, rows)
        if steps and steps[0].step.skips_empty_rows:  # or a dense view would be read again for them
            block = replace(block, filled=filled_rows(block))
        try:
            with np.errstate(over="ignore", invalid="ignore"):  # such values fail the guess
                return block, None if has_failed else measure(block, rows)
        except UnusableValue:
            return block, None

    def blocks() -> Iterator[RawView]:
        nonlocal findings, has_failed
        for block, found in parallel_map(read, blocks_of(view.matrix)):
            if found is None:
                has_failed = True
            elif steps:
                findings = findings.merge(found) if findings else found
            yield block

    view = with_findings_of(blocks(), view)
    if has_failed or not np.isfinite(norms).all():
        return view, None
    return view, Gathered(findings or findings_in(view), {view.first_row: (norms, scores)})


def _under_steps(block: RawView, guess: Guess) -> RawView:
    """Scanned, and in memory."""
    if not guess.scaling.transforms:
        return block
    for transform in guess.scaling.transforms:
        block = transformed(block, transform, guess.suits_float32)
    return scanned_block(in_final_precision(block, True), slice(0, block.matrix.shape[0]))
