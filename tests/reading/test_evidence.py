"""Which way round a table is, and which ids mean the same sample."""

import json

import numpy as np
import pandas as pd
import pytest

from helpers import assert_views, cli, noted
from mvfactor import InputError, load_views

RNG = np.random.default_rng(0)
FLAT = RNG.normal(5, 1, (8, 12)).round(2)
LEVELLED = (FLAT * np.geomspace(1, 1e4, 12)).round(2)
PLAIN, ODD = [f"{c}x" for c in "abcdefgh"], [f"{c}y" for c in "abcdefghijkl"]
GENES = [
    "ZNF12",
    "SLC2A1",
    "RPL3",
    "KRT5",
    "A1BG",
    "GATA3",
    "ESR1",
    "MYC",
    "EGFR",
    "PTEN",
    "KRAS",
    "CDH1",
]


def tcga(ending, patients=range(8)):
    return [f"TCGA-AB-{1000 + patient}{ending}" for patient in patients]


def write(name, values, samples, features, corner="ID"):
    """With features in rows."""
    pd.DataFrame(values.T, pd.Index(features, name=corner), samples).to_csv(name)
    return name


@pytest.mark.parametrize(
    ("samples", "features"),
    [
        (tcga("-01A"), ODD),
        ([f"GSM{12340 + i}" for i in range(8)], ODD),
        ([f"pbmc_{''.join(RNG.choice(list('ACGT'), 16))}-1" for _ in range(8)], ODD),
        (PLAIN, GENES),
        (PLAIN, [f"ENSG{i:011}.2" for i in range(12)]),
        (PLAIN, [f"{i}_s_at" for i in range(12)]),
        (PLAIN, [f"k__Bacteria|p__{name}" for name in ODD]),
    ],
)
def test_what_the_names_look_like_outweighs_the_corner(here, samples, features):
    views = load_views(write("v.csv", FLAT, samples, features))
    assert_views(views, FLAT)
    assert (views.sample_ids, views.notices) == (samples, [])
    assert_views(load_views(write("v.csv", LEVELLED, samples, features, "sample")), LEVELLED)
    pd.DataFrame(FLAT, pd.Index(samples, name="gene"), features).to_csv("v.csv")
    assert_views(load_views("v.csv"), FLAT)


def test_the_spread_of_the_means_turns_a_table_with_a_note(here):
    views = load_views(write("v.csv", LEVELLED, PLAIN, ODD))
    assert_views(views, LEVELLED)
    assert noted(views, "spread of the means", "--samples-in rows")


@pytest.mark.parametrize("shape", [(400, 6), (6, 400)])
def test_noise_in_the_means_turns_nothing(here, shape):
    values = RNG.normal(5, 1, shape)
    pd.DataFrame(values).rename(columns=lambda j: f"q{j}z").to_csv("v.csv", index=False)
    views = load_views("v.csv")
    assert_views(views, values)
    assert noted(views, "--samples-in columns")


@pytest.mark.parametrize(
    ("title", "rows", "columns"),
    [
        ("customer_id", ODD, PLAIN),
        ("", ODD, [f"week_{i}" for i in range(8)]),
        ("", ODD, range(1990, 1998)),
        ("", GENES, range(8)),
    ],
)
def test_an_ordinary_table_stays_as_it_is_though_its_rows_differ_in_level(
    here, title, rows, columns
):
    pd.DataFrame(LEVELLED.T, pd.Index(rows, name=title), columns).to_csv("v.csv")
    views = load_views("v.csv")
    assert_views(views, LEVELLED.T)
    assert noted(views, "conflict", "--samples-in columns")


def test_columns_that_count_samples_may_be_features(here):
    cells = [f"cell_{i}" for i in range(12)]
    pd.DataFrame(FLAT, pd.Index(PLAIN, name="battery"), cells).to_csv("v.csv")
    assert_views(load_views("v.csv"), FLAT)
    assert_views(load_views(write("v.csv", FLAT.T, cells, PLAIN, "ID")), FLAT.T)


def test_a_patient_does_not_join_a_tumour_to_normal_tissue(here):
    files = [write(f"{n}.csv", FLAT, tcga(end), GENES) for n, end in enumerate(("", "-01", "-11A"))]
    with pytest.raises(InputError, match="different samples, but both match"):
        load_views(files)
    assert_views(load_views(files, id_pattern="^.{12}"), FLAT, FLAT, FLAT)


