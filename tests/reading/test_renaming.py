"""No name changes what is read from a plain table of numbers."""

import importlib
import pkgutil
import re
import string
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import mvfactor.reading
from helpers import write_rows
from mvfactor import InputError, load_views
from mvfactor.data.views import names
from mvfactor.reading import programs
from mvfactor.reading.tabular.cells import MISSING
from mvfactor_plugins.readers import long_tables

PROGRAMS = programs.AMONG_SAMPLES + programs.AMONG_FEATURES


def pattern_of(value):
    """Of a regular expression, its method, or a function that holds one."""
    held = [cell.cell_contents for cell in getattr(value, "__closure__", None) or ()]
    found = (getattr(each, "__self__", each) for each in (value, *held))
    return next((each.pattern for each in found if isinstance(each, re.Pattern)), None)


def our_patterns():
    found = pkgutil.walk_packages(mvfactor.reading.__path__, "mvfactor.reading.")
    modules = [names, long_tables, *(importlib.import_module(module.name) for module in found)]
    patterns = {pattern_of(value) for module in modules for value in vars(module).values()}
    patterns |= {
        p for program in PROGRAMS for p in (*program.marks, *program.quantities, program.notes)
    }
    # The others are for the spelling of numbers and files, and not for names.
    return sorted(p for p in patterns if isinstance(p, str) and re.search("[a-z]{3}", p))


def as_name(text):
    return " ".join(text.split())


def is_name(text):
    """Not a number, since a header of numbers is another layout."""
    return re.search("[a-df-z]", text, re.IGNORECASE) and not re.fullmatch(
        "(?i)true|false|inf(inity)?", text
    )


LETTERS = string.ascii_letters + string.digits + string.punctuation + string.whitespace + "äé−"
NAMES = (
    st.one_of(
        *(st.from_regex(pattern, fullmatch=True, alphabet=LETTERS) for pattern in our_patterns()),
        st.sampled_from(MISSING),
    )
    .map(as_name)
    .filter(is_name)
)


def plain_table(kind, rng, shape):
    groups = rng.normal(0, 1, (3, shape[1]))[np.arange(shape[0]) % 3]
    if kind == "counts":
        return rng.poisson(np.exp(0.5 + 0.3 * groups))
    if kind == "answers":
        return rng.integers(1, 6, shape)
    levels = rng.lognormal(2, 2, shape[1]) if kind == "units" else 1
    return (levels * (8 + groups + rng.normal(size=shape))).round(4)


def test_the_patterns_are_found():
    patterns = our_patterns()
    assert len(patterns) > 80
    for word in ("gt", "padj", "total", "unmapped", "timestamp", "ENSG00000141510"):
        assert any(re.fullmatch(pattern, word) for pattern in patterns)


@pytest.mark.parametrize("kind", ["levelled", "units", "counts", "answers"])
@settings(max_examples=60)
@given(words=st.lists(NAMES, min_size=8, max_size=16, unique=True), seed=st.integers(0, 9999))
def test_the_same_values_are_read_or_the_reading_stops(tmp_path_factory, kind, words, seed):
    assume(not any(programs.signed_by(["gene", *words], PROGRAMS)))
    rng, path = np.random.default_rng(seed), tmp_path_factory.mktemp("renamed") / "v.csv"
    values = plain_table(kind, rng, (30, 16))
    for corner in ("patient_id", "sample", "gene"):
        for renamed in ("samples", "features"):
            titles = {
                "samples": [f"{i}p" for i in range(30)],
                "features": [f"{i}f" for i in range(16)],
            }
            for place, word in zip(rng.permutation(len(titles[renamed])), words, strict=False):
                titles[renamed][place] = word
            down, across = titles.values()
            cells = values.tolist()
            if corner == "gene":
                down, across, cells = across, down, values.T.tolist()
            write_rows(
                path, [[corner, *across], *([t, *r] for t, r in zip(down, cells, strict=True))]
            )
            with suppress(InputError):
                np.testing.assert_array_equal(
                    load_views(path).matrices[0], values, f"{corner} {titles}"
                )
