"""Turns the text of flags into the values that the functions take."""

import json
import re
from collections.abc import Sequence
from typing import Any

from mvfactor.errors import InputError

_TYPED = ("n_clusters", "n_factors", "scale", "k_range", "level")


def as_values(options: dict[str, Any]) -> dict[str, Any]:
    """Options by keyword, with any flag's text turned into its value. Values stay as they are."""
    values = dict(options)
    if isinstance(ends := values.get("k_range"), str):
        values["k_range"] = re.sub(r"[-:]|\.\.", ",", ends)
    if isinstance(axes := values.get("samples_in"), str) and "," in axes:
        values["samples_in"] = axes.split(",")
    if isinstance(settings := values.get("set"), str | list | tuple):
        values["set"] = parse_settings([settings] if isinstance(settings, str) else settings)
    typed = (name for name in _TYPED if isinstance(values.get(name), str))
    return values | {name: parse_value(values[name]) for name in typed}


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    parsed = {}
    for setting in settings:
        key, equals, value = str(setting).partition("=")
        if not equals:
            raise InputError(f"--set takes KEY=VALUE, such as latent_dim=20, not {setting!r}.")
        parsed[key.strip().replace("-", "_")] = parse_value(value)
    return parsed


def parse_value(text: str) -> Any:
    """JSON if it is, else a list if it has commas, else the text."""
    try:
        return json.loads(text)
    except ValueError:
        return (
            [parse_value(part) for part in text.split(",") if part] if "," in text else text.strip()
        )
