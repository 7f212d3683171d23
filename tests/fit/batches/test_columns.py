"""Each batch lands on its own sample, and is no feature."""

import numpy as np
import pandas as pd
import pytest

from helpers import noted, table_rows, write_rows
from mvfactor import InputError, MultiviewClustering, MvfactorWarning, load_views
from mvfactor.reading.objects import as_views
from mvfactor.reading.side import GivenColumns

IDS = [f"s{row}" for row in range(40)]


@pytest.fixture
def table():
    """The feature `x` tells each sample's run."""
    runs = np.random.default_rng(0).integers(4, size=40)
    return pd.DataFrame({"x": runs + 0.5, "y": np.linspace(0, 1, 40) ** 2, "run": runs})


def assert_on_their_rows(views):
    (batch,) = views.batch.values()
    np.testing.assert_array_equal(batch.astype(float) + 0.5, views.matrices[0][:, 0])


def test_a_series_that_counts_from_zero_is_matched_to_sorted_or_filtered_frames(table):
    for part in (table.sort_values("x"), table[table.y > 0.1]):
        assert_on_their_rows(as_views([part[["x", "y"]]], columns=GivenColumns(table.run))[0])


def test_a_series_that_counts_from_zero_goes_by_position_beside_real_ids(table):
    assert_on_their_rows(
        as_views([table[["x", "y"]].set_axis(IDS)], columns=GivenColumns(table.run))[0]
    )


def test_starting_labels_that_count_from_zero_still_go_by_position(table):
    part = table.sort_values("x")[["x", "y"]]
    start = pd.Series(np.arange(40) // 20)
    model = MultiviewClustering(2, init=start, tol=0).fit([part])
    np.testing.assert_array_equal(model.model_.arguments.init, start)


def test_a_doubtful_order_gets_a_warning(table):
    with pytest.warns(MvfactorWarning, match="read as their row numbers"):
        views = as_views(
            [table[["x", "y"]].to_numpy()], columns=GivenColumns(table.run.sort_values())
        )[0]
    assert_on_their_rows(views)
    frame = table[["x", "y"]].set_axis(IDS)
    notices = as_views([frame[5:], frame[:-5]], columns=GivenColumns(table.run.to_numpy()))[1]
    assert "A Series would be matched" in notices[-1]


def test_a_series_of_some_samples_leaves_the_others_unknown(table):
    frame = table.set_axis(IDS)
    views = as_views(
        [frame[["x", "y"]]], columns=GivenColumns(side={"known": frame.run.iloc[[7, 2]]})
    )[0]
    assert {r: v for r, v in enumerate(views.side["known"]) if v is not None} == dict(
        table.run[[2, 7]]
    )
    with pytest.raises(InputError, match="no value for 38 samples"):
        MultiviewClustering(2).fit([frame[["x", "y"]]], batch=frame.run.iloc[[7, 2]])


def test_a_views_own_column_is_no_feature_when_given_as_a_series(table):
    for batch in (table.run, [table.run], table[["run"]], "run"):
        views = as_views([table], columns=GivenColumns(batch))[0]
        assert views.feature_names == [["x", "y"]]
        assert_on_their_rows(views)


def test_names_that_are_the_same_number_stay_apart(table, here):
    lots = np.array(["1.1", "1.10", "01", "1"])[table.run]
    write_rows("a.csv", table_rows(table[["x", "y"]].to_numpy()))
    write_rows("sheet.csv", [["id", "lot"], *zip(IDS, lots, strict=True)])
    views = load_views("a.csv", annotations="sheet.csv", batch="lot")
    assert views.batch["lot"].tolist() == lots.tolist()
    assert noted(load_views("a.csv", annotations="sheet.csv"), "are the same number")
    with pytest.raises(InputError, match="as ids or measurements do"):
        MultiviewClustering(2).fit(load_views("a.csv", annotations="sheet.csv", batch="id"))


def test_one_of_two_columns_of_numbers_that_disagree_can_be_chosen(table, here):
    table.set_axis(IDS).to_csv("a.csv")
    table.assign(run=3 - table.run).set_axis(IDS).to_csv("b.csv")
    views = load_views("a.csv", "b.csv", batch="run (1)")
    assert views.widths == [2, 2]
    assert_on_their_rows(views)


def test_a_side_column_is_not_taken_for_the_classes(table, here):
    table.rename(columns={"run": "label"}).set_axis(IDS).to_csv("a.csv")
    assert load_views("a.csv").labels is not None
    assert load_views("a.csv", side="label").labels is None
