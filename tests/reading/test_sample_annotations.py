import pickle

import numpy as np
import pandas as pd
import pytest

from helpers import noted, table_rows, write_rows
from mvfactor import InputError, MultiviewClustering, load_views

VALUES = np.random.default_rng(0).random((12, 3))


def read(here, text, **options):
    write_rows("rna.csv", table_rows(VALUES))
    (here / "about.txt").write_text(text, "utf-8")
    return load_views("rna.csv", annotations="about.txt", **options)


def test_rows_are_matched_by_id_and_typed(here):
    views = read(here, "age,patient,stage\n70,s2,II\n61.5,S0,[Not Available]\nNA,s1,I\n33,s99,I\n")
    np.testing.assert_array_equal(views.annotations["age"][:4], [61.5, np.nan, 70, np.nan])
    assert views.annotations["stage"][:4].tolist() == [None, "I", "II", None]
    assert noted(views, "annotations for 3 of 12")
    assert views.labels is None
    assert pickle.loads(pickle.dumps(views[[2, 1]])).annotations["stage"].tolist() == ["II", "I"]


def test_unknown_is_no_class_to_test_but_can_be_a_batch(here):
    cells = ["I", "Unknown", "II", "unknown primary"] * 3
    text = "id,stage,site\n" + "".join(f"s{i},{c},{c}\n" for i, c in enumerate(cells))
    views = read(here, text, batch="site")
    assert views.annotations["stage"][:4].tolist() == ["I", None, "II", "unknown primary"]
    assert views.batch["site"].tolist() == cells
    model = MultiviewClustering(2).fit(views)
    again = load_views("rna.csv", annotations="about.txt", like=model)
    assert again.annotations["site"].tolist() == cells


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        (["1,5", "2,250"], [1.5, 2.25]),
        (["1,500", "9.5"], [1500, 9.5]),
        (["1.234,5", "2"], [1234.5, 2]),
        (["−1", "1e3"], [-1, 1000]),
    ],
)
def test_ways_to_write_numbers(here, cells, expected):
    views = read(here, f"id;x\ns0;{cells[0]}\ns1;{cells[1]}\n")
    assert views.annotations["x"][:2].tolist() == expected


def test_a_doubtful_comma_is_asked_about(here):
    with pytest.raises(InputError, match=r"about\.txt.*decimal="):
        read(here, "id;x\ns0;1,500\ns1;980\n")
    assert read(here, "id;x\ns0;1,500\ns1;980\n", decimal=".").annotations["x"][0] == 1500
    assert read(here, "id;x;y\ns0;1.500;0,5\ns1;980;1\n").annotations["x"][0] == 1500


def test_a_stray_word_does_not_turn_numbers_into_classes(here):
    views = read(here, "id,age\n" + "".join(f"s{i},{40 + i}\n" for i in range(11)) + "s11,>89\n")
    assert views.annotations["age"][10] == 50
    assert noted(views, "'>89'", "unknown")


@pytest.mark.parametrize(
    ("header", "options"),
    [
        ("Sample,age,Smoker", {}),
        ("who,age,Smoker", {}),
        ("who,Smoker", {}),
        ("p1,Smoker", {"header": True}),
    ],
)
def test_a_title_may_be_among_its_own_values(here, header, options):
    rows = [[f"s{i}", str(30 + i), ["Smoker", "Non-smoker"][i % 2]] for i in range(12)]
    lines = [",".join(row if "age" in header else row[::2]) for row in rows]
    views = read(here, "\n".join([header, *lines]), **options)
    assert views.annotations["Smoker"].tolist() == ["Smoker", "Non-smoker"] * 6


@pytest.mark.parametrize("options", [{}, {"header": True}])
def test_a_first_row_like_the_others_is_no_header(here, options):
    views = read(
        here, "".join(f"s{i},{['Smoker', 'Non-smoker'][i % 2]}\n" for i in range(12)), **options
    )
    assert views.annotations["2"].tolist() == ["Smoker", "Non-smoker"] * 6


def test_the_comment_lines_of_cbioportal(here):
    head = "#Patient\tMonths\n#Its id\tTime\n#STRING\tNUMBER\n#1\t1\nPATIENT_ID\tOS_MONTHS\n"
    views = read(here, head + "".join(f"s{i}\t{i}.5\n" for i in range(12)))
    assert views.annotations["OS_MONTHS"].tolist() == [i + 0.5 for i in range(12)]


def test_without_ids_no_measurement_is_taken_for_them(here):
    views = read(here, "time,event\n" + "".join(f"{i}.5,{i % 2}\n" for i in range(12)))
    assert list(views.annotations) == ["time", "event"]
    assert noted(views, "by position")


def test_strange_ids_are_refused(here):
    with pytest.raises(InputError, match="no sample id in common"):
        read(here, "who,age\n" + "".join(f"p{i}x,{i % 3}\n" for i in range(12)))


def test_annotations_never_become_a_view(here):
    write_rows("rna.csv", table_rows(VALUES))
    write_rows("more.csv", table_rows(VALUES + 1, prefix="m"))
    assert load_views(here, annotations="more.csv").names == ["rna"]
    views = load_views("more.csv", annotations="more.csv", drop_columns="m2")
    assert list(views.annotations) == ["m2"]
    assert noted(views, "'m0', 'm1'", "not tested")


def test_a_frame_is_matched_by_its_index():
    frame = pd.DataFrame(VALUES, [f"s{i}" for i in range(12)])
    about = pd.DataFrame({"x": np.arange(12.0)}, frame.index)[::-1]
    assert load_views([frame], annotations=about).annotations["x"].tolist() == list(range(12))
    with pytest.raises(InputError, match="one data frame"):
        load_views([frame], annotations={"x": about["x"]})
