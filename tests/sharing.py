"""Saves work that tests would repeat: a fit of the same case, or a trial of the same table."""

import hashlib
from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace

from helpers import SUITE_CASES
from mvfactor import MultiviewClustering
from mvfactor.testing.watch import Subject

# Each watches the steps or looks at the result, and changes neither.
ON_ONE_FIT = (
    "gives_valid_results",
    "leaves_inputs_unchanged",
    "repeats_with_a_seed",
    "never_raises_the_objective",
    "keeps_factors_orthonormal",
    "predicts_its_own_labels",
    "reads_out_what_it_reached",
)


@dataclass(frozen=True)
class _Sharing(Subject):
    """Asked for its first fit, it runs the next test, and the last one fits for all of them."""

    waiting: list = field(default_factory=list)
    watchers: list = field(default_factory=list)
    fits: list = field(default_factory=list)

    def watched_fit(self, case, watcher=lambda *_: nullcontext()):
        if self.fits:  # a second fit, to compare with the first
            return super().watched_fit(case, watcher)
        self.watchers.append(watcher)
        if self.waiting:
            self.waiting.pop(0)(self, case)
        else:
            self.fits.append(super().watched_fit(case, self._watch_all))
        return self.fits[0]

    def fit(self, case):
        fit = self.watched_fit(case)
        return MultiviewClustering.of_model(fit.model, fit)

    @contextmanager
    def _watch_all(self, step, state):
        with ExitStack() as stack:
            for watcher in self.watchers:
                stack.enter_context(watcher(step, state))
            yield


def on_one_fit(checks):
    """One check in place of those that can share a fit, followed by the others.

    The first has the cases of all, since `ON_ONE_FIT` lists only checks on any kind of problem.
    Each sees as many of `SUITE_CASES` as it would alone. The result is for one run.
    """
    shared, n_passed = [check for check in checks if check.name in ON_ONE_FIT], 0

    def shares_a_fit(subject, case):
        nonlocal n_passed
        first, *others = (check.test for check in shared if n_passed < SUITE_CASES // check.cost)
        first(_Sharing(**vars(subject), waiting=others), case)
        n_passed += 1

    rest = [check for check in checks if check not in shared]
    return [replace(shared[0], test=shares_a_fit), *rest] if shared else rest


def remembering(measure):
    """A pure function of an array and a number, which is computed once for each input."""
    found = {}

    def remembered(array, number):
        key = hashlib.sha1(array.tobytes()).digest(), array.shape, array.dtype, number
        if key not in found:
            found[key] = measure(array, number)
        return found[key]

    return remembered
