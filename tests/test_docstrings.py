"""Every public function, class and field is documented, and the examples run."""

import inspect
import re
from dataclasses import dataclass
from functools import cached_property

import pytest

from manual import example_in, run_example
from public import functions_and_classes, is_ours

PUBLIC = functions_and_classes()
ENTRY_POINTS = """cluster factorize MultiviewClustering MultiviewFactorization load_views load_model
assess assess_factors associate associate_factors feature_pairs explain clustering_scores
Method run_check predict"""


def listed(docstring, *titles):
    """The names in these sections."""
    pattern = rf"(?m)^(?:{'|'.join(titles)}):\n((?:    .*\n?)+)"
    sections = "".join(re.findall(pattern, inspect.cleandoc(docstring or "") + "\n"))
    return {
        n for names in re.findall(r"(?m)^    ([\w, ]+): \S", sections) for n in names.split(", ")
    }


def lacking_in_function(function, docstring):
    if not docstring:
        return ["a docstring"]
    signature = inspect.signature(function)
    arguments = set(signature.parameters) - {"self", "cls"}
    lacking = sorted(arguments ^ listed(docstring, "Args"))
    # Without arguments, the summary says what is returned.
    if arguments and signature.return_annotation not in (None, "None"):
        lacking += ["Returns"] * ("Returns:" not in docstring)
    return lacking


def lacking_in_class(cls):
    """An override needs no words of its own, since the interface has them."""
    own = [base for base in cls.__mro__ if is_ours(base)]
    # A dataclass without a docstring is given its signature as one.
    if not cls.__doc__ or cls.__doc__.startswith(f"{cls.__name__}("):
        return ["a docstring"]
    described = set().union(*(listed(base.__doc__, "Attributes", "Args") for base in own))
    fields = {name for base in own for name in inspect.get_annotations(base)}
    lacking = [name for name in fields - described if not name.startswith("_")]
    for name in {name for base in own for name in vars(base)} - fields:
        members = [vars(base)[name] for base in own if name in vars(base)]
        members = [getattr(member, "__func__", member) for member in members]
        if name.startswith("_"):
            continue
        if isinstance(members[0], property | cached_property):
            lacking += [name] * (name not in described and not members[0].__doc__)
        elif inspect.isfunction(members[0]) and is_ours(members[0]):
            found = [lacking_in_function(member, member.__doc__) for member in members]
            lacking += [f"{name}: {what}" for what in min(found, key=len)]
    return sorted(lacking)


def lacking(thing):
    if inspect.isclass(thing):
        return lacking_in_class(thing)
    return lacking_in_function(thing, thing.__doc__)


@pytest.mark.parametrize("name", PUBLIC)
def test_it_is_documented(name):
    assert lacking(PUBLIC[name]) == []


def test_what_is_not_documented_is_found():
    def function(views, k) -> int:
        """Cluster.

        Args:
            views: The views.
            gone: It was removed.
        """

    @dataclass
    class Record:
        """A record.

        Attributes:
            named: It is.
        """

        named: int
        unnamed: int

        @property
        def derived(self): ...

        def method(self): ...

    @dataclass
    class Bare:
        field: int

    for thing in (Record, Record.derived.fget, Record.method, Bare):
        thing.__module__ = "mvfactor.made_up"
    assert lacking(function) == ["gone", "k", "Returns"]
    assert lacking(Record) == ["derived", "method: a docstring", "unnamed"]
    assert lacking(Bare) == ["a docstring"]


@pytest.mark.parametrize("name", ENTRY_POINTS.split())
def test_an_entry_points_example_runs(name, here):
    run_example(example_in(PUBLIC[name].__doc__), name)


def test_no_other_docstring_has_an_example():
    with_examples = {name for name, thing in PUBLIC.items() if ">>>" in (thing.__doc__ or "")}
    assert with_examples == set(ENTRY_POINTS.split())
