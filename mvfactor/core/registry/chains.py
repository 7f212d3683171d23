"""Turns a name such as `lognorm+top2000+zscore` into the steps that it stands for."""

import re

from mvfactor.core.registry.plugins import Registry, numbered
from mvfactor.data.scaling.steps import Chain, ChainLink, FinalScaling, ScalingStep
from mvfactor.errors import InputError, unknown_name

_EXAMPLE_NUMBERS = {"topN": 2000}  # for messages; any other step is shown with a 5


def parse_chain(name: str, registry: Registry, centre: bool = True) -> Chain:
    """The steps that `name` joins with +. Without a final scaling it ends as `centre` says."""
    links = [(word, find_step(word, registry)) for word in map(str.strip, name.split("+"))]
    if not isinstance(links[-1][1], FinalScaling):
        ending = "center" if centre else "none"
        links.append((ending, find_step(ending, registry)))
    *before, (_, final) = links
    assert isinstance(final, FinalScaling)
    steps = []
    for word, step in before:
        if not isinstance(step, ScalingStep):
            raise InputError(f"The scaling {word!r} can only come last, as in 'log+{word}'.")
        steps.append((word, step))
    return Chain(name, tuple(steps), final)


def find_step(word: str, registry: Registry) -> ChainLink:
    """One step by the name that a user wrote, with its number if it takes one."""
    known, (family, number) = registry.scaling_steps, numbered(word)
    if number and family in known:
        return known[family](number)
    if word in known and not word.endswith("N"):
        return known[word]()
    if word == "auto":
        raise InputError("The scaling 'auto' picks all steps itself, so none can be joined to it.")
    if (family := re.sub(r"[0-9.,]*N?$", "N", word, count=1)) in known:
        raise InputError(
            f"The number in {word!r} must be whole and at least 1, as in {as_written(family)!r}."
        )
    error = unknown_name("scaling", word, ["auto", *map(as_written, known)])
    raise known.with_broken_plugins(error)


def as_written(name: str) -> str:
    """A step's name as a user might write it, with a number in place of N."""
    return name.replace("N", str(_EXAMPLE_NUMBERS.get(name, 5)))
