"""The interfaces of the steps that a chain such as `lognorm+top2000+zscore` is made of."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, Literal

from mvfactor.data.scaling.step_block import Block
from mvfactor.data.scaling.view_summary import ViewSummary
from mvfactor.support.arrays import Array

RowRule = Literal["keep", "unit", "standard"]


class ChainLink:
    """What both kinds of step have. A step keeps nothing between calls.

    Attributes:
        name: What users write in a chain. A capital N at its end stands for a whole number.
        in_words: What completes "the values were …" in a paper's methods. `{N}` is its number.
        keeps_zeros: Whether zeros stay zeros, and add nothing to what the step computes from a
            block. Blocks of a sparse view then hold its non-zeros alone, and it stays sparse.
            Otherwise all are dense.
        learns_from_sample: Whether what it learns from a few thousand random rows serves all rows,
            even in a feature that those hardly show. A large view whose links all do is read once.
        number: What the user wrote in place of N.
    """

    name: ClassVar[str]
    in_words: ClassVar[str] = ""
    keeps_zeros: ClassVar[bool] = False
    learns_from_sample: ClassVar[bool] = False

    def __init__(self, number: int = 0) -> None:
        self.number = number
        """What the user wrote in place of N."""


class ScalingStep(ChainLink, ABC):
    """Replaces a view's values, a block of rows at a time. It may stand anywhere in a chain.

    Attributes:
        needs_non_negative: Refuse a view that holds a negative value.
        keeps_non_zeros: Whether, beside `keeps_zeros`, no other value becomes zero and no gap is
            filled. A later step then gets the counts of non-zeros without a pass.
        fills_gaps: Whether gaps become values. Otherwise the checks require that they stay NaN.
        skips_empty_rows: From here on rows of zeros count in no statistic, and end at the origin.
    """

    needs_non_negative: ClassVar[bool] = False
    keeps_non_zeros: ClassVar[bool] = False
    fills_gaps: ClassVar[bool] = False
    skips_empty_rows: ClassVar[bool] = False

    def fit(self, view: ViewSummary) -> dict[str, Any]:
        """Learn from the fitted samples what `apply` needs.

        Args:
            view: Statistics of the view, as the steps before this one have left it.

        Returns:
            Arrays and numbers by name, without NaN. They are saved with the model.
        """
        return {}

    @abstractmethod
    def apply(self, block: Block, learnt: dict[str, Any]) -> Array:
        """Compute the new values. A row's must depend on that row and on `learnt` alone.

        Args:
            block: Some rows, of the fitted samples or of new ones.
            learnt: What `fit` returned.

        Returns:
            An array of the shape of `block.values`. Only a gap may be NaN.
        """

    def undo(self, values: Array, block: Block, learnt: dict[str, Any]) -> Array:
        """Turn values like those of `apply` back. Without this, imputed tables stay scaled.

        Args:
            values: What `apply` gave for `block`, with estimates in the gaps: (n_rows, width).
            block: The dense rows that `apply` got. A row's size, for example, comes from these.
            learnt: What `fit` returned.

        Returns:
            An array of the same shape, with NaN where the step has lost a feature.
        """
        raise NotImplementedError(f"{type(self).__name__} does not define undo().")


@dataclass(frozen=True)
class Affine:
    """A row x becomes (x − centre) · factor, and then `rows` applies.

    Attributes:
        centre: One number, or one for each feature: (width,).
        factor: Likewise, and not negative.
        rows: "keep", or with a centre of 0: "unit" gives each row length 1, and "standard" turns it
            into z-scores.
    """

    centre: Array | float = 0.0
    factor: Array | float = 1.0
    rows: RowRule = "keep"


class FinalScaling(ChainLink, ABC):
    """Ends a chain with a shift and a stretch of each feature.

    They are folded into the data operations, so no copy is made and sparse views stay sparse.
    """

    @abstractmethod
    def affine(self, view: ViewSummary) -> Affine:
        """Choose the shift and the stretch.

        Args:
            view: Statistics of the view, as the steps before this one have left it.

        Returns:
            Them, with any rule for the rows.
        """


@dataclass(frozen=True)
class Chain:
    """A scaling's name, with the steps that it stands for."""

    name: str
    steps: tuple[tuple[str, ScalingStep], ...]
    """Each with its name as the user wrote it."""
    final: FinalScaling

    @property
    def learns_from_sample(self) -> bool:
        return self.final.learns_from_sample and all(s.learns_from_sample for _, s in self.steps)
