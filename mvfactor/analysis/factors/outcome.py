"""All that is shown or written about one factorization."""

from dataclasses import dataclass

from mvfactor.analysis.factors.assessment import FactorAssessment
from mvfactor.analysis.factors.associations import FactorAssociation
from mvfactor.model.factors import FactorModel
from mvfactor.views import Views


@dataclass(frozen=True)
class FactorOutcome:
    views: Views
    model: FactorModel
    seconds: float
    notices: list[str]
    assessment: FactorAssessment | None
    associations: list[FactorAssociation] | None
    survival: str | None
    """The annotations' columns of time and event."""
