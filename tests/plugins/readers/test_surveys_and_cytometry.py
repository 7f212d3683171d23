"""SPSS, Stata, SAS and FCS files."""

import sys
from datetime import date
from pathlib import Path

import flowio
import numpy as np
import pandas as pd
import pyreadstat
import pytest

from helpers import assert_views, noted
from mvfactor import InputError, ReadOptions, load_views
from mvfactor_plugins.readers.statistics_packages import StatisticsPackageReader

SURVEY = pd.DataFrame(
    {
        "id": [f"p{i}" for i in range(8)],
        "q1": [1.0, 2, 7, 4, 5, 3, 2, 1],
        "q2": [0.5, np.nan, 1, 2, 3, 4, 5, 6],
        "region": [1.0, 2, 3, 1, 2, 3, 1, 2],
        "asked": [date(2020, 1, 1 + i % 2) for i in range(8)],
    }
)
NUMBERS = SURVEY[["q1", "q2", "region"]].to_numpy()
REGIONS = {"region": {1: "north", 2: "south", 3: "east"}}


@pytest.mark.parametrize("ending", ["sav", "dta", "xport", "por"])
def test_each_package_gives_ids_and_numbers_but_no_dates(here, ending):
    getattr(pyreadstat, f"write_{ending}")(SURVEY, "survey")
    views = load_views("survey")
    assert_views(views, NUMBERS)
    assert views.sample_ids == SURVEY["id"].tolist()


def test_declared_missing_values_are_gaps(here):
    expected = np.where(NUMBERS == 7, np.nan, NUMBERS)
    pyreadstat.write_sav(SURVEY, "survey.sav", missing_ranges={"q1": [7]})
    assert_views(load_views("survey.sav"), expected)
    marked = SURVEY.assign(q1=[1.0, 2.0, "a", 4.0, 5.0, 3.0, 2.0, 1.0])
    pyreadstat.write_dta(marked, "survey.dta", missing_user_values={"q1": ["a"]})
    assert_views(load_views("survey.dta"), expected)


DAY_IN_SPSS = (date(2020, 1, 1) - date(1582, 10, 14)).days * 86_400


def with_format(ending, display_format, number):
    survey = SURVEY.drop(columns="asked").assign(seen=[float(number), number + 86_400.5] * 4)
    write = getattr(pyreadstat, f"write_{ending}")
    write(survey, "survey", variable_format={"seen": display_format})
    return "survey"


@pytest.mark.parametrize(
    ("ending", "display_format", "number", "shown"),
    [
        ("dta", "%tdDD/NN/CCYY", 21915, "2020-01-01"),
        ("dta", "%-td", 21915, "2020-01-01"),
        ("dta", "%dM_d,_CY", 21915, "2020-01-01"),
        ("dta", "%td", 99_999_999, "9999-12-31"),
        ("dta", "%tcCCYY.NN.DD_HH:MM", 21915 * 86_400_000 + 60_000, "2020-01-01 00:01:00"),
        ("dta", "%tm", 721, "2020m2"),
        ("dta", "%tqCCYY!qq", 242, "2020q3"),
        ("dta", "%ty", 2020, "2020"),
        ("xport", "WORDDATE18.", 21915, "2020-01-01"),
        ("xport", "YYQ6.", 21915, "2020-01-01"),
        ("xport", "JULIAN7.", 21915, "2020-01-01"),
        ("xport", "NLDATE20.", 21915, "2020-01-01"),
        ("xport", "EURDFDD10.", 21915, "2020-01-01"),
        ("xport", "E8601DZ25.", 21915 * 86_400, "2020-01-01 00:00:00"),
        ("xport", "DTDATE9.", 21915 * 86_400, "2020-01-01 00:00:00"),
        ("xport", "MMSS8.2", 65.5, "00:01:05.5"),
        ("sav", "MOYR8", DAY_IN_SPSS, "2020-01-01"),
        ("sav", "DTIME12", 90_000, "25:00:00"),
        ("sav", "MTIME8", 65, "00:01:05"),
        ("sav", "WKDAY9", 3, "3"),
    ],
)
def test_any_format_of_time_makes_no_feature(here, ending, display_format, number, shown):
    path = with_format(ending, display_format, number)
    assert_views(load_views(path), NUMBERS)
    assert (
        StatisticsPackageReader().read(Path(path), ReadOptions()).annotations[0].columns["seen"][0]
        == shown
    )


@pytest.mark.parametrize(
    ("ending", "display_format"),
    [
        *(("dta", name) for name in ("%9.0g", "%12.2fc")),
        *(("xport", name) for name in ("YEARGRP.", "DAYS.", "TIMEPT.", "DOLLAR8.", "D8.")),
        *(("sav", name) for name in ("DOT8", "DOLLAR8")),
    ],
)
def test_formats_that_only_look_like_time_are_numbers(here, ending, display_format):
    assert load_views(with_format(ending, display_format, 21915)).matrices[0][0, 3] == 21915


def test_a_date_is_no_category_but_can_be_kept_as_a_number(here):
    path = with_format("dta", "%tdDD/NN/CCYY", 21915)
    assert_views(load_views(path, categories=True), NUMBERS)
    assert load_views(path, keep_columns="*").matrices[0][0, 3] == 21915


def test_labelled_codes_are_noted_and_can_be_classes_or_categories(here):
    pyreadstat.write_sav(SURVEY.drop(columns="asked"), "survey.sav", variable_value_labels=REGIONS)
    assert noted(load_views("survey.sav"), "'region'", "--categories")
    assert load_views("survey.sav", label_column="region").labels[2] == "east"
    assert "region=north" in load_views("survey.sav", categories=True).feature_names[0]


