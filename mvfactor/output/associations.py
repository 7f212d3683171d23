"""The tests of a result as tables and sentences, for the terminal and the report."""

from collections.abc import Sequence
from math import inf
from typing import Any, TypeVar

from mvfactor.analysis.associations import Association, Tests
from mvfactor.analysis.factors.associations import FactorAssociation
from mvfactor.analysis.statistics.design import Design
from mvfactor.analysis.statistics.effects import SIGNIFICANT
from mvfactor.errors import counted, examples

AnyTest = Association | FactorAssociation
Test = TypeVar("Test", bound=AnyTest)

_FEWEST_LISTED, _MOST_LISTED = 5, 15  # the files have all
_MOST_FINDINGS = 5  # as sentences at the top of a report
# These can be read without their direction, which below significance would pass for a finding.
_UNSIGNED = ("correlation ratio", "Cramér's V", "Spearman's ρ")
_SHORT = {
    "hazard ratio": "HR",
    "odds ratio": "OR",
    "correlation ratio": "η",
    "Cramér's V": "V",
    "Spearman's ρ": "ρ",
    "difference": "Δ",
}


def shown(tests: Tests[Any], design: Design) -> dict[str, Any] | None:
    """What the templates' macros take; None if nothing was tested."""
    if not (records := tests.records):
        return None
    related = [test for test in best_by_column(records, design) if test.q < SIGNIFICANT]
    # Survival is what a reader looks for first, and copies of the clusters would crowd it out.
    leading = sorted(related, key=lambda test: test.measure != "hazard ratio")
    hazards = [[str(k), interval(*effect[1:])] for k, effect in tests.hazard_ratios.items()]
    return {
        "findings": [(test.column, finding(test)) for test in leading[:_MOST_FINDINGS]],
        "n_related": len(related),
        "n_columns": len({test.column for test in records}),
        "n_tests": len(records),
        "design": design_in_words(design),
        "rows": rows_of(listed(records)),
        "hazard_rows": hazards and [["cluster", "hazard ratio (95 % CI)"], *hazards],
        "are_of_shares": tests.are_of_shares,
    }


def best_by_column(tests: Sequence[Test], design: Design) -> list[Test]:
    """Each column's lowest p, but that of a believed factor if one is significant too."""

    def rank(test: Test) -> tuple[bool, bool, float]:
        is_doubted = isinstance(test, FactorAssociation) and test.marked_factor != test.factor
        return test.q >= SIGNIFICANT, is_doubted, test.p

    best: dict[str, Test] = {}
    for test in sorted(tests, key=rank):
        if not design.is_subject(test.column):
            best.setdefault(test.column, test)
    return list(best.values())


def listed(tests: Sequence[AnyTest]) -> Sequence[AnyTest]:
    """Those with a q below 0.05, or else the best few; and survival in any case."""
    count = min(max(sum(test.q < SIGNIFICANT for test in tests), _FEWEST_LISTED), _MOST_LISTED)
    survival = next((test for test in tests if test.measure == "hazard ratio"), None)
    return [test for at, test in enumerate(tests) if at < count or test is survival]


def rows_of(tests: Sequence[AnyTest]) -> list[list[str]]:
    has_factors = isinstance(tests[0], FactorAssociation)
    rows = [
        [
            "column",
            *["factor"] * has_factors,
            "test",
            "n",
            "effect (95 % CI)",
            "p",
            "q",
            "direction",
        ]
    ]
    for test in tests:
        factor = [test.marked_factor] if isinstance(test, FactorAssociation) else []
        n = f"{test.n:,}" + f" {test.unit}" * (test.unit != "samples")
        effect = (
            f"{_SHORT.get(test.measure, test.measure)} {interval(test.effect, test.low, test.high)}"
        )
        rows.append(
            [
                test.column,
                *factor,
                test.test,
                n,
                effect,
                chance(test.p),
                chance(test.q),
                test.direction if test.q < SIGNIFICANT or test.measure not in _UNSIGNED else "",
            ]
        )
    return rows


def finding(test: AnyTest) -> str:
    """What follows the column's title."""
    text = test.direction
    if isinstance(test, FactorAssociation):
        if test.measure == "hazard ratio":
            text = f"{text} on {test.marked_factor}"
        else:
            text = f"{test.marked_factor} is {text}"
    effect, low, high = _numbers(test.effect, test.low, test.high)
    return f"{text} ({test.measure} {effect}, 95 % CI {low} to {high}; q = {chance(test.q)})."


def design_in_words(design: Design) -> str:
    """'' for independent samples without adjustment."""
    parts = []
    if design.subjects is not None:
        parts.append(
            f"count the {counted(design.subjects.count, 'subject')} in {design.subjects.where}"
        )
    if design.adjusted:
        parts.append(f"are adjusted for {examples(design.adjusted, 10)}")
    return f"The tests {', and '.join(parts)}." * bool(parts)


def interval(estimate: float, low: float, high: float) -> str:
    return "{} ({} to {})".format(*_numbers(estimate, low, high))


def chance(value: float) -> str:
    return "<1e-300" if value < 1e-300 else f"{value:.2g}"


def _numbers(estimate: float, low: float, high: float) -> list[str]:
    """A ratio is infinite if one group has no event."""
    values = (high if high == inf else estimate, low, high)
    return [
        "∞" if value == inf else f"{value:{'.2f' if value < 1000 else '.2g'}}" for value in values
    ]
