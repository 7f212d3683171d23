"""Each rule that sets a line aside, with a line that is named alike and must stay."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers import assert_views, noted
from mvfactor import InputError, load_views
from mvfactor.reading import programs

RNG = np.random.default_rng(0)
N, WIDTH = 60, 24
CLASSES = RNG.permutation(np.arange(N) % 3)
SAMPLES, FEATURES = [f"P{i:02}" for i in range(N)], [f"m{i}q" for i in range(WIDTH)]
MEASURED = (RNG.normal(8, 2, WIDTH) + RNG.normal(0, 1, (N, WIDTH))).round(2)
TABLES = {
    "measured": MEASURED,
    "counts": RNG.poisson(RNG.uniform(0.5, 3, WIDTH), (N, WIDTH)),
    "answers": RNG.integers(1, 6, (N, WIDTH)),
    "binary": RNG.integers(0, 2, (N, WIDTH)),
}


def wide(kind="measured"):
    return pd.DataFrame(TABLES[kind], pd.Index(SAMPLES, name="patient"), FEATURES)


def tall():
    return wide().T.rename_axis("gene")


def load(frame, **options):
    frame.to_csv("v.csv")
    return load_views("v.csv", **options)


def inserted(frame, place, title, values):
    frame.insert(place, title, values)
    return frame


@pytest.mark.parametrize(
    ("kind", "place", "classes"),
    [
        ("measured", 7, CLASSES),
        ("counts", WIDTH, CLASSES),
        ("answers", 0, CLASSES + 1),
        ("binary", 7, np.arange(N) // 30),
    ],
    ids=["among fractions", "even, beside counts", "on another scale", "sorted"],
)
def test_codes_that_are_unlike_the_features_are_the_classes(here, kind, place, classes):
    views = load(inserted(wide(kind), place, "class", classes))
    assert_views(views, TABLES[kind])
    assert views.labels.tolist() == classes.tolist()


@pytest.mark.parametrize("title", ["class", "GT", "target", "group", "sample", "store_ID"])
@pytest.mark.parametrize(
    ("kind", "place"),
    [
        ("measured", 0),
        ("measured", 23),
        ("counts", 0),
        ("counts", 7),
        ("answers", 7),
        ("binary", 7),
    ],
)
def test_a_feature_with_such_a_title_is_a_feature(here, title, kind, place):
    views = load(wide(kind).rename(columns={FEATURES[place]: title}))
    assert_views(views, TABLES[kind])
    assert views.labels is None


@pytest.mark.parametrize("kind", ["answers", "binary"])
def test_a_last_column_that_could_be_either_stops_the_reading(here, kind):
    frame = wide(kind).rename(columns={FEATURES[-1]: "class"})
    with pytest.raises(InputError, match=r"label_column='class'.*keep_columns='\*'"):
        load(frame)
    assert_views(load(frame, label_column="class"), TABLES[kind][:, :-1])
    assert_views(load(frame, keep_columns="*"), TABLES[kind])
    assert_views(load(frame, drop_columns="class"), TABLES[kind][:, :-1])


def test_further_ids_are_no_features_but_can_be_named(here):
    views = load(wide().assign(store_id=100 + CLASSES, record_no=RNG.permutation(N)))
    assert_views(views, MEASURED)
    assert views.sample_columns["store_id"].tolist() == (100 + CLASSES).tolist()


@pytest.mark.parametrize(
    ("title", "ids"),
    [
        ("participant", [str(number) for number in 500 + 3 * RNG.permutation(N)]),
        ("Year", [str(1950 + number) for number in range(N)]),
        ("Staff", [f"{number:04}" for number in 7 * RNG.permutation(N)]),
        ("Label", [f"img_{number}.tif" for number in range(N)]),
    ],
)
@pytest.mark.parametrize("has_row_numbers", [False, True])
def test_ids_are_known_by_their_values_too(here, title, ids, has_row_numbers):
    inserted(wide(), 0, title, ids).reset_index(drop=True).to_csv("v.csv", index=has_row_numbers)
    views = load_views("v.csv")
    assert_views(views, MEASURED)
    assert views.sample_ids == ids


def test_a_table_of_words_is_no_long_table(here):
    words = dict(zip(FEATURES[3:], ["id", "name", "count", "sample", "gene"], strict=False))
    assert_views(load(wide("counts").rename(columns=words).rename_axis("")), TABLES["counts"])


def test_a_file_with_one_column_of_classes_is_no_view(here):
    wide().to_csv("a.csv")
    pd.DataFrame({"class": CLASSES}, SAMPLES).to_csv("b.csv")
    views = load_views(here)
    assert (views.widths, views.labels.tolist()) == ([WIDTH], CLASSES.tolist())
    pd.DataFrame({"target": MEASURED[:, 0]}, SAMPLES).to_csv("b.csv")
    assert load_views(here).widths == [WIDTH, 1]


@pytest.mark.parametrize(("title", "first"), [("No", 5 + 2 * np.arange(N)), ("x", np.arange(N))])
def test_a_counter_counts(here, title, first):
    assert_views(load(inserted(wide(), 0, title, first)), MEASURED)
    frame = inserted(wide(), 0, title, RNG.permutation(first))
    assert_views(load(frame), frame.to_numpy())


@pytest.mark.parametrize(
    ("title", "statistic"),
    [
        ("Total", "sum"),
        ("Gesamt", "sum"),
        ("Mittelwert", "mean"),
        ("All patients", "mean"),
        ("Median", "median"),
        ("SD", "std"),
        ("Max", "max"),
    ],
)
@pytest.mark.parametrize("is_turned", [False, True])
def test_a_statistic_of_the_samples_is_none_of_them(here, title, statistic, is_turned):
    def read(last):
        frame = pd.concat([wide(), last.to_frame(title).T]).rename_axis("patient")
        return load(frame.T.rename_axis("gene") if is_turned else frame)

    views = read(wide().agg(statistic).round(2))
    assert_views(views, MEASURED)
    assert noted(views, title, "a summary")
    sample = (wide().mean() + RNG.normal(0, 1, WIDTH)).round(2)
    assert_views(read(sample), np.vstack([MEASURED, sample]))


def test_subtotals_and_the_statistics_of_groups_are_no_samples(here):
    north, south = wide()[:25], wide()[25:]
    totals = [
        part.sum().to_frame(f"{n} total").T for n, part in (("North", north), ("South", south))
    ]
    assert_views(load(pd.concat([north, totals[0], south, totals[1]])), MEASURED)
    frame = tall().set_axis([f"{'abc'[c]}arm_{i}" for i, c in enumerate(CLASSES)], axis=1)
    arm = frame.loc[:, CLASSES == 1]
    assert_views(load(frame.assign(barm_mean=arm.mean(axis=1), barm_sd=arm.std(axis=1))), MEASURED)


def test_a_row_of_totals_needs_no_ids(here):
    frame = wide().assign(site="north", label=np.array(list("abc"))[CLASSES])
    frame.loc["last"] = [*MEASURED.sum(axis=0), "all", "all"]
    frame.to_csv("v.csv", index=False)
    views = load_views("v.csv")
    assert_views(views, MEASURED)
    assert len(views.labels) == N


def test_only_the_total_of_all_features_is_none_of_them(here):
    frame = wide().assign(year=2020 + CLASSES)
    assert_views(load(frame.assign(total_spend=MEASURED.sum(axis=1))), MEASURED)
    kept = {"total_protein": MEASURED[:, :2].sum(axis=1), "mean_age": RNG.normal(8, 0.2, N)}
    assert load(frame.assign(**kept)).widths == [WIDTH + 2]


@pytest.mark.parametrize("pattern", ["Pt{}_SD", "start_{}", "{}_mean", "Score {}", "{} weight"])
@pytest.mark.parametrize("shift", [0, 6], ids=["alike", "at another level"])
def test_a_group_of_samples_that_is_named_like_notes_stays(here, pattern, shift):
    letters = [a + b for a in "ABCD" for b in "VWXYZ"]
    frame = tall().set_axis(SAMPLES[:40] + list(map(pattern.format, letters)), axis=1)
    frame.iloc[:, 40:] += shift
    assert_views(load(frame), frame.T.to_numpy())


def test_a_group_that_is_unlike_all_others_too_stops_the_reading(here):
    frame = tall().assign(**{f"end_{c}": RNG.normal(900, 9, WIDTH).round() for c in "ABC"})
    with pytest.raises(InputError, match=r"'end_A'.*drop_columns=.*keep_columns='\*'"):
        load(frame)
    assert len(load(frame, keep_columns="*")) == N + 3
    assert_views(load(frame, drop_columns="end_*"), MEASURED)
    assert_views(load(tall().assign(**{f"{c} padj": RNG.random(WIDTH) for c in "ABC"})), MEASURED)


@pytest.mark.parametrize("blank", ["", "," * WIDTH])
def test_rows_below_a_blank_line(here, blank):
    def read(*last):
        lines = [",".join([title, *map(str, values)]) for title, values in last]
        Path("v.csv").write_text("\n".join([wide().to_csv() + blank, *lines]))
        return load_views("v.csv")

    assert_views(read(("LOD", MEASURED[0] - 1), ("Share over 5", RNG.random(WIDTH))), MEASURED)
    assert len(read(("P98", MEASURED[0]), ("P99", MEASURED[1]))) == N + 2


SIGNED = {
    "featureCounts": (["Chr", "Start", "End", "Strand", "Length"], "{}"),
    "DESeq2": (["baseMean", "log2FoldChange", "lfcSE", "stat", "pvalue", "padj"], "{}"),
    "limma": (["logFC", "AveExpr", "t", "P.Value", "adj.P.Val", "B"], "{}"),
    "edgeR": (["logFC", "logCPM", "PValue", "FDR"], "{}"),
    "Cluster": (["GWEIGHT", "NAME"], "{}"),
    "Bracken": (["taxonomy_lvl", "taxonomy_id", "P00_num"], "{}_frac"),
    "GenomeStudio": (["ID_REF", "P00.Detection Pval"], "{}.AVG_Signal"),
    "MaxQuant": (["Protein IDs", "Intensity", "Intensity P00", "Zork"], "LFQ intensity {}"),
    "FragPipe": (["Protein", "Protein Length", "P00 Unique Intensity"], "{} Intensity"),
    "TMT-Integrator": (["NumberPSM", "MaxPepProb", "ReferenceIntensity"], "{}"),
    "DIA-NN": (["Protein.Group", "Genes", "N.Sequences"], "{}"),
    "Spectronaut": (["PG.Genes", "P00.PG.IBAQ"], "{}.PG.Quantity"),
    "Proteome Discoverer": (["Accession", "Sum PEP Score"], "Abundance: F1: {}"),
    "MZmine": (["row m/z", "row retention time", "P00 Peak height"], "{} Peak area"),
    "XCMS": (["mzmed", "mzmin", "rtmed", "npeaks"], "{}"),
    "MS-DIAL": (["Average Mz", "Alignment ID", "Average Rt(min)", "Fill %"], "{}"),
    "HTSeq": (
        [
            "__no_feature",
            "__ambiguous",
            "__too_low_aQual",
            "__not_aligned",
            "__alignment_not_unique",
        ],
        "{}",
    ),
    "STAR": (["N_unmapped", "N_multimapping", "N_noFeature", "N_ambiguous"], "{}"),
    "CITE-seq-Count": (["unmapped"], "{}-ACGTACGT"),
    "CITE-seq-Count 1.3": (["no_match", "bad_struct", "total_reads"], "{}"),
    "HUMAnN": (["UNMAPPED", "UNINTEGRATED"], "{}"),
    "mothur": (["numOtus", "label", "Group"], "{}"),
    "a flow cytometer": (["Time"], "FSC-{}"),
    "a mass cytometer": (["Event_length", "Time", "Center"], "{}"),
    "CosMx": (["fov", "cell_ID", "NegPrb1"], "{}"),
    "MERSCOPE": (["cell", "Blank-1", "Blank-2"], "{}"),
}
OF_TEXT = {"NAME", "Protein.Group", "Genes", "Group", "cell"}


@pytest.mark.parametrize(
    "program", programs.AMONG_SAMPLES + programs.AMONG_FEATURES, ids=lambda p: p.name
)
def test_only_a_whole_signature_sets_lines_aside(here, program):
    """The notes have values like the others', so that nothing but the signature tells them."""
    (titles, pattern), is_turned = SIGNED[program.name], program in programs.AMONG_SAMPLES
    data = (tall() if is_turned else wide()).rename(columns=pattern.format)
    data = data.rename(columns={"FSC-m0q": "SSC-A"})
    like = data.to_numpy() + RNG.normal(0, 0.3, data.shape).round(2)
    notes = {title: "x" if title in OF_TEXT else like[:, i] for i, title in enumerate(titles)}
    frame = data.assign(**notes)
    assert_views(load(frame), MEASURED)
    spoiled = frame.rename(columns={titles[0]: "Other", "mzmin": "Another"})
    views = load(spoiled, samples_in="columns" if is_turned else "rows")
    assert views.matrices[0].size == len(frame) * len(set(frame.columns) - OF_TEXT)


