"""Each flag is also a keyword. Messages name flags, which Python users are shown as keywords."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_SWITCHES = "categories header impute keep-outliers model-with-samples new-batch report"
_NEGATIONS = "no-assess no-categories no-header no-model"
_WITH_VALUES = (
    "adjust annotations batch config covariate decimal drop-columns drop-rows encoding figures "
    "id-column id-pattern join k k-range keep-columns keep-rows label-column labels level method "
    "missing n-clusters n-factors out r rank refits samples-in scale scheduler seed set side "
    "subject survival table"
)
FLAGS = frozenset(f"{_SWITCHES} {_NEGATIONS} {_WITH_VALUES}".split())
_OTHER_NAMES = {
    "covariate": "covariates",
    "k": "n_clusters",
    "r": "n_factors",
    "rank": "n_factors",
    "table": "tables",
    "random_state": "seed",
}

_FLAG = r"(?<![\w'\"`-])--?(?P<name>[a-z]+(?:-[a-z]+)*)(?![\w'\"`-])"
# What follows a flag is its value only if it could not be a word of the sentence.
_PLACEHOLDER, _QUOTED = r"[A-Z]{3,}\b(?!,\S)", r"'[^']*'"
_LITERAL = r"(?:inner|outer|rows|columns|none|-?inf)\b|[.,](?!\w)|[^\s,]+,\S*[^\s.,;)]"
_ANY_WORD = r"(?:(?<=--scale )|(?<=--batch )|(?<=--covariate ))\S*[^\s.,;)]"
_CODE = r"(?<=--missing )-?\d+(?:\.\d+)?"
_VALUE = rf"(?P<key>\w+)=COLUMN|{_CODE}|{_PLACEHOLDER}|{_QUOTED}|(?P<text>{_LITERAL}|{_ANY_WORD})"
_MENTION = re.compile(rf"{_FLAG}(?: (?:{_VALUE}))?")

_on_command_line = False


def keyword_of(flag: str) -> str:
    """For a flag without its dashes. A keyword stays as it is."""
    name = flag.replace("-", "_")
    return _OTHER_NAMES.get(name, name)


def as_keywords(given: Mapping[str, Any]) -> Iterator[tuple[str, Any]]:
    """Options under their usual keywords, so that `no_model=True` is `model=False`."""
    for name, value in given.items():
        if name.replace("_", "-") in _NEGATIONS.split():
            name, value = name.removeprefix("no_"), None if value is None else not value
        yield keyword_of(name), value


@contextmanager
def on_command_line() -> Iterator[None]:
    """While a command runs, messages keep their flags in all of its threads."""
    global _on_command_line
    before, _on_command_line = _on_command_line, True
    try:
        yield
    finally:
        _on_command_line = before


def is_on_command_line() -> bool:
    return _on_command_line


def worded_for_caller(message: str) -> str:
    """In Python, "--join inner" becomes "join='inner'"."""
    return message if _on_command_line else _MENTION.sub(_as_keyword, message)


def _as_keyword(mention: re.Match[str]) -> str:
    name, rest = mention["name"], mention.string[mention.end("name") : mention.end()]
    if name not in FLAGS:
        return mention[0]
    if name in _NEGATIONS.split():
        return f"{keyword_of(name.removeprefix('no-'))}=False{rest}"
    if name in _SWITCHES.split():
        return f"{keyword_of(name)}=True{rest}"
    if mention["key"]:
        return f"{keyword_of(name)}={{{mention['key']!r}: COLUMN}}"
    return f"{keyword_of(name)}={repr(mention['text']) if mention['text'] else rest.strip()}"
