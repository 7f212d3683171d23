"""Where in a plugin's code an error was raised."""

import traceback
from collections.abc import Container


def place_of(error: BaseException, packages: Container[str]) -> str:
    """'FILE, line N' for the innermost frame in these top-level packages; '' if there is none."""
    for frame, line in reversed(list(traceback.walk_tb(error.__traceback__))):
        if frame.f_globals.get("__name__", "").partition(".")[0] in packages:
            return f"{frame.f_code.co_filename}, line {line}"
    return ""