@pytest.mark.parametrize("program", ["HTSeq", "STAR"])
@pytest.mark.parametrize("options", [{"id_column": "gene_name"}, {"drop_columns": "gene_id"}])
def test_a_programs_totals_are_set_aside_when_symbols_name_the_genes(here, program, options):
    """A gene that only lacks its symbol stays."""
    totals, symbols = SIGNED[program][0], ["", *(f"SYM{i}x" for i in range(1, N))]
    counts = RNG.poisson(20, (N + len(totals), 6))
    frame = pd.DataFrame(counts, [*(f"ENSG{i:011}" for i in range(N)), *totals], SAMPLES[:6])
    frame.insert(0, "gene_name", symbols + [""] * len(totals))
    frame.to_csv("v.csv", index_label="gene_id")
    views = load_views("v.csv", **options)
    assert_views(views, counts[:N].T)
    assert views.feature_names[0][1:] == symbols[1:]


def test_a_header_of_rising_numbers_is_one_unless_the_next_row_rises_too(here):
    numbers = np.sort(RNG.choice(np.arange(100, 900), N, replace=False))
    frame = wide("counts").set_axis(numbers).T.set_axis([c * 3 for c in "abcdefghijklmnopqrstuvwx"])
    assert load(frame.rename_axis("Kind"), samples_in="columns").sample_ids == list(
        map(str, numbers)
    )
    sums = frame.add(1).cumsum(axis=1)
    sums.to_csv("v.csv", header=False)
    assert_views(load_views("v.csv", samples_in="rows"), sums.to_numpy())


def test_a_spatial_file_names_its_cells_by_field_and_number(here):
    cells = pd.DataFrame({"fov": np.arange(N) // 20 + 1, "cell_ID": np.arange(N) % 20 + 1})
    cells.join(wide("counts").reset_index(drop=True)).to_csv("v.csv", index=False)
    views = load_views("v.csv")
    assert_views(views, TABLES["counts"])
    assert views.sample_ids[19:21] == ["1|20", "2|1"]


def test_rows_that_the_user_drops_may_repeat(here):
    frame = pd.concat([wide(), wide()[:30].set_axis(["QC"] * 30)]).rename_axis("vial")
    assert load(frame, drop_rows="QC").sample_ids == SAMPLES
    long = frame.rename_axis("sample").melt(var_name="assay", ignore_index=False)
    with pytest.raises(InputError, match="more than once"):
        load(long)
    assert_views(load(long, drop_rows="QC"), MEASURED)
