"""Turns the text of flags into the values that the functions take."""

import json
import re
from collections.abc import Sequence
from typing import Any

from mvfactor.errors import InputError

_TYPED = ("n_clusters", "n_factors", "scale", "k_range")


def as_values(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that were given to `cluster` or `factorize`."""
    values = dict(flags)
    if "k_range" in values:
        values["k_range"] = re.sub(r"[-:]|\.\.", ",", values["k_range"])
    if "set" in values:
        values["set"] = parse_settings(values["set"])
    return values | {name: parse_value(values[name]) for name in _TYPED if name in values}


def parse_settings(settings: Sequence[str]) -> dict[str, Any]:
    parsed = {}
    for setting in settings:
        key, equals, value = setting.partition("=")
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
