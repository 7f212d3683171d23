"""How a user names a level: by its k, or by a word, since the ks are not known before the fit."""

from collections.abc import Collection
from numbers import Integral
from typing import Literal

from mvfactor.errors import InputError

LevelName = int | Literal["coarsest", "chosen", "finest"]
_WORDS = ("coarsest", "chosen", "finest")
_WHAT_IT_TAKES = "--level takes a level's k, or 'coarsest', 'chosen' or 'finest'"


def check_level(level: object) -> None:
    """Raise if it could name no level of any fit."""
    if not (_is_number(level) or (isinstance(level, str) and level in _WORDS)):
        raise InputError(f"{_WHAT_IT_TAKES}, not {level!r}.")


def k_of_level(level: object, ks: Collection[int], chosen: int) -> int:
    """The one of a model's `ks` that is meant."""
    if isinstance(level, str) and level in _WORDS:
        return {"coarsest": min(ks), "chosen": chosen, "finest": max(ks)}[level]
    for k in ks:
        if _is_number(level) and level == k:
            return k
    there_are = "levels are" if len(ks) > 1 else "only level is"
    shown = level if _is_number(level) else repr(level)
    raise InputError(f"There is no level {shown}: the {there_are} {listed(ks)}. {_WHAT_IT_TAKES}.")


def listed(ks: Collection[int]) -> str:
    return f"k = {', '.join(map(str, sorted(ks)))}"


def _is_number(level: object) -> bool:
    return isinstance(level, Integral) and not isinstance(level, bool)
