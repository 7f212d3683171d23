"""Hypothesis strategies for multiview data, and a check for each promise that a method makes."""

from mvfactor.testing.checks import CHECKS, Check
from mvfactor.testing.runner import checks_for, run_check
from mvfactor.testing.strategies import Case, cases, clustered_cases
from mvfactor.testing.watch import BrokenPromise

__all__ = [
    "CHECKS",
    "BrokenPromise",
    "Case",
    "Check",
    "cases",
    "checks_for",
    "clustered_cases",
    "run_check",
]
