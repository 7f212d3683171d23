"""Words an error that a check met, with the part and the line that raised it."""

import traceback
from collections.abc import Iterable

from mvfactor.core.interfaces import Part, SolverStep
from mvfactor.core.registry import hooks
from mvfactor.data.scaling.steps import ChainLink
from mvfactor.errors import PluginFault
from mvfactor.support.tracebacks import place_of
from mvfactor.testing.watch import BrokenPromise, Watched, name_of


def described(error: BaseException, parts: Iterable[object]) -> str:
    """`parts` are those under test. The line is in their packages, or else in mvfactor."""
    culprit = _part_in(error)
    if isinstance(error, BrokenPromise) or (isinstance(error, PluginFault) and not culprit):
        return str(error)
    packages = {base.__module__.partition(".")[0] for p in parts for base in type(p).__mro__}
    place = place_of(error, packages - {hooks.PROJECT}) or place_of(error, [hooks.PROJECT])
    if "read-only" in str(error):
        fault = "changes its input: it writes into an array that it was given. Copy it first"
    else:
        fault = f"raised {type(error).__name__}: {error}".rstrip(".")
        fault += ".\nTo refuse such input on purpose, raise InputError" * bool(culprit)
    return f"{culprit or 'The fit'} {fault}.\nAt {place}."


def _part_in(error: BaseException) -> str:
    """The outermost part that was running, and its method unless that is a step's update."""
    for frame, _ in traceback.walk_tb(error.__traceback__):
        code = frame.f_code
        method, part = (
            code.co_name,
            frame.f_locals.get(code.co_varnames[0] if code.co_argcount else ""),
        )
        if isinstance(part, Part | ChainLink) and not isinstance(part, Watched):
            is_update = isinstance(part, SolverStep) and method == "update"
            return f"Step {name_of(part)}" if is_update else f"{name_of(part)}.{method}"
    return ""
