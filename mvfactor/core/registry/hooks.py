"""The hooks through which a plugin contributes. Mark implementations with `hookimpl`."""

from collections.abc import Iterable

import pluggy

from mvfactor.core.interfaces import Initializer, Weighting
from mvfactor.core.method import Method
from mvfactor.data.scaling.likelihood import Likelihood
from mvfactor.data.scaling.steps import FinalScaling, ScalingStep
from mvfactor.data.views.source import Reader

PROJECT = "mvfactor"
hookspec = pluggy.HookspecMarker(PROJECT)
hookimpl = pluggy.HookimplMarker(PROJECT)


@hookspec
def mvfactor_methods() -> Iterable[Method]:
    """Method declarations."""
    return ()


@hookspec
def mvfactor_weightings() -> Iterable[type[Weighting]]:
    """Weighting classes, each with a `name`."""
    return ()


@hookspec
def mvfactor_initializers() -> Iterable[type[Initializer]]:
    """Initializer classes, each with a `name`."""
    return ()


@hookspec
def mvfactor_scaling_steps() -> Iterable[type[ScalingStep | FinalScaling]]:
    """Scaling step classes, each with a `name`."""
    return ()


@hookspec
def mvfactor_likelihoods() -> Iterable[type[Likelihood]]:
    """Likelihood classes, each with a `name`."""
    return ()


@hookspec
def mvfactor_readers() -> Iterable[type[Reader]]:
    """File reader classes, each with a `name`."""
    return ()
