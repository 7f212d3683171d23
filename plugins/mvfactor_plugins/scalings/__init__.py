"""The built-in scaling steps."""

from mvfactor import FinalScaling, ScalingStep, hookimpl
from mvfactor_plugins.scalings.final import FINAL_SCALINGS
from mvfactor_plugins.scalings.steps import STEPS

__all__: list[str] = []


@hookimpl
def mvfactor_scaling_steps() -> list[type[ScalingStep | FinalScaling]]:
    return [*STEPS, *FINAL_SCALINGS]
