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
from mvfactor import InputError, load_views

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


def test_a_month_in_stata_is_no_feature(here):
    with_month = SURVEY.assign(wave=[720.0, 721] * 4)
    pyreadstat.write_dta(with_month, "survey.dta", variable_format={"wave": "%tm"})
    assert_views(load_views("survey.dta"), NUMBERS)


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
