"""Orientation, ids, missing samples and labels."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from mvfactor import InputError, MultiviewClustering, load_views

A = "id,a\nx,1\ny,2\nz,3\n"
BARE = "1.5,1\n2.5,2\n3.5,3\n"


def load(*texts, labels=None, **options):
    paths = [Path(f"{name}.csv") for name in "abc"[: len(texts)]]
    for path, text in zip(paths, texts, strict=True):
        path.write_text(text)
    if labels is not None:
        Path("truth.csv").write_text(labels)
    return load_views(paths, labels=labels and "truth.csv", **options)


def joined(views):
    return np.nan_to_num(np.hstack(views.matrices), nan=-1).tolist()


@pytest.mark.parametrize(
    "second",
    [
        "id,b\nz,30\nx,10\ny,20\n",
        "gene,y,z,x\nb,20,30,10\n",
        "id,b\n Z,30\nX,10\ny,20\n",
        "b\n10\n20\n30\n",
    ],
)
def test_samples_line_up(here, second):
    assert joined(load(A, second)) == [[1, 10], [2, 20], [3, 30]]


def test_ids_that_r_has_changed_are_matched_with_a_notice(here):
    views = load("id,a\nT-1,1\nT 2,2\n3-x,3\n", "id,b\nX3.x,30\nT.2,20\nT.1,10\n")
    assert joined(views) == [[1, 10], [2, 20], [3, 30]]
    assert "matched 3 ids" in views.notices[0]


def test_ids_in_another_code_page_are_shown_as_they_were_read(here):
    Path("b.csv").write_bytes("id,b\nЁж,20\nЖук,10\n".encode("cp1251"))
    Path("a.csv").write_bytes("id,a\nЖук,1\nЁж,2\n".encode("utf-8-sig"))
    with pytest.raises(InputError, match=r"no sample id in common.*'Жук'.*'¨æ'"):
        load_views("a.csv", "b.csv")
    assert joined(load_views("a.csv", "b.csv", encoding="cp1251")) == [[1, 10], [2, 20]]


def test_an_ambiguous_spelling_is_not_matched(here):
    views = load("id,a\nab,1\nAB,2\nc,3\n", "id,b\nAb,10\nc,30\n")
    assert views.sample_ids == ["ab", "AB", "c", "Ab"]


def test_outer_and_inner_joins(here):
    second = "id,b\nw,40\ny,20\nx,10\n"
    assert joined(load(A, second)) == [[1, 10], [2, 20], [3, -1], [-1, 40]]
    assert joined(load(A, second, join="inner")) == [[1, 10], [2, 20]]


def test_a_blank_row_is_a_sample_only_if_the_other_views_have_it(here):
    assert joined(load("a,b\n1,2\n,\n5,6\n", "c\n7\n8\n9\n")) == [[1, 2, 7], [-1, -1, 8], [5, 6, 9]]
    assert joined(load("a,b\n1,2\n,\n5,6\n", "c\n7\n9\n")) == [[1, 2, 7], [5, 6, 9]]


def test_whole_numbers_that_views_share_are_ids(here):
    numbers = [17, 4, 99, 23, 8]
    first, second = (
        "who,v\n" + "".join(f"{n},{n / 2}\n" for n in order) for order in (numbers, sorted(numbers))
    )
    assert joined(load(first, second)) == [[n / 2, n / 2] for n in numbers]


def test_features_named_alike_do_not_turn_the_tables(here):
    views = load("p,q\n1,2\n3,4\n5,6\n", "p,q,r\n1,2,3\n4,5,6\n7,8,9.5\n")
    assert (len(views), views.widths) == (3, [2, 3])


def test_the_labels_settle_a_tie(here):
    assert "--samples-in" in load(BARE, BARE).notices[0]
    views = load(BARE, BARE, labels="0\n1\n")
    assert (len(views), views.notices) == (2, [])


@pytest.mark.parametrize(
    ("texts", "message"),
    [
        ((A, "id,b\np,1\nq,2\nr,3\n"), "no sample id in common.*'x'.*'p'"),
        ((A, "id,a\np,1\nq,2\nr,3\n"), "no sample id in common.*'x'.*'p'"),
        ((A, "id,b\nx,1\ny,2\ny,3\n"), "b.csv: duplicate sample ids: 'y'"),
        ((A, "id,b\nx,1\n,2\nz,3\n"), "has no id"),
        ((A, "id,b\nz,1\ny,2\nx,3\n", BARE), "c.csv has no sample ids"),
        ((BARE, "1.5\n2.5\n3.5\n4.5\n"), "different numbers of samples.*3 × 2.*4 × 1"),
        ((",a\n0,1\n1,2\n2,3\n", ",b\n1,1\n2,2\n3,3\n"), "from 0, but b.csv from 1"),
    ],
)
def test_samples_that_cannot_be_matched(here, texts, message):
    with pytest.raises(InputError, match=message):
        load(*texts)


@pytest.mark.parametrize(
    ("labels", "options", "expected"),
    [
        ("id,kind\nz,q\nx,p\ny,p\n", {}, ["p", "p", "q"]),
        ("z,q\nx,p\ny,p\n", {}, ["p", "p", "q"]),
        ("kind;age;who\nq;3;z\np;5;x\np;4;y\n", {"label_column": "kind"}, ["p", "p", "q"]),
        ("kind\nz\tq\nx\tp\ny\tp\n", {}, ["p", "p", "q"]),
        ("Groups by site\n\nid,kind\nZ,q\nx,p\nw,p\n", {}, ["p", None, "q"]),
        ("# Exported\n# by us\nid,kind\nz,q\nx,p\ny,p\n", {}, ["p", "p", "q"]),
        ("Year,2024\nid,kind\nz,q\nx,p\ny,p\n", {"label_column": "kind"}, ["p", "p", "q"]),
        ("x,class 0\ny,class 1\nz,class 1\n", {}, ["class 0", "class 1", "class 1"]),
        (",0\nz,2.0\nx,1.0\ny,NA\n", {}, [1, None, 2]),
        ("label\nLum A\nLum A\nBasal\n", {}, ["Lum A", "Lum A", "Basal"]),
        ("1\n1\n2\n", {}, [1, 1, 2]),
        ("1,1,2\n", {}, [1, 1, 2]),
    ],
)
def test_labels_reach_their_samples(here, labels, options, expected):
    assert load(A, labels=labels, **options).labels.tolist() == expected


@pytest.mark.parametrize(
    ("second", "labels", "message"),
    [
        (A, "id,kind\np,1\nq,2\n", "no sample id in common.*'p'.*'x'"),
        (A, "id,kind\nx,1\nx,2\ny,1\nz,2\n", "duplicate sample ids: 'x'"),
        (A, "id,kind,site\nx,p,n\ny,p,s\nz,q,s\n", "label_column= with one of 'kind', 'site'"),
        (A, "1\n2\n", "2 labels for 3 samples"),
        ("id,b\nz,1\ny,2\nx,3\n", "1\n1\n2\n", "labels have no sample ids"),
    ],
)
def test_labels_that_cannot_be_matched(here, second, labels, message):
    with pytest.raises(InputError, match=message):
        load(A, second, labels=labels, samples_in="rows")


def test_a_label_column_in_a_view_is_no_feature(here):
    views = load("id,a,stage\nx,1,2\ny,2,2\nz,3,1\n", label_column="stage")
    assert (joined(views), views.labels.tolist()) == ([[1], [2], [3]], [2, 2, 1])


def test_data_frames_and_a_series_of_labels():
    first = pd.DataFrame({"a": [1, 2, 3], "site": list("nns")})
    second = pd.DataFrame({"b": pd.array([30, None, 10], "Int64"), "c": 0.0}, index=[2, 1, 0])
    views = load_views({"first": first, "second": second}, labels=pd.Series(list("qp"), [2, 0]))
    assert joined(views) == [[1, 10, 0], [2, -1, 0], [3, 30, 0]]
    assert views.labels.tolist() == ["p", None, "q"]
    assert "'site'" in views.notices[0]


def test_numbers_stored_as_text_are_not_dropped_quietly():
    with pytest.raises(InputError, match="'b' holds numbers stored as text"):
        load_views([pd.DataFrame({"a": [1, 2, 3], "b": ["1.5", "2", "oops"]})])


LEFT, RIGHT = np.arange(48).reshape(12, 4) + 0.5, np.arange(72).reshape(12, 6) + 0.25
NUMBERS = [101 + 37 * i for i in range(12)]


def r_style(values):
    frame = pd.DataFrame(values).rename(index=lambda i: i + 1, columns=lambda j: f"V{j + 1}")
    return frame.to_csv()


def frame(values, index=None, prefix=None):
    columns = prefix and [f"{prefix}{j}" for j in range(values.shape[1])]
    return pd.DataFrame(values, index, columns)


@pytest.mark.parametrize(
    "texts",
    [
        (r_style(LEFT), r_style(RIGHT.T)),
        (frame(LEFT).to_csv(), frame(RIGHT).T.to_csv()),
        (frame(LEFT).T.to_csv(), frame(RIGHT).to_csv()),
        (frame(LEFT).T.to_csv(), frame(RIGHT).T.to_csv()),
        (frame(LEFT, prefix="f").T.to_csv(), frame(RIGHT, prefix="f").T.to_csv()),
        (frame(LEFT, NUMBERS, "gene").T.to_csv(), frame(RIGHT, NUMBERS, "gene")[::-1].T.to_csv()),
        (
            frame(LEFT, NUMBERS).reset_index(names="mouse").to_csv(),
            frame(RIGHT, NUMBERS)[::-1].reset_index(names="mouse").to_csv(),
        ),
    ],
    ids=["R", "second", "first", "both", "f0", "numeric ids", "ids beside an index"],
)
def test_names_that_only_count_do_not_mislead(here, texts):
    assert joined(load(*texts)) == np.hstack([LEFT, RIGHT]).tolist()


def test_numbered_rows_may_end_early(here):
    views = load(frame(LEFT).to_csv(), frame(LEFT[:10]).to_csv())
    assert (len(views), views.present[1].sum()) == (12, 10)


def test_a_shared_first_row_of_numbers_is_a_header(here):
    counts = [values.astype(int) % 7 for values in (LEFT, RIGHT)]
    views = load(*(frame(values, NUMBERS).T.to_csv(index=False) for values in counts))
    assert (joined(views), views.sample_ids[1]) == (np.hstack(counts).tolist(), "138")


def test_a_default_index_matches_a_shuffled_one_in_parquet(here):
    frame(LEFT, prefix="a").to_parquet("a.parquet")
    frame(RIGHT, prefix="b").sample(frac=1, random_state=0).to_parquet("b.parquet")
    assert joined(load_views("a.parquet", "b.parquet")) == np.hstack([LEFT, RIGHT]).tolist()


def test_labels_under_the_header_that_pandas_writes(here):
    assert load(A, labels=pd.Series([1, 0, 1]).to_csv(index=False)).labels.tolist() == [1, 0, 1]


def test_a_model_tells_the_ids_of_a_single_new_sample(here):
    model = MultiviewClustering(2).fit([frame(LEFT, prefix="a")])
    views = load("mouse,a0,a1,a2,a3\n107,1,2,3,4\n", like=model)
    assert (views.sample_ids, joined(views)) == (["107"], [[1, 2, 3, 4]])
