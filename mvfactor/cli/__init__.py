"""The command line."""

import atexit
import gc

from mvfactor.cli.app import app

_OBJECTS_PER_SWEEP = 50_000


def main() -> None:
    # Imports make many objects that live to the end. Sweeping them takes a tenth of a small run.
    gc.set_threshold(_OBJECTS_PER_SWEEP)
    atexit.register(gc.freeze)
    app(prog_name="mvfactor")