def test_a_corner_alone_is_weak_and_inspect_says_so(here):
    write("v.csv", FLAT, PLAIN, ODD)
    assert noted(load_views("v.csv"), "only evidence", "corner", "--samples-in columns")
    assert "samples: in rows (a corner titled ID" in cli("inspect", "v.csv", "--evidence").stdout
    evidence = json.loads(cli("inspect", "v.csv", "--json").stdout)["views"][0]["evidence"]
    assert [(e["question"], e["strong"]) for e in evidence] == [("ids", True), ("samples", False)]


@pytest.mark.parametrize("title", ["patient_id", "Subject", "customer"])
@pytest.mark.parametrize(
    "ids", [GENES, [f"CD{i:02}" for i in range(12)], [f"rs{100 + i}" for i in range(12)]]
)
def test_a_title_for_samples_outranks_the_look_of_their_ids(here, title, ids):
    pd.DataFrame(FLAT.T, pd.Index(ids, name=title), PLAIN).to_csv("v.csv")
    assert_views(load_views("v.csv"), FLAT.T)


def test_ids_under_the_title_sample_outrank_the_means(here):
    shifted = FLAT.T + 4 * (np.arange(12) % 3)[:, None]
    for name, features in (("a.csv", PLAIN), ("b.csv", ODD[:8])):
        pd.DataFrame(shifted, pd.Index(GENES[4:] + ODD[8:], name="sample"), features).to_csv(name)
    assert_views(load_views("a.csv"), shifted)
    assert_views(load_views("a.csv", "b.csv"), shifted, shifted)


@pytest.mark.parametrize(
    ("corner", "rows", "values"),
    [
        ("sample", GENES, FLAT.T),
        ("Sample", ODD, LEVELLED.T),
        ("patient", GENES, LEVELLED.T),
        ("symbol", ODD, FLAT.T * np.geomspace(1, 1e4, 8)),
        ("store_id", GENES, FLAT.T),
    ],
)
def test_where_names_and_other_signs_disagree_the_reading_stops(here, corner, rows, values):
    pd.DataFrame(values, pd.Index(rows, name=corner), PLAIN).to_csv("v.csv")
    with pytest.raises(InputError, match="samples_in='rows' or samples_in='columns'"):
        load_views("v.csv")
    assert_views(load_views("v.csv", samples_in="rows"), values)
    assert_views(load_views("v.csv", samples_in="columns"), values.T)


@pytest.mark.parametrize(
    ("rows", "columns"),
    [
        ([f"CD{i:02}" for i in range(12)], PLAIN),
        (["Target", "Group", *ODD[2:]], PLAIN),
        (ODD, ["chr", "strand", "fdr", "pvalue", "padj", *PLAIN[5:]]),
        (["IL1", "COL2", "FAM3", *ODD[3:]], PLAIN),
    ],
    ids=["one family", "named like classes", "mostly notes", "three families"],
)
def test_a_few_names_turn_no_table(here, rows, columns):
    pd.DataFrame(FLAT.T, rows, columns).to_csv("v.csv")
    assert_views(load_views("v.csv"), FLAT.T)


def test_a_conflict_is_noted(here):
    views = load_views(write("v.csv", LEVELLED.T, tcga("", range(12)), PLAIN, "gene"))
    assert len(views) == 12
    assert noted(views, "conflict", "spread of the means", "--samples-in rows")


