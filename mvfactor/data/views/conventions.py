"""How views were read, which a model remembers so that new samples are read alike."""

from dataclasses import dataclass, field
from typing import Any

from mvfactor.data.views.missing_codes import Code


@dataclass(frozen=True)
class Conventions:
    options: dict[str, Any] = field(default_factory=dict)
    """The keywords of `load_views` that describe the files' layout, where they were given."""
    codes: dict[str, list[Code]] = field(default_factory=dict)
    """For each view by name, the values that were found to mean "missing"."""
    categories: dict[str, list[list[str]]] = field(default_factory=dict)
    """For each view by name, the features that each column of text became."""
