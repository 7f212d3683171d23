"""File names from users' text."""

import re
from collections.abc import Iterable

_LONGEST_SUBJECT = 60


def file_stems(named: Iterable[tuple[str, str]]) -> list[str]:
    """For each prefix and subject, a name that any file system takes, and that differs from the
    others even where it ignores case."""
    stems: dict[str, str] = {}
    for number, (prefix, subject) in enumerate(named, 1):
        stem = "-".join([prefix, *re.findall(r"\w+", subject[:_LONGEST_SUBJECT])])
        stem += f".{number}" * (stem.casefold() in stems)
        stems[stem.casefold()] = stem
    return list(stems.values())
