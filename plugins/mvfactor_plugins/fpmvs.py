"""FPMVS minimises Σ_v β_v² ‖X_v − W_v A Z‖²: it is SMVSC with λ = 0 and k anchors.

Wang et al., "Fast Parameter-free Multi-view Subspace Clustering with Consensus Anchor Guidance",
IEEE Transactions on Image Processing, 2022.
"""

from dataclasses import replace

from pydantic import Field

from mvfactor import Config, Method, hookimpl
from mvfactor_plugins.smvsc import SMVSC

__all__ = ["FPMVS"]


class FpmvsConfig(Config):
    ridge: float = Field(default=0.0, ge=0, le=0, description="Fixed at 0; smvsc lets it vary.")
    anchors_per_cluster: int = Field(
        default=1, ge=1, le=1, description="Fixed at 1; smvsc lets it vary."
    )


FPMVS = replace(
    SMVSC,
    name="fpmvs",
    summary="A variant of smvsc with nothing to tune.",
    description=__doc__,
    config=FpmvsConfig,
)


@hookimpl
def mvfactor_methods() -> list[Method]:
    return [FPMVS]
