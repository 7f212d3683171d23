"""Tests of survival, in which each subject counts once, and Kaplan–Meier curves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np

from mvfactor.analysis.statistics import effects, likelihoods, shuffling
from mvfactor.analysis.statistics.design import Column, Design, Units
from mvfactor.analysis.statistics.effects import Effect, Outcome, Z, for_each_cluster
from mvfactor.analysis.survival import Survival
from mvfactor.support.arrays import Array, Matrix

_MOSTLY_ONE = 0.75  # of the samples must be in their subject's commonest cluster to call it its own


class Curve(NamedTuple):
    """From time 0. The share without the event just after each time, and its 95 % band."""

    times: Array
    shares: Array
    low: Array
    high: Array


@dataclass(frozen=True)
class FollowUp:
    """The times and events of independent units."""

    units: Units
    times: Array
    has_ended: Array
    title: str
    """That of the times."""

    @classmethod
    def of(cls, survival: Survival, design: Design) -> Self:
        """If a subject's times run from each visit, the samples with the longest stand for it."""
        rows = design.complete(survival.known)
        if design.subjects is not None:
            codes, times = design.subjects.codes[rows], survival.times[rows]
            longest = np.zeros(len(survival.times))
            np.maximum.at(longest, codes, times)
            rows = rows[times == longest[codes]]
        units = design.independent(rows)
        if units.averaging is None:
            is_of_subjects = design.subjects is not None and len(rows) < survival.known.sum()
            units = replace(units, name="subjects") if is_of_subjects else units
            return cls(units, survival.times[rows], survival.events[rows] == 1, survival.columns[0])
        firsts = rows[units.averaging.indices[units.averaging.indptr[:-1]]]
        return cls(
            units, survival.times[firsts], units.of(survival.events) > 0, survival.columns[0]
        )

    def cox(self, values: Array) -> Outcome | None:
        """For one deviation of the units' values."""
        if not len(values) or not np.ptp(values):
            return None
        found = self._cox(values / values.std(), "with higher scores")
        return found and replace(found, p=self._checked(found.p, values[:, None]))

    def own_clusters(self, labels: Array) -> Array | None:
        """Each unit's. None if subjects are spread over the clusters, as donors of cells are."""
        shares = self.units.of(Column.of_clusters(labels).table)
        if not len(self.units) or shares.max(axis=1).mean() < _MOSTLY_ONE:
            return None
        return np.asarray(shares.argmax(axis=1))

    def of_clusters(self, labels: Array) -> tuple[Outcome | None, dict[int, Effect]]:
        """The test, with the effect of the cluster that differs most; and each one's hazard ratio.

        That is against all other clusters, or else for one deviation of its share of a subject.
        """
        if not len(self.units):
            return None, {}
        each: dict[int, Outcome | None] = {}
        if (own := self.own_clusters(labels)) is None:
            for cluster in np.unique(labels).tolist():
                shares = self.units.of((labels == cluster).astype(float))
                each[cluster] = self._cox(
                    shares / (shares.std() or 1), f"with more of cluster {cluster}"
                )
        else:
            for cluster in np.unique(own).tolist():
                each[cluster] = self._cox((own == cluster).astype(float), f"in cluster {cluster}")
        if not (tested := {cluster: found for cluster, found in each.items() if found}):
            return None, {}
        # Of two clusters, each differs as much as the other. The one at higher risk is named.
        at_risk = [found for found in tested.values() if found.effect.estimate > 1]
        named = at_risk if len(tested) == 2 and at_risk else list(tested.values())
        best = min(named, key=lambda found: found.p)
        if own is None:
            table = self.units.of(Column.of_clusters(labels).table)
            p, left = for_each_cluster(best.p, len(tested)), self._null.residuals[:, None]
            test, p = "cox", shuffling.of_the_best(p, table, left, self.units)
        elif self.units.are_plain:
            test, p = "log-rank", self.log_rank(own)
        else:
            indicators = (own[:, None] == np.unique(own)[1:]).astype(float)
            freedom = self.units.regression(self.times[:, None], indicators).rank
            test, p = "cox", likelihoods.ratio_test(self._fitted(indicators), self._null, freedom)
            p = self._checked(p, indicators)
        return replace(best, test=test, p=p), {cluster: t.effect for cluster, t in tested.items()}

    def log_rank(self, groups: Array) -> float:
        """Its p, for each unit's group."""
        from scipy.special import chdtrc

        times = np.unique(self.times[self.has_ended])
        tables = [self.table(groups == group, times) for group in np.unique(groups)]
        at_risk, events = np.moveaxis(np.array(tables, float), 1, 0)
        n_at_risk, n_events = at_risk.sum(axis=0), events.sum(axis=0)
        shares = at_risk / n_at_risk
        excess = (events - shares * n_events).sum(axis=1)
        weights = n_events * (n_at_risk - n_events) / np.maximum(n_at_risk - 1, 1)
        values, axes = np.linalg.eigh(np.diag(shares @ weights) - (shares * weights) @ shares.T)
        if not (live := values > 1e-10 * max(values[-1], 1)).any():
            return 1.0
        p = float(chdtrc(live.sum(), ((excess @ axes[:, live]) ** 2 / values[live]).sum()))
        return self._checked(p, Column.of_clusters(groups).table)

    def curve(self, members: Array) -> Curve:
        """The band is Greenwood's, on the scale of ln(−ln S)."""
        times = np.unique(self.times[members])
        at_risk, events = self.table(members, times)
        shares = np.append(1, np.cumprod(1 - events / at_risk))
        variances = np.append(0, np.cumsum(events / at_risk / np.maximum(at_risk - events, 1)))
        is_inside = (shares > 0) & (shares < 1)
        powers = np.exp(Z * np.sqrt(variances) / -np.log(np.where(is_inside, shares, 0.5)))
        return Curve(np.append(0, times), shares, shares**powers, shares ** (1 / powers))

    def table(self, members: Array, times: Array) -> tuple[Array, Array]:
        """The members at risk at each time, and their events then."""
        followed, ended = (
            np.sort(self.times[members]),
            np.sort(self.times[members & self.has_ended]),
        )
        n_events = np.searchsorted(ended, times, "right") - np.searchsorted(ended, times)
        return len(followed) - np.searchsorted(followed, times), n_events

    def _checked(self, p: float, table: Matrix) -> float:
        """Subjects are often few, or alone in a cluster, so their log-rank scores are shuffled."""
        if self.units.name == "samples":
            return p
        return shuffling.of_all(p, table, self._null.residuals[:, None], self.units)

    def _cox(self, values: Array, who: str) -> Outcome | None:
        table = values[:, None]
        if not self.has_ended.any() or not self.units.regression(table, table).rank:
            return None
        found = self._fitted(table)
        effect = effects.ratio("hazard ratio", found.first_slope())
        direction = f"{'higher' if found.slopes[0] > 0 else 'lower'} risk {who}"
        outcome = Outcome("cox", likelihoods.ratio_test(found, self._null, 1), effect, direction)
        return outcome.counted(self.units.name, len(self.units))

    def _fitted(self, table: Array) -> likelihoods.Maximum:
        return likelihoods.cox(self.times, self.has_ended, np.hstack([table, self.units.given]))

    @cached_property
    def _null(self) -> likelihoods.Maximum:
        return self._fitted(np.empty((len(self.units), 0)))
