"""From values that a model expects in a scaled view back to the units of the input."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from mvfactor.data.scaling.fitted import Scaling
from mvfactor.data.scaling.step_block import Block
from mvfactor.data.scaling.steps import ScalingStep
from mvfactor.data.scaling.transforms import Transform
from mvfactor.errors import PluginFault
from mvfactor.support.arrays import Array
from mvfactor.support.overriding import defines_for

_STAND_INS = 4  # rounds; each about halves what is wrong with a row's total


def can_be_undone(step: type[ScalingStep]) -> bool:
    return defines_for(step, "undo", "apply", ScalingStep)


def lacking_undo(scaling: Scaling) -> str | None:
    """The name of its first step that cannot be undone, if there is one."""
    return next((t.name for t in scaling.transforms if not can_be_undone(type(t.step))), None)


@np.errstate(all="ignore")
def undone(transform: Transform, values: Array, before: Array) -> Array:
    """The input for which the step gives `values`, in the rows that it got as `before`."""
    step = transform.step
    result = np.asarray(step.undo(values, Block(before), transform.learnt), np.float64)
    if result.shape != values.shape:
        raise PluginFault(
            f"{type(step).__name__}.undo must return an array of the shape {values.shape}, not "
            f"{result.shape}."
        )
    return np.asarray(np.maximum(result, 0) if step.needs_non_negative else result)


@dataclass(frozen=True)
class Stages:
    """Dense rows at each stage of a scaling. Its steps need them, to know each row's size."""

    scaling: Scaling
    given: Array
    """With NaN in the cells that are to be filled."""
    means: Array
    """Of the features as they are given. They stand in at first for a row without any value."""
    inputs: list[Array]
    """What each step gets, and then what the final scaling does."""

    @classmethod
    def of(
        cls, scaling: Scaling, given: Array, means: Array, stand_ins: Array | None = None
    ) -> Self:
        is_absent = np.isnan(given).all(axis=1, keepdims=True)
        inputs = [np.where(is_absent, means if stand_ins is None else stand_ins, given)]
        for transform in scaling.transforms:
            inputs.append(transform(inputs[-1]))
        return cls(scaling, given, means, inputs)

    def scaled(self, expected: Array) -> Array:
        """The rows as they are scaled, with the `expected` values in their gaps."""
        stretched, levels, sizes = self._final()
        return np.where(self._unknown(), expected, (stretched - levels) / sizes)

    def in_given_units(self, expected: Array, lowest: float, highest: float) -> Array:
        """The rows as they were given, with the `expected` scaled values in their gaps.

        Those stay between `lowest` and `highest`.
        """
        filled = self._undone(expected, lowest, highest)
        absent = np.flatnonzero(np.isnan(self.given).all(axis=1))
        # The mean of counts has fewer zeros than any sample, so its logarithms are a longer row,
        # and what is undone at that length is far too high. The result itself is a better guide.
        for _ in range(
            _STAND_INS if len(absent) and self.scaling.transforms and lowest >= 0 else 0
        ):
            totals = filled[absent].sum(axis=1, keepdims=True)
            at_usual_total = filled[absent] * self.means.sum() / np.where(totals > 0, totals, 1)
            stages = self.of(self.scaling, self.given[absent], self.means, at_usual_total)
            filled[absent] = stages._undone(expected[absent], lowest, highest)  # noqa: SLF001
        return filled

    @np.errstate(all="ignore")
    def _undone(self, expected: Array, lowest: float, highest: float) -> Array:
        scaling, (_, levels, sizes) = self.scaling, self._final()
        values = (expected * sizes + levels) / scaling.factor + scaling.centre
        values = np.where(scaling.factor > 0, values, scaling.fill)
        values = np.where(self._unknown(), values, self.inputs[-1])
        for transform, before in zip(scaling.transforms[::-1], self.inputs[-2::-1], strict=True):
            values = undone(transform, values, before)
        # The factors know nothing of a feature that a step has lost, or that counted as empty.
        is_known = np.isfinite(values) & ((scaling.spread > 0) | (scaling.fill != 0))
        values = np.where(is_known, np.clip(values, lowest, highest), self.means)
        return np.where(np.isnan(self.given), values, self.given)

    def _unknown(self) -> Array:
        """The gaps that no step has filled."""
        is_absent = np.isnan(self.given).all(axis=1, keepdims=True)
        return np.asarray(np.isnan(self.inputs[-1]) | is_absent)

    def _final(self) -> tuple[Array, Array, Array]:
        """The rows before the rule for rows, and what that subtracts from each and divides by."""
        scaling, last = self.scaling, self.inputs[-1]
        stretched = (np.where(np.isnan(last), scaling.fill, last) - scaling.centre) * scaling.factor
        levels, sizes = np.zeros((len(last), 1)), np.ones((len(last), 1))
        if scaling.rows == "unit":
            sizes = np.linalg.norm(stretched, axis=1, keepdims=True)
        elif scaling.rows == "standard":
            levels, sizes = stretched.mean(axis=1, keepdims=True), stretched.std(1, keepdims=True)
        return stretched, levels, np.where(sizes > 0, sizes, 1)
