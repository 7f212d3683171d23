"""The error and the warning that mvfactor raises, and helpers to word them."""

import warnings
from collections.abc import Callable, Iterable, Sequence
from difflib import get_close_matches
from inspect import currentframe
from itertools import islice, takewhile
from traceback import walk_stack

from mvfactor.flags import worded_for_caller

# A warning points past their frames, at the user's own line.
_NOT_THE_USER = ("mvfactor.", "contextlib", "sklearn.utils._set_output")


class InputError(ValueError):
    """The data, a file or a setting cannot be used. The message names the cause."""

    def __str__(self) -> str:
        return worded_for_caller(super().__str__())


class PluginFault(InputError):
    """A part broke the contract of its interface. The checks count it as a failure, not as a
    refusal of the input."""


class MvfactorWarning(UserWarning):
    """A result was produced, but something about it or its input deserves attention."""


class Caution(str):
    """A notice that puts a result in doubt. The command line shows it as a warning."""


Notify = Callable[[Sequence[str]], None]
"""Tells the user some notices."""


def warn_of(notices: Iterable[str]) -> None:
    """Give each as a warning, on behalf of the user's call."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    level = 1 + len(list(takewhile(lambda name: name.startswith(_NOT_THE_USER), modules)))
    for notice in notices:
        warnings.warn(worded_for_caller(notice), MvfactorWarning, stacklevel=level)


def unknown_name(kind: str, name: object, valid: Iterable[str]) -> InputError:
    """Word a failed look-up, with the nearest valid name when it looks like a typo."""
    names = sorted(valid)
    by_folded = {candidate.casefold(): candidate for candidate in names}
    close = get_close_matches(str(name).casefold(), by_folded, n=1)
    hint = f" Did you mean {by_folded[close[0]]!r}?" if close else ""
    choices = f" Choose from: {examples(names, 30)}." if names else ""
    return InputError(f"Unknown {kind} {name!r}.{hint}{choices}")


def examples(items: Iterable[object], limit: int = 5) -> str:
    """List a few items in a message.

    Args:
        items: Any objects.
        limit: The most to show.

    Returns:
        The first ones, quoted, and an ellipsis if there are more.
    """
    shown = [repr(str(item)) for item in islice(items, limit + 1)]
    return ", ".join(shown[:limit]) + (", …" if len(shown) > limit else "")


def counted(number: int, noun: str) -> str:
    """'1 sample' or '2,000 samples'."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"
