"""The two kinds of benchmark: of clusterings, and of factorizations."""

from dataclasses import dataclass

from mvfactor.analysis.scores import SCORE_TITLES
from mvfactor.fit.arguments import Arguments, FactorArguments, FitArguments

CLUSTERS, FACTORS = "clusters", "factors"


@dataclass(frozen=True)
class Kind:
    arguments: type[FitArguments]
    count: str
    """The argument that all methods share: k, or the rank."""
    scores: dict[str, str]
    """Their titles by their keys."""
    usual_score: str


KINDS = {
    CLUSTERS: Kind(Arguments, "n_clusters", SCORE_TITLES, "nmi"),
    FACTORS: Kind(
        FactorArguments,
        "n_factors",
        {
            "cell_error": "Cell error",
            "view_error": "View error",
            "recovery": "Recovery",
            "accuracy": "Accuracy",
        },
        "cell_error",
    ),
}
TITLES = KINDS[CLUSTERS].scores | KINDS[FACTORS].scores | {"seconds": "Seconds"}


def is_better_low(key: str) -> bool:
    return key in ("cell_error", "view_error", "seconds")
