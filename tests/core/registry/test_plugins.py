import pickle
from dataclasses import replace
from types import SimpleNamespace

import pytest

from helpers import blobs
from mvfactor import InputError, MultiviewClustering, Registry, ScalingStep, Weighting, hookimpl
from mvfactor.core.registry.plugins import StepCatalogue
from mvfactor_plugins.aimc import AIMC


def plugin(**hooks):
    return SimpleNamespace(**{name: hookimpl(hook) for name, hook in hooks.items()})


class Unfinished(Weighting):
    name = "unfinished"


@pytest.mark.parametrize(
    ("broken", "problem"),
    [
        (plugin(mvfactor_methods=lambda: 1 / 0), "ZeroDivisionError"),
        (plugin(mvfactor_method=lambda: [AIMC]), "unknown hook 'mvfactor_method'"),
        (plugin(mvfactor_methods=lambda: ["aimc"]), "not a Method"),
        (plugin(mvfactor_weightings=lambda: [Unfinished]), "does not define costs, weights"),
        (plugin(), "contributes nothing"),
        (
            plugin(mvfactor_methods=lambda: [replace(AIMC, summary="")]),
            "'aimc' (mvfactor) and 'odd'",
        ),
    ],
)
def test_a_faulty_plugin_is_recorded_and_stops_no_other(broken, problem):
    registry = Registry.from_entry_points()
    assert problem in registry.register(broken, "odd").problems[0]
    registry.register(plugin(mvfactor_methods=lambda: [replace(AIMC, name="later")]), "later")
    assert registry.methods["aimc"] is AIMC
    assert MultiviewClustering(4, method="later", registry=registry).fit(blobs()[0]).converged_
    with pytest.raises(InputError, match=r"plugin list.*'odd'"):
        registry.methods.find("absent")


def test_a_declaration_says_what_it_lacks():
    with pytest.raises(TypeError, match="no subclass of SolverStep"):
        replace(AIMC, steps=[print])


def step_named(name):
    return type("Step", (ScalingStep,), {"name": name, "apply": lambda _, block, __: block.values})


def test_the_built_in_steps_are_one_plugin_of_every_registry():
    bare, installed = Registry(), Registry.from_entry_points()
    assert [record.name for record in bare.plugins] == ["scalings"]
    assert bare.scaling_steps.providers["zscore"] is bare.plugins[0]
    assert installed.plugins.count(bare.plugins[0]) == 1
    assert not installed.scaling_steps.clashes
    record = bare.register(plugin(mvfactor_scaling_steps=lambda: [step_named("log")]), "mine")
    assert "'scalings' (mvfactor) and 'mine'" in record.problems[0]


def test_a_step_under_test_replaces_any_of_its_name_but_a_built_in_one():
    registry, step = Registry(), step_named("mine")
    registry.register(plugin(mvfactor_scaling_steps=lambda: [step_named("mine")]), "mine")
    assert dict(registry.including_step(step).scaling_steps) == {
        **registry.scaling_steps,
        "mine": step,
    }
    with pytest.raises(InputError, match="built-in"):
        registry.including_step(step_named("top5"))


def test_a_registry_that_was_pickled_without_steps_gains_them():
    registry = Registry()
    registry.plugins.clear()
    registry.scaling_steps = StepCatalogue(registry.plugins)
    in_an_estimator = pickle.loads(pickle.dumps(MultiviewClustering(registry=registry))).registry
    for loaded in (pickle.loads(pickle.dumps(registry)), in_an_estimator):
        assert loaded.plugins == Registry().plugins
        assert loaded.scaling_steps == Registry().scaling_steps


def test_a_registry_in_a_pickled_estimator_has_each_plugin_once():
    registry = Registry.from_entry_points()
    loaded = pickle.loads(pickle.dumps(MultiviewClustering(registry=registry))).registry
    assert list(map(str, loaded.plugins)) == list(map(str, registry.plugins))
    assert not any(record.problems for record in loaded.plugins)
