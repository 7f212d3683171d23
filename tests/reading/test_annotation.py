"""Rows, columns and tables that describe the data are no data."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers import assert_views, cli, noted, write_rows, write_workbook
from mvfactor import InputError, MultiviewClustering, load_views

RNG = np.random.default_rng(0)
X = RNG.normal(50, 5, (12, 20)).round(2)
SAMPLES, FEATURES = [f"{c}x" for c in "abcdefghijkl"], [f"m{i}q" for i in range(20)]
CLASSES = np.arange(12) % 2
WIDE = pd.DataFrame(X, pd.Index(SAMPLES, name="sample"), FEATURES)
TALL = WIDE.T.rename_axis("gene", axis=0)
LENGTHS = RNG.integers(20_000, 90_000, 20)


def load(frame, **options):
    frame.to_csv("v.csv")
    return load_views("v.csv", **options)


def rows_of(frame):
    return [[frame.index.name, *frame.columns], *frame.reset_index().to_numpy().tolist()]


@pytest.mark.parametrize(
    "title",
    ["Length", "gene_start", "Q.Value", "adj.P.Val", "row m/z", "RT [min]", "Total", "Entrez"],
)
def test_a_note_on_the_features_is_no_sample(here, title):
    views = load(pd.concat([pd.Series(LENGTHS, TALL.index, name=title), TALL], axis=1))
    assert_views(views, X)
    assert noted(views, "set aside", title)


def test_the_same_title_is_a_feature_where_samples_are_rows(here):
    assert load(WIDE.assign(Length=X[:, 0], mean=X[:, 1], group=X[:, 2])).widths == [23]


def test_of_several_quantities_for_each_sample_one_is_read(here):
    parts = [(2 * TALL).add_prefix("Intensity "), TALL.add_prefix("LFQ intensity ")]
    frame = pd.concat([*parts, TALL.add_prefix("iBAQ ")], axis=1).assign(Unheard=X[0])
    assert_views(load(frame), X)
    assert_views(load(frame, keep_columns="Intensity *"), 2 * X)


@pytest.mark.parametrize(("read", "left"), [("_norm", "_raw"), ("_FPKM", "_count")])
def test_paired_quantities_are_not_twice_the_samples(here, read, left):
    assert_views(load(pd.concat([(2 * TALL).add_suffix(left), TALL.add_suffix(read)], axis=1)), X)


def test_samples_that_are_named_like_quantities_are_samples(here):
    other = pd.DataFrame(RNG.normal(50, 5, TALL.shape).round(2), TALL.index, SAMPLES)
    frame = pd.concat([TALL.add_suffix("_raw"), other.add_suffix("_norm")], axis=1)
    assert_views(load(frame), frame.T.to_numpy())
    frame = TALL.rename(
        columns=dict(zip(SAMPLES, ["low intensity", "high intensity"], strict=False))
    )
    assert_views(load(frame), X)


def test_notes_on_peaks_turn_a_table_and_lists_of_numbers_are_text(here):
    notes = {
        "mzmed": X[0] * 9,
        "rtmed": X[1],
        "scans": ["4;7", *LENGTHS[1:]],
        "mean": X.mean(axis=0),
    }
    assert_views(load(TALL.rename_axis("").assign(**notes)), X)


def test_a_header_below_rows_that_describe_the_samples(here):
    above = [["", "", "Order", *range(12)], ["", "", "Type", *"u" * 12]]
    frame = TALL.assign(name="x", other="y")[["name", "other", *SAMPLES]]
    assert_views(load_views(write_rows("v.csv", above + rows_of(frame))), X)


@pytest.mark.parametrize("title", ["Total reads", "Sum"])
def test_a_summary_row_is_no_feature(here, title):
    views = load(pd.concat([TALL.sum().to_frame(title).T, TALL]).rename_axis("gene"))
    assert_views(views, X)
    assert noted(views, title, "a summary")


@pytest.mark.parametrize("classes", [CLASSES, np.array(["a", "b"])[CLASSES]])
@pytest.mark.parametrize("first", [True, False])
def test_a_row_of_classes_scores_and_never_steers(here, classes, first):
    parts = [pd.DataFrame([classes], ["Label"], SAMPLES), TALL]
    views = load(pd.concat(parts if first else parts[::-1]).rename_axis("gene"))
    assert_views(views, X)
    assert views.labels.tolist() == classes.tolist()


def test_counters_and_groups_are_set_aside_unless_kept(here):
    frame = WIDE.assign(Idx=np.arange(12) + 1, batch=CLASSES)
    assert_views(load(frame), X)
    assert load(frame, label_column="batch").labels.tolist() == CLASSES.tolist()
    kept = load(frame, keep_columns="*")
    assert kept.widths == [22]
    model = MultiviewClustering(2).fit(kept)
    assert load(frame, like=model).widths == [22]


@pytest.mark.parametrize(
    ("frame", "option"),
    [
        (TALL.assign(Zork=LENGTHS), "drop_columns"),
        (pd.concat([TALL, pd.DataFrame(1e6, ["Zork"], SAMPLES)]).rename_axis("gene"), "drop_rows"),
    ],
)
def test_a_line_with_an_unknown_title_can_be_dropped(here, frame, option):
    assert_views(load(frame, **{option: "Zork"}), X)


def test_a_faulty_column_can_be_dropped(here):
    frame = WIDE.assign(lod=["<0.1", *X[1:, 0]])
    with pytest.raises(InputError, match="drop_columns="):
        load(frame)
    assert "20" in cli("inspect", "v.csv", "--drop-columns", "lod").stdout
    assert_views(load(frame, drop_columns=["lod", "m1*"]), X[:, [0, *range(2, 10)]])
    assert_views(load_views([frame], drop_columns="lod"), X)


@pytest.mark.parametrize("option", ["drop_columns", "keep_rows", "tables"])
def test_a_pattern_that_matches_nothing_is_an_error(here, option):
    with pytest.raises(InputError, match=r"Unknown (column|row|table) 'zz\*'"):
        load(WIDE, **{option: "zz*"})


@pytest.mark.parametrize("name", ["clinical", "table2"])
def test_a_clinical_table_in_a_folder_is_no_view_unless_asked_for(here, name):
    TALL.to_csv("rna.csv")
    about = {"age": X[:, 0], "os_months": X[:, 1], "arm": np.array(["u", "v"])[CLASSES]}
    pd.DataFrame(about, WIDE.index)[::-1].to_csv(f"{name}.csv")
    views = load_views(here)
    assert_views(views, X)
    assert noted(views, name, "--table")
    assert "".join(load_views(here, label_column="arm").labels) == "uv" * 6
    assert sorted(load_views(here, tables=["rna", name]).widths) == [2, 20]
    assert load_views("rna.csv", f"{name}.csv").widths == [20, 2]


def test_a_narrow_layer_in_a_folder_is_a_view(here):
    TALL.to_csv("rna.csv")
    WIDE.iloc[:, :2].add_prefix("il").assign(site="north").to_csv("serum.csv")
    assert load_views(here).widths == [20, 2]


def test_a_sheet_about_the_features_is_no_view(here):
    peaks = pd.DataFrame({"formula": "CH4", "share": X[0]}, pd.Index(FEATURES, name="Name"))
    data = WIDE.assign(Class=CLASSES)
    write_workbook("v.xlsx", {"Data": rows_of(data), "Sheet2": rows_of(peaks)})
    views = load_views("v.xlsx")
    assert_views(views, X)
    assert noted(views, "Sheet2", "features of another table")
    assert load_views("v.xlsx", tables="Sheet2", samples_in="rows").shape == (20, 1)


@pytest.mark.parametrize(
    ("column", "fault"),
    [(X[:, 0], "times or measurements"), (LENGTHS[:12], "times"), (FEATURES[:12], "as ids do")],
)
def test_times_and_ids_are_no_classes(here, column, fault):
    pd.DataFrame({"y": column, "arm": CLASSES}, WIDE.index).to_csv("about.csv")
    with pytest.raises(InputError, match=f"{fault}.*label_column="):
        load(WIDE, labels="about.csv", label_column="y")
    assert len(set(load(WIDE, labels="about.csv", label_column="arm").labels)) == 2
    views = load(WIDE.assign(target=column))
    assert (views.labels, views.widths) == (None, [20 if fault == "as ids do" else 21])


def test_classes_that_differ_in_case_are_noted(here):
    Path("truth.txt").write_text("label\n" + "LumA\nluma\nBasal\n" * 4)
    views = load(WIDE, labels="truth.txt")
    assert len(set(views.labels)) == 3
    assert noted(views, "'LumA', 'luma'", "letter case")


@pytest.mark.parametrize(
    "times",
    [
        {"Time": np.arange(12) // 2 + 27},
        {"timestamp": 1.6e9 + LENGTHS[:12]},
        {"created_at": 1.6e12 + LENGTHS[:12]},
        {"visit_date": 20200101 + CLASSES},
        {"Date": 43_000 + LENGTHS[:12] % 900},
        {"year": 2007 + CLASSES},
        {"downloaded_unix": 1.7e9 + LENGTHS[:12]},
        {"survey_year": 2007 + CLASSES, "month": 3 + CLASSES, "day": 20 - CLASSES},
    ],
)
def test_when_a_sample_was_taken_is_no_feature(here, times):
    views = load(WIDE.assign(**times))
    assert_views(views, X)
    assert noted(views, *times, "when the samples were taken")
    assert load_views("v.csv", keep_columns="*").widths == [20 + len(times)]


def test_a_cytometers_clock_need_not_be_in_order(here):
    assert load(WIDE.assign(Time=X[:, 0], **{"FSC-A": X[:, 1], "SSC-A": X[:, 2]})).widths == [22]


@pytest.mark.parametrize(
    "features",
    [
        {"time": [0, 0, 1, 0, 2, 0] * 2, "year": CLASSES, "date": CLASSES, "day": CLASSES},
        {"reaction_time": np.sort(X[:, 0]), "years_smoked": X[:, 1], "birth_year": 1980 + CLASSES},
        {"paid_to_date": 13_000 + LENGTHS[:12] % 900, "kWh_per_year": 1900 + LENGTHS[:12] % 90},
        {
            "due_date": LENGTHS[:12] // 2,
            "cpu_time": 2e4 * LENGTHS[:12],
            "rain_year": 1900 + X[:, 0],
        },
        {"month": 3 + CLASSES, "day": 20 - CLASSES},
    ],
)
def test_a_word_or_a_trait_is_no_time(here, features):
    views = load(WIDE.assign(**features))
    assert views.widths == [20 + len(features)]
    assert not noted(views, "were taken")


def test_a_time_in_doubt_stays_with_a_note(here):
    views = load(WIDE.assign(time=X[:, 0]))
    assert views.widths == [21]
    assert noted(views, "kept 'time' among the features", "--drop-columns")


@pytest.mark.parametrize("with_intensities", [True, False])
def test_the_older_tables_of_fragpipe(here, with_intensities):
    kinds = ("Total", "Unique", "Razor")
    notes = {"Protein Group": range(3, 63, 3)}
    notes |= {f"Summarized {kind} Spectral Count": LENGTHS for kind in kinds}
    parts = [
        (TALL * i).add_suffix(f" {k} Spectral Count") for i, k in zip((3, 2, 1), kinds, strict=True)
    ]
    if with_intensities:
        parts += [(TALL * i).add_suffix(f" {k} Intensity") for i, k in enumerate(kinds, 4)]
    frame = pd.concat([pd.DataFrame(notes, TALL.index), *parts], axis=1).rename_axis("Protein ID")
    frame.reset_index().set_index("Protein Group").to_csv("v.csv")
    assert_views(load_views("v.csv"), 6 * X if with_intensities else X)


def test_measurements_with_units_are_not_lost_as_text(here):
    assert_views(load(WIDE.assign(dose=["0.5 mg", "1.5 mg"] * 6)), X)
    with pytest.raises(InputError, match=r"column 'weight': '[\d.]+ kg' is not a number"):
        load(WIDE.assign(weight=[f"{value} kg" for value in X[:, 0]]))
