"""Turns flags, --set and a config file into the estimator's arguments."""

import json
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from mvfactor.errors import InputError
from mvfactor.model.arguments import Arguments, FitArguments, sorted_into_arguments
from mvfactor.reading.toml import read_toml


def estimator_arguments(
    config: Path | None,
    settings: Sequence[str],
    flags: dict[str, Any],
    kind: type[FitArguments] = Arguments,
) -> dict[str, Any]:
    """Flags win over --set, which wins over the file. Unknown keys are the method's."""
    given = {key: parse_value(v) if isinstance(v, str) else v for key, v in flags.items()}
    given = {key: value for key, value in given.items() if flags[key] is not None}
    layers = {} if config is None else read_toml(config, "config file"), parse_settings(settings)
    arguments = sorted_into_arguments(*layers, given, kind=kind)
    if "k_range" in arguments:
        arguments.setdefault("n_clusters", "auto")
    return arguments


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
