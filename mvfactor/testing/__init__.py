"""Hypothesis strategies for multiview data, and the checks of a method or a scaling step."""

from mvfactor.testing.case import Case
from mvfactor.testing.checks import CHECKS, SCALING_CHECKS, Check
from mvfactor.testing.runner import checks_for, run_check
from mvfactor.testing.strategies import cases, clustered_cases
from mvfactor.testing.watch import BrokenPromise

__all__ = [
    "CHECKS",
    "SCALING_CHECKS",
    "BrokenPromise",
    "Case",
    "Check",
    "cases",
    "checks_for",
    "clustered_cases",
    "run_check",
]