def write_tube(path, events, **keywords):
    channels, markers = ["Time", "FSC-A", "FL1-A", "FL2-A"], ["", "", "CD3", "CD4"]
    with Path(path).open("wb") as file:
        flowio.create_fcs(file, events.ravel().tolist(), channels, markers, keywords or None)
    return path


EVENTS = np.random.default_rng(0).integers(0, 1000, (20, 4)).astype(float)


def test_events_are_samples_and_the_clock_is_no_feature(here):
    views = load_views(write_tube("tube.fcs", EVENTS))
    assert_views(views, EVENTS[:, 1:])
    assert views.feature_names == [["FSC-A", "CD3", "CD4"]]
    assert_views(load_views("tube.fcs", keep_columns="*"), EVENTS)


def test_a_gain_is_undone_but_spillover_is_only_noted(here):
    views = load_views(write_tube("tube.fcs", EVENTS, p3g="4", spill="2,FL1-A,FL2-A,1,0.5,0,1"))
    assert_views(views, EVENTS[:, 1:] / [1, 4, 1])
    assert noted(views, "spillover", "nothing is compensated")


STORED = np.array([[513, 258], [7, 1000], [64, 3]])


def write_by_hand(codes, keywords, shuffle=slice(None)):
    """Two channels of these NumPy types. `shuffle` picks the bytes of each value."""
    columns = (
        STORED[:, [i]].astype(code).view(np.uint8)[:, shuffle] for i, code in enumerate(codes)
    )
    events, start = np.hstack(list(columns)).tobytes(), 1024
    end = start + len(events) - 1
    usual = {"BEGINDATA": start, "ENDDATA": end, "BYTEORD": "1,2,3,4", "PAR": 2, "TOT": 3}
    for number, name in enumerate(("CD3", "CD4"), 1):
        usual |= {f"P{number}N": name, f"P{number}B": 32, f"P{number}R": 1024}
    text = "/" + "".join(f"${key}/{value}/" for key, value in (usual | keywords).items())
    header = "FCS3.2    " + "".join(f"{n:8}" for n in (58, 57 + len(text), start, end, 0, 0))
    Path("tube.fcs").write_bytes((header + text).ljust(start).encode() + events)
    return "tube.fcs"


INTEGERS, FLOATS = {"DATATYPE": "I"}, {"DATATYPE": "F"}


@pytest.mark.parametrize(
    "layout",
    [
        (("<f4", "<u4"), FLOATS | {"P2DATATYPE": "I"}),
        (("<u2", "<f8"), INTEGERS | {"P1B": 16, "P2B": 64, "P2DATATYPE": "D"}),
        ((">u2", ">u8"), INTEGERS | {"P1B": 16, "P2B": 64, "BYTEORD": "4,3,2,1"}),
        (("<f4", "<f4"), FLOATS | {"P2E": "4,1"}),
        (("<u4", "<u4"), INTEGERS | {"BYTEORD": "3,4,1,2"}, [2, 3, 0, 1]),
        (("<f4", "<f4"), FLOATS | {"BYTEORD": "2,1,4,3"}, [1, 0, 3, 2]),
        (("<u2", "<u2"), INTEGERS | {"P1B": 16, "P2B": 16, "BYTEORD": "3,4,1,2"}),
        (("<u4", "<u4"), INTEGERS | {"P1B": 24, "P2B": 24, "BYTEORD": "4,3,2,1"}, [2, 1, 0]),
    ],
)
def test_types_widths_and_byte_orders(here, layout):
    assert_views(load_views(write_by_hand(*layout)), STORED)


def test_integers_are_cut_to_their_range_and_taken_off_a_log_scale(here):
    scales = {"P1R": 512, "P2E": "4,0", "P2G": 2}
    found = load_views(write_by_hand(("<u4", "<u4"), INTEGERS | scales)).matrices[0]
    np.testing.assert_allclose(found.T, [[1, 7, 64], 10 ** (4 * STORED[:, 1] / 1024)])


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"DATATYPE": "A"}, "stored as text"),
        ({"P2B": 10}, r"10 bits \(\$P2B"),
        ({"MODE": "U"}, "histograms"),
        ({"DATATYPE": "D", "P1B": 64, "P2B": 64, "TOT": 1, "BYTEORD": "3,4,1,2"}, "byte order"),
        ({"TOT": 4}, "declares 4 events but has 3"),
    ],
)
def test_what_is_not_decoded_is_named(here, keywords, message):
    with pytest.raises(InputError, match=message):
        load_views(write_by_hand(("<u4", "<u4"), INTEGERS | keywords))


@pytest.mark.parametrize("given", [["."], ["a.fcs", "b.fcs"]])
def test_tubes_of_equally_many_events_are_stacked_and_never_paired(here, given):
    write_tube("a.fcs", EVENTS[:10])
    write_tube("b.fcs", EVENTS[10:])
    views = load_views(given, label_column="file")
    assert_views(views, EVENTS[:, 1:])
    assert (views.sample_ids[9:11], "".join(views.labels)) == (["a_9", "b_0"], 10 * "a" + 10 * "b")


@pytest.mark.parametrize(("library", "extra"), [("flowio", "fcs"), ("pyreadstat", "stats")])
def test_a_missing_library_names_its_extra(here, monkeypatch, library, extra):
    write_tube("fcs", EVENTS)
    pyreadstat.write_sav(SURVEY, "stats")
    monkeypatch.setitem(sys.modules, library, None)
    with pytest.raises(InputError, match=rf"extra \[{extra}\]"):
        load_views(extra)
