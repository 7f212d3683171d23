"""Runs several checks on one fit of each case, where each would make the same fit for itself."""

from contextlib import ExitStack, contextmanager, nullcontext
from dataclasses import dataclass, field, replace

from mvfactor.testing.watch import Subject

# Each watches the steps or looks at the result, and changes neither.
ON_ONE_FIT = (
    "gives_valid_results",
    "leaves_inputs_unchanged",
    "repeats_with_a_seed",
    "never_raises_the_objective",
    "keeps_factors_orthonormal",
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

    @contextmanager
    def _watch_all(self, step, state):
        with ExitStack() as stack:
            for watcher in self.watchers:
                stack.enter_context(watcher(step, state))
            yield


def on_one_fit(checks):
    """One check in place of those that can share a fit, followed by the others.

    The first has the cases of all, since `ON_ONE_FIT` lists only checks on any kind of problem.
    """
    shared = [check for check in checks if check.name in ON_ONE_FIT]

    def shares_a_fit(subject, case):
        first, *others = (check.test for check in shared)
        first(_Sharing(**vars(subject), waiting=others), case)

    rest = [check for check in checks if check not in shared]
    return [replace(shared[0], test=shares_a_fit), *rest] if shared else rest
