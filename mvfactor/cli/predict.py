"""`mvfactor predict`: one call, and its result as text."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from mvfactor.cli import console
from mvfactor.cli.analyse import called, show_tests
from mvfactor.cli.inspect import headline
from mvfactor.output.cohort.files import write_samples
from mvfactor.output.cohort.summary import lines_of, validation_rows
from mvfactor.predicting import predict


def run(model: Path, inputs: list[str], flags: dict[str, Any]) -> None:
    as_json, out = flags.pop("json", False), flags.get("out")
    result = called(predict, model, inputs, **flags)
    found, (placed, *judged) = result.findings, lines_of(result.summary)
    readings = zip(found.views.names, found.views.readings, strict=True)
    console.note(f"Read view {name!r} as: {how}." for name, how in readings)
    if as_json:
        console.say_json(result.summary)
        return
    if out is None:
        write_samples(console.as_utf8_file(), found)
        sys.stdout.flush()
    # Without a folder, standard output is the table of the samples, and must hold nothing else.
    with redirect_stdout(sys.stdout if out else sys.stderr):
        console.say(headline(found.views))
        if len((rows := validation_rows(result.summary))[0]) > 1:
            console.say_table(rows, right=range(1, len(rows[0]) - 1))
        show_tests(found.tests, found.design)
        console.say("\n".join(judged))
    if out:
        console.say(f"{placed.removesuffix('.')}, and wrote the results to {out}.")
