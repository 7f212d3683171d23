"""The record of a validation, and its verdict in words."""

from dataclasses import dataclass, replace
from typing import Literal, Self

import numpy as np

from mvfactor.errors import counted, examples
from mvfactor.support.arrays import Array

Status = Literal["found", "not found", "too few", "unknown"]
Outcome = Literal["validated", "partly validated", "not validated", "unknown"]

JUDGED_ROWS = 2000
"""So many of a cohort's samples fix a correlation to 0.02."""
_OPEN = {
    "not found": "Not found",
    "too few": "Too few samples to tell",
    "unknown": "Not to be judged by these views",
}


@dataclass(frozen=True)
class Validation:
    """Each list has an entry for each cluster or factor.

    Attributes:
        outcome: "validated", "partly validated" if most are found, "not validated", or
            "unknown".
        verdict: The same in plain words.
        found_again: Whether the new cohort shows it.
        status: "found", "not found", "too few" for a cluster with hardly any new samples, or
            "unknown" if the given views cannot tell.
        strength: For a cluster, how much of its markers' effect its new samples have: 1 is all, and
            0 is what noise has. For a factor, the variance along its loadings over that of noise.
        needed: The least strength that counts.
    """

    outcome: Outcome
    verdict: str
    found_again: list[bool]
    status: list[Status]
    strength: list[float]
    needed: list[float]

    @classmethod
    def of(
        cls, noun: str, names: list[str], status: list[Status], figures: Array, matter: Array
    ) -> Self:
        """`figures` are the last two fields. Only those that `matter` decide the outcome."""
        counted_ones = [own for own, counts in zip(status, matter, strict=True) if counts]
        n_found, n_open = counted_ones.count("found"), counted_ones.count("unknown")
        outcome: Outcome = "not validated" if "not found" in counted_ones else "unknown"
        if n_found > counted_ones.count("not found"):
            outcome = "validated" if n_found + n_open == len(counted_ones) else "partly validated"
        noun = "believed factor" if noun == "factor" and not all(matter) else noun
        verdict = f"{n_found} of {counted(len(counted_ones), noun)} found again in the new cohort."
        for kind, lead in _OPEN.items():
            if listed := [names[at] for at in np.flatnonzero(matter) if status[at] == kind]:
                verdict += f" {lead}: {examples(listed, 8)}.".replace("'", "")
        found = [own == "found" for own in status]
        return cls(outcome, verdict, found, status, figures[0].tolist(), figures[1].tolist())

    def of_other_samples(self, has_batches: bool) -> Self:
        """For a cohort that is mostly unlike the fitted samples, whatever patterns it shows."""
        verdict = (
            "Most of the new samples are unlike all fitted ones. Check that they and any "
            "covariates have the same units as in the fit."
        ) + " If they only come from another lab or platform, pass --new-batch." * (not has_batches)
        count = len(self.status)
        blank = self.unknown(count, "")
        return replace(
            blank, outcome="not validated", verdict=verdict, status=["not found"] * count
        )

    def without_its_classes(self) -> Self:
        """For a supervised model, whose factors are of no use unless they predict."""
        verdict = f"{self.verdict} But the classes are predicted no better than by chance."
        return replace(self, outcome="not validated", verdict=verdict)

    @classmethod
    def unknown(cls, count: int, reason: str) -> Self:
        verdict, blank = f"The result cannot be validated: {reason}.", [float("nan")] * count
        return cls("unknown", verdict, [False] * count, ["unknown"] * count, blank, blank)
