"""`mvfactor methods`."""

import json
import re
import sys

from mvfactor.cli import console
from mvfactor.core.registry import default_registry
from mvfactor.output.catalogue import PROMISE_TITLES, describe_method, first_line


def run(name: str | None, as_json: bool) -> None:
    registry = default_registry()
    chosen = registry.methods.values() if name is None else [registry.methods.find(name)]
    described = [describe_method(method, registry) for method in chosen]
    console.note(f"Plugin {p}: {problem}" for p in registry.plugins for problem in p.problems)
    if as_json:
        console.say_json(described)
    elif name is None:
        shown = ("predicts", "missing_views", "out_of_core")
        rows = [["method", *(PROMISE_TITLES[key] for key in shown), "factors", "summary"]]
        for method in described:
            marks = ("yes" if method["promises"][key] else "no" for key in shown)
            rows.append(
                [method["name"], *marks, "yes" if method["factorizes"] else "no", method["summary"]]
            )
        console.say_table(rows, prose=True)
        for title, parts in (
            ("Weightings (--set weighting=NAME)", registry.weightings),
            ("Initializers (--set init=NAME)", registry.initializers),
            ("Scaling steps (--scale NAME, or NAME+NAME; N is a number)", registry.scaling_steps),
            ("Likelihoods beside gaussian (--set likelihood=NAME)", registry.likelihoods),
        ):
            console.say(f"\n{title}")
            console.say_table([[key, first_line(part)] for key, part in parts.items()], prose=True)
        console.say("\n`mvfactor methods NAME` shows a method's objective and settings.")
    else:
        method = described[0]
        promises = [title for key, title in PROMISE_TITLES.items() if method["promises"][key]]
        console.say(f"{name}: {method['summary']}\n\n{_unwrapped(method['description'])}\n")
        console.say(f"Steps: {', '.join(method['steps'])}")
        console.say(
            f"Scaling: auto starts from {method['scale']}, or {method['count_scale']} for counts"
        )
        console.say(f"Promises: {', '.join(promises) or 'none'}")
        for column in method["side"]:
            kind = column["kind"] + ", known for some samples" * column["partial"]
            verb = "Can learn to predict" if column["outcome"] else "Needs"
            console.say(
                f"{verb} the side column {column['name']} ({kind}). {column['description']}"
            )
        if method["keeps_of_samples"]:
            console.say(
                f"A model is saved only on request, as it holds {method['keeps_of_samples']}."
            )
        for check, reason in method["declines"].items():
            console.say(f"Declines the check {check}: {reason}")
        console.say("\nSettings (--set KEY=VALUE)")
        for key, setting in method["settings"].items():
            console.say(f"  {key} = {json.dumps(setting['default'])}")
            console.say(" " * 6 + setting["description"])


def _unwrapped(docstring: str) -> str:
    """Each paragraph as one line, if the terminal is to break it anew. Indented lines stay."""
    if console.width(sys.stdout) is None:
        return docstring
    return re.sub(r"(?m)^(\S.*\n)+\S.*", lambda found: found[0].replace("\n", " "), docstring)