@pytest.mark.parametrize(
    ("values", "features", "corner"), [(FLAT, GENES, ""), (FLAT, ODD, "gene"), (LEVELLED, ODD, "")]
)
def test_shared_genes_never_become_the_samples(here, values, features, corner):
    first = write("a.csv", values, [f"RNA{i}r" for i in range(8)], features, corner)
    second = write("b.csv", values[::-1], [f"DNA{7 - i}d" for i in range(8)], features, corner)
    with pytest.raises(InputError, match=r"no sample id in common.*'RNA0r'.*id_pattern="):
        load_views(first, second)
    assert_views(load_views(first, second, id_pattern=r"NA(\d)"), values, values)
    assert len(load_views(first, second, samples_in="rows")) == 12


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (tcga("-01A-11R-A1-07"), tcga("-01B-11D-A2-05")),
        (tcga("-01"), [i.replace("-", ".") for i in tcga("-01A-11D")]),
        (tcga(""), tcga("-01A")),
        ([f"S{i}" for i in range(8)], [f"S{i:02}" for i in range(8)]),
        ([f"S-{i}" for i in range(8)], [f"S_{i:02}" for i in range(8)]),
        ([f"D{i}_CD4+" for i in range(8)], [f"D{i}_CD4." for i in range(8)]),
        ([f"{i}-1" for i in PLAIN], PLAIN),
        ([f"{i}.sorted.bam" for i in PLAIN], [f"{i}_profile" for i in PLAIN]),
        (PLAIN, [f"{i}-T{n % 3}" for n, i in enumerate(PLAIN)]),
        ([f"LFQ intensity {i}" for i in PLAIN], [f"{i}.bam" for i in PLAIN]),
    ],
)
def test_ids_that_agree_in_part_match_with_a_note(here, first, second):
    write("a.csv", FLAT, first, GENES, "gene")
    write("b.csv", LEVELLED[::-1], second[::-1], ODD, "gene")
    views = load_views("a.csv", "b.csv")
    assert_views(views, FLAT, LEVELLED)
    assert noted(views, "matched 8 ids")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (tcga("-01A"), tcga("-11A")),
        ([f"ctrl_{i}" for i in range(8)], [str(i) for i in range(8)]),
        (PLAIN, [f"{PLAIN[n // 2]}_{n % 2}" for n in range(8)]),
        ([f"D{i}+" for i in range(8)], [f"D{i}-" for i in range(8)]),
    ],
    ids=["tumour and normal", "bare numbers", "two for one", "signs"],
)
def test_ids_that_may_mean_other_samples_do_not_match(here, first, second):
    write("a.csv", FLAT, first, GENES, "gene")
    write("b.csv", FLAT, second, ODD, "gene")
    with pytest.raises(InputError, match="no sample id in common"):
        load_views("a.csv", "b.csv")


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["D1_CD34+", "D2_CD34+", "D3_CD34-"], ["D1_CD34-", "D2_CD34+", "D3_CD34-"]),
        (["D1+", "D2", "D3"], ["D1", "D2", "D3"]),
        (["P1-2", "P1-3", "P1-4"], ["P1.2", "P1-3", "P1-4"]),
        (["A01", "A02", "A03"], ["A1", "A02", "A03"]),
        (["1-Aa", "2-Aa", "2-AA"], ["1-AA", "2-Aa", "2-AA"]),
        (["D1+", "D1-", "D3", "D4"], ["D1.", "D2.", "D3", "D4"]),
    ],
    ids=["signs", "a lone sign", "separators", "zeros", "letter case", "R has merged them"],
)
def test_no_ids_are_paired_by_a_rule_that_the_others_break(here, first, second):
    write("a.csv", FLAT[: len(first)], first, GENES, "gene")
    write("b.csv", FLAT[: len(second)], second, ODD, "gene")
    assert set(load_views("a.csv", "b.csv").sample_ids) == {*first, *second}


def test_a_patient_with_two_samples_is_matched_only_once_one_is_dropped(here):
    write("a.csv", FLAT[:7], tcga("", range(7)), GENES)
    write("b.csv", LEVELLED, [*tcga("-01A", range(7)), *tcga("-11A", [0])], ODD)
    views = load_views("a.csv", "b.csv")
    assert len(views) == 9
    assert noted(views, "matched 6 ids", "others")
    assert_views(load_views("a.csv", "b.csv", drop_columns="*-11A"), FLAT[:7], LEVELLED[:7])


def test_the_id_pattern_reaches_the_labels(here):
    write("a.csv", FLAT, [f"run{i}p{7 - i}" for i in range(8)], GENES)
    labels = pd.Series(list("aaaabbbb"), [f"p{i}visit" for i in range(8)])
    views = load_views("a.csv", labels=labels, id_pattern=r"p\d")
    assert (views.sample_ids[0], "".join(views.labels)) == ("p7", "bbbbaaaa")
    with pytest.raises(InputError, match="no regular expression"):
        load_views("a.csv", id_pattern="(")


def test_batches_that_share_a_barcode_by_chance_are_no_views(here):
    for name, start in (("a.csv", 0), ("b.csv", 99)):
        write(name, RNG.random((100, 12)), [f"cell{start + i}" for i in range(100)], GENES)
    with pytest.raises(InputError, match="batches and not views"):
        load_views("a.csv", "b.csv")
