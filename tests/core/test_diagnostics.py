import pickle
from dataclasses import replace

import numpy as np
import pytest
from matplotlib.figure import Figure

from helpers import blobs
from mvfactor import InputError, MultiviewClustering, SolverStep, load_model, plots
from mvfactor_plugins.opmc import OPMC


class RecordLoss(SolverStep):
    def update(self, state):
        loss = state.data.residuals(state.factors["centroids"], state.partition).sum()
        state.record(loss=loss)
        if state.partition.quiet_rounds:
            state.record(quiet=1)


def test_the_figures_are_those_of_the_run_that_was_kept():
    method = replace(OPMC, steps=[*OPMC.steps, RecordLoss])
    model = MultiviewClustering(6, method=method).fit(blobs(300, separation=0.4)[0])
    assert model.n_iter_ > 1
    assert model.diagnostics_["loss"] == pytest.approx(model.objective_history_)
    assert np.isnan(model.diagnostics_["quiet"]).tolist() == [True] * (model.n_iter_ - 1) + [False]


def test_a_figure_that_some_iterations_lack_is_no_damage(here):
    method = replace(OPMC, steps=[*OPMC.steps, RecordLoss])
    MultiviewClustering(6, method=method).fit(blobs(300, separation=0.4)[0]).save("model.npz")
    assert np.isnan(load_model("model.npz").diagnostics_["quiet"][0])


def test_they_are_saved_and_drawn(here):
    model = MultiviewClustering(4, method="snf").fit(blobs()[0])
    model.save("model.npz")
    for copy in (load_model("model.npz"), pickle.loads(pickle.dumps(model))):
        ax = plots.plot_convergence(copy, Figure().subplots(), diagnostic="change")
        assert ax.lines[0].get_ydata().tolist() == model.diagnostics_["change"].tolist()
    with pytest.raises(InputError, match="Did you mean 'change'"):
        plots.plot_convergence(model, diagnostic="chnage")
