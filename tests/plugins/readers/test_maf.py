"""Lists of mutations."""

import gzip
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers import assert_views, noted, table_rows, write_rows, write_workbook
from mvfactor import InputError, MultiviewClustering, load_views

HEADER = ["Hugo_Symbol", "Start_Position", "Variant_Classification", "Tumor_Sample_Barcode"]
CALLS = [
    ["TP53", 7577120, "Missense_Mutation", "ann"],
    ["TP53", 7578406, "Nonsense_Mutation", "ann"],
    ["KRAS", 25398284, "In_Frame_Del", "ann"],
    ["TTN", 179400000, "Silent", "bob"],
    ["KRAS", 25398285, "3'UTR", "bob"],
    ["Unknown", 1000, "Splice_Site", "bob"],
    ["APC", 112175000, "Frame_Shift_Ins", "eve"],
    ["TP53", 7577539, "Splice_Site", "eve"],
]
MUTATED = [[0, 1, 1], [0, 0, 0], [1, 0, 1]]


def text(calls=CALLS, separator="\t"):
    return "".join(separator.join(map(str, row)) + "\n" for row in [HEADER, *calls])


def saved(content, path="calls.maf"):
    Path(path).write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize(
    "make",
    [
        lambda: saved(text()),
        lambda: saved(gzip.compress(f"#version 2.4\n{text()}".encode()), "data_mutations.txt.gz"),
        lambda: saved(text(separator=",").replace("_Sample_", " Sample "), "calls.csv"),
        lambda: saved(text(CALLS[:4]) + "#version 2.4\n" + text(CALLS[4:])),
        lambda: saved(text().replace("7577120", '"stray')),
        lambda: write_workbook("calls.xlsx", {"calls": [HEADER, *CALLS]}),
        lambda: pd.DataFrame(CALLS, columns=HEADER),
    ],
)
def test_non_silent_mutations_are_ones(here, make):
    views = load_views(make())
    assert_views(views, MUTATED)
    assert views.sample_ids == ["ann", "bob", "eve"]
    assert views.feature_names == [["APC", "KRAS", "TP53"]]
    assert noted(views, "maftools", "Left out 3", "'Silent'")


def test_sequenced_samples_without_a_mutation_are_zeros(here):
    others = [f"patient{number}" for number in range(600)]
    views = load_views(saved(f"#sequenced_samples: ann bob eve {' '.join(others)}\n{text()}"))
    assert_views(views, np.vstack([MUTATED, np.zeros((600, 3))]))


def test_it_is_a_view_of_its_folder(here):
    saved(text())
    expression = np.arange(12).reshape(3, 4) / 4
    write_rows("rna.csv", table_rows(expression, ["eve", "bob", "ann"]))
    assert_views(load_views("."), MUTATED, expression[::-1])


def test_a_matrix_with_a_column_of_symbols_is_no_list(here):
    path = saved("Hugo_Symbol\tann\tbob\teve\nAPC\t0\t0\t1\nKRAS\t1\t0\t0\nTP53\t1\t0\t1\n")
    views = load_views(path)
    assert_views(views, MUTATED)
    assert not noted(views, "list of mutations")


def test_a_gene_that_no_new_sample_has_mutated_is_zero(here):
    model = MultiviewClustering(2, method="aimc", n_init=1).fit(load_views(saved(text())))
    new = load_views(saved(text(CALLS[-2:]), "new.maf"), like=model)
    assert_views(new, MUTATED[-1:])
    assert model.predict(new)[0] == model.labels_[-1]


@pytest.mark.parametrize(
    ("calls", "message"),
    [
        ([*CALLS, ["TP53", 1]], "line 10 names no sample, or ends early"),
        ([["TP53", 1, "nonsynonymous SNV", "ann"]], "'nonsynonymous SNV'.*classes of the MAF"),
    ],
)
def test_a_faulty_list_is_refused(here, calls, message):
    with pytest.raises(InputError, match=message):
        load_views(saved(text(calls)))
