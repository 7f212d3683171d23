"""Which factors should be believed."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np

from mvfactor.analysis.factors.drivers import batch_warnings, drivers_of
from mvfactor.analysis.factors.reading_alone import (
    are_mixtures,
    rest_on_one_sample,
)
from mvfactor.analysis.factors.refits import Refits
from mvfactor.analysis.factors.unseen import Prediction, are_unshared
from mvfactor.analysis.fitted_views import as_fitted
from mvfactor.analysis.stability import checked_refits, failed_refit, most_of
from mvfactor.errors import counted, examples
from mvfactor.fit.design.subjects import Subjects
from mvfactor.fit.models.factors import FactorModel
from mvfactor.fit.preparing.prepared import Prepared
from mvfactor.fit.removed_too import removed_with
from mvfactor.support.arrays import Array
from mvfactor.support.progress import begin_stage
from mvfactor.support.seeds import generator_for
from mvfactor.support.threads import thread_pool
from mvfactor.toolkit.principal import signal_to_noise

Status = Literal["believed", "noise", "sample", "unstable", "totals", "gaps", "mixed"]
_COMES_BACK = 0.8  # a correlation, so that a refit has about two thirds of the factor's variance
_DOUBTS = {
    "noise": "no stronger than noise",
    "sample": "resting on one sample",
    "unstable": "not found again in refits",
    "totals": "following the samples' totals",
    "gaps": "following the samples' gaps",
    "mixed": "a mixture of other factors",
}


@dataclass(frozen=True)
class FactorAssessment:
    """Each list but `warnings` has an entry for each factor. An unknown figure is NaN.

    Attributes:
        believed: Whether it is real, and can be read alone.
        status: "believed", or the first doubt: "noise", "sample", "unstable", "totals", "gaps" or
            "mixed".
        signal_to_noise: Its strength over the most that independent features would give it. After a
            supervised fit, how far it parts the classes of unseen samples, over the most that
            chance would. Above 1 is signal.
        stability: Its mean correlation with the best mixture of a refit's factors. From 0.8 it
            comes back.
        stability_alone: The same with the most similar single factor.
        verdict: The whole in plain words.
        warnings: What the factors follow that they should not, and what else to beware of.
        n_refits: The number of refits.
        refit_samples: The samples that each was fitted on.
        accuracy: After a supervised fit, the share of the samples whose class is predicted rightly
            by a refit that has not seen them; else None.
        chance_accuracy: What the same guesses would get if they were dealt out at random.
    """

    believed: list[bool]
    status: list[Status]
    signal_to_noise: list[float]
    stability: list[float]
    stability_alone: list[float]
    verdict: str
    warnings: list[str]
    n_refits: int
    refit_samples: int
    accuracy: float | None = None
    chance_accuracy: float | None = None


def assess_factors(
    model: Any, views: Any, n_refits: int | None = None, *, subject: Any = None
) -> FactorAssessment:
    """Say which factors to believe.

    The level of noise is that of the data with random signs, as in Dobriban, "Permutation methods
    for factor analysis and PCA", Annals of Statistics, 2020.

    Args:
        model: A fitted `MultiviewFactorization`.
        views: Those that it was fitted on.
        n_refits: How often to fit again on part of the samples; by default 3 to 5 times.
        subject: As in `fit`, in place of what that was given.

    Returns:
        A record with `believed`, the figures behind it, a `verdict` and `warnings`.

    Examples:
        >>> import numpy as np
        >>> from mvfactor import MultiviewFactorization, assess_factors
        >>> noise = list(np.random.default_rng(0).normal(size=(2, 300, 20)))
        >>> assess_factors(MultiviewFactorization(2).fit(noise), noise).status
        ['noise', 'noise']
    """
    n_refits = checked_refits("n_refits", n_refits)
    fitted, prepared = as_fitted(model, views, "assess_factors", FactorModel, subject)
    subjects = fitted.subjects_of(prepared.given, are_fitted=True)
    doubts = list(removed_with(fitted, prepared.given))
    return judge_factors(fitted, prepared, n_refits, subjects, doubts)


@thread_pool()
def judge_factors(
    model: FactorModel,
    prepared: Prepared,
    n_refits: int | None,
    subjects: Subjects | None,
    doubts: Sequence[str],
) -> FactorAssessment:
    """Each factor's strength, its stability in refits, and what may have driven it.

    The fit's `doubts` lead the warnings.
    """
    scores, warnings = prepared.in_fitted_order(model.scores), list(map(str, doubts))
    codes = None if subjects is None else prepared.in_fitted_order(subjects.codes)
    try:
        refits = Refits.of(model, prepared.data, scores, n_refits, codes)
    except Exception as error:  # a method may fail on fewer samples; the fit must not be lost
        refits = Refits.none(model.n_factors)
        warnings.append(failed_refit(error))
    begin_stage("judging the factors")
    data, left_out, outcome = prepared.data, refits.left_out, model.solver().outcome
    prediction = (
        Prediction.of(left_out, data.side(outcome), codes) if left_out and outcome else None
    )
    if prediction is not None:
        strengths = prediction.strengths
    elif model.classes:  # the fitted samples cannot vouch for it
        strengths = np.full(model.n_factors, np.nan)
        warnings.append(
            "No sample with a class could be left out, so the fit cannot be judged. A model from a "
            "file needs its classes again, as a side column of the views."
        )
    else:
        rng = generator_for("noise")
        strengths = signal_to_noise(data, scores, rng, model.active, prepared.score_sums)
    is_real, drivers = strengths > 1, drivers_of(model, prepared, scores)
    warnings += [driver.warning for driver in drivers if is_real[driver.factor]]
    is_mixed = (refits.alone < _COMES_BACK) | are_mixtures(model, is_real & (prediction is None))
    if left_out is not None and prediction is None:
        is_mixed |= are_unshared(left_out, data.presence(), model.active)

    def following(kind: Status) -> Array:
        return np.isin(np.arange(model.n_factors), [d.factor for d in drivers if d.kind == kind])

    failing: dict[Status, Array] = {
        "noise": ~is_real,
        "sample": rest_on_one_sample(scores),
        "unstable": ~(refits.stability >= _COMES_BACK),
        "totals": following("totals"),
        "gaps": following("gaps"),
        "mixed": is_mixed,
    }
    status = np.select(list(failing.values()), list(failing), "believed").tolist()
    if "mixed" in status:
        warnings.append(
            f"Read {_named(model, np.flatnonzero(np.equal(status, 'mixed')))} only together with "
            "the other factors, as a space. A mixture has no meaning of its own."
        )
    verdict = _in_words(model, status)
    if prediction is not None:
        verdict += (
            f" The classes of samples that a refit has not seen are {prediction.accuracy:.0%} "
            f"right, where chance gives {prediction.by_chance:.0%}."
        )
    if "unstable" in status and 0 < refits.n_rows < most_of(len(scores)):
        verdict += (
            f" The refits see {refits.n_rows:,} samples, and can miss a faint but real factor."
        )
    return FactorAssessment(
        believed=[each == "believed" for each in status],
        status=status,
        signal_to_noise=strengths.tolist(),
        stability=refits.stability.tolist(),
        stability_alone=refits.alone.tolist(),
        verdict=verdict,
        warnings=[*warnings, *batch_warnings(model, prepared.given)],
        n_refits=refits.count,
        refit_samples=refits.n_rows,
        accuracy=prediction.accuracy if prediction else None,
        chance_accuracy=prediction.by_chance if prediction else None,
    )


def _in_words(model: FactorModel, status: list[Status]) -> str:
    n_believed, n_factors = status.count("believed"), len(status)
    if set(status) == {"noise"}:
        return "No factor is stronger than noise. Do not interpret the scores or the loadings."
    if n_believed == n_factors:
        return (
            f"{'Every' if n_factors > 1 else 'The'} factor exceeds noise, and comes back in refits."
        )
    doubts = (
        f"{_named(model, np.flatnonzero(np.array(status) == kind))} ({why})"
        for kind, why in _DOUBTS.items()
        if kind in status
    )
    share = f"{n_believed} of {counted(n_factors, 'factor')}" if n_believed else "No factor"
    return f"{share} can be believed. Do not rely on {'; '.join(doubts)}."


def _named(model: FactorModel, factors: Any) -> str:
    return examples((model.factor_names[factor] for factor in factors), 8).replace("'", "")
