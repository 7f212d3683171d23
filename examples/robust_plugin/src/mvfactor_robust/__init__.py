"""A third-party plugin: the method `robust`, the weighting `log-loss` and the start `trimmed`."""

from mvfactor import Initializer, Method, Weighting, hookimpl

from .method import ROBUST
from .parts import LogLoss, TrimmedStart


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [ROBUST]


@hookimpl
def mvfactor_weightings() -> list[type[Weighting]]:
    return [LogLoss]


@hookimpl
def mvfactor_initializers() -> list[type[Initializer]]:
    return [TrimmedStart]
