"""One file for each sample."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from helpers import assert_views, cli, noted, read_rows
from mvfactor import InputError, load_views

RNG = np.random.default_rng(0)
COUNTS = RNG.poisson(np.repeat(RNG.gamma(2, 30, (2, 30)), 3, axis=0))
SAMPLES, GENES = ["ab", "cd", "ef", "gh", "ij", "kl"], [f"g{i}x" for i in range(30)]
LENGTHS = RNG.integers(300, 9000, 30)


def text(header=True, **columns):
    return pd.DataFrame(columns).to_csv(sep="\t", index=False, header=header)


def salmon(counts):
    return text(
        Name=GENES, Length=LENGTHS, EffectiveLength=LENGTHS - 99.5, TPM=counts / 4, NumReads=counts
    )


def rsem(counts):
    about = {"transcript_id(s)": "t1,t2", "length": LENGTHS, "effective_length": LENGTHS - 99.5}
    return text(gene_id=GENES, **about, expected_count=counts, TPM=counts / 4, FPKM=counts / 8)


def kallisto(counts):
    return text(target_id=GENES, length=LENGTHS, eff_length=LENGTHS, est_counts=counts, tpm=0.5)


def htseq(counts, genes=GENES):
    tallies = ["no_feature", "ambiguous", "too_low_aQual", "not_aligned", "alignment_not_unique"]
    return text(False, a=[*genes, *(f"__{t}" for t in tallies)], b=[*counts, 900, 70, 0, 8, 30])


def star(counts):
    kinds = ("unmapped", "multimapping", "noFeature", "ambiguous")
    tallies = "".join(f"N_{kind}\t9\t9\t9\n" for kind in kinds)
    return tallies + text(False, a=GENES, b=counts, c=counts // 2, d=counts // 3)


def feature_counts(counts):
    about = {"Chr": "chr1", "Start": LENGTHS, "End": 2 * LENGTHS, "Strand": "+", "Length": LENGTHS}
    table = text(Geneid=GENES, **about, **{f"{counts[0]}.bam": counts})
    return f"# Program:featureCounts v2.0.1; Command:x\n{table}"


def write(pattern, content, counts=COUNTS):
    paths = [Path("in", pattern.format(sample)) for sample in SAMPLES]
    for path, own in zip(paths, counts, strict=False):
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(content(own))
    return paths


@pytest.mark.parametrize(
    ("pattern", "content"),
    [
        ("{}/quant.sf", salmon),
        ("run/{}/salmon/quant.sf", salmon),
        ("{}.genes.results", rsem),
        ("{0}/{0}.genes.results", rsem),
        ("{}/abundance.tsv", kallisto),
        ("{}.htseq.counts", htseq),
        ("{}_counts.txt", lambda counts: htseq(counts, range(101, 131))),
        ("{}/ReadsPerGene.out.tab", star),
        ("{}.txt", feature_counts),
        ("{}.txt", lambda counts: text(gene=GENES, score=counts)),
    ],
)
def test_the_files_of_each_program_give_one_view_of_counts(here, pattern, content):
    paths = write(pattern, content)
    for given in ("in", paths):
        views = load_views(given)
        assert_views(views, COUNTS)
        assert views.sample_ids == SAMPLES
        assert noted(views, "6 files", "one sample")


def test_a_sample_folder_holds_more_than_its_results(here):
    for path in write("{}/quant.sf", salmon):
        (path.parent / "aux_info").mkdir()
        (path.parent / "aux_info/ambig_info.tsv").write_text("UniqueCount\tAmbigCount\n1\t2\n")
        (path.parent / "cmd_info.json").write_text("{}")
    sheet = text(sample=SAMPLES[::-1], condition=list("uuuvvv"), age=range(41, 47))
    Path("in/metadata.tsv").write_text(sheet)
    views = load_views("in", label_column="condition")
    assert_views(views, COUNTS)
    assert "".join(views.labels) == "vvvuuu"


def test_another_quantity_and_fewer_samples_can_be_asked_for(here):
    write("{}/quant.sf", salmon)
    assert_views(load_views("in", tables="TPM", drop_columns="ab"), COUNTS[1:] / 4)


def test_features_are_matched_by_name(here):
    paths = write("{}.txt", lambda counts: text(gene=GENES, value=counts))
    paths[1].write_text(text(gene=GENES[:0:-1], value=COUNTS[1, :0:-1]))
    expected = COUNTS.astype(float)
    expected[1, 0] = np.nan
    assert_views(load_views("in"), expected)


def test_two_assays_of_each_sample_are_two_views(here):
    write("{}_rna.txt", htseq)
    write("{}_mirna.txt", lambda counts: htseq(counts[:9], [f"mir-{i}" for i in range(9)]))
    views = load_views("in")
    assert_views(views, COUNTS[:, :9], COUNTS)
    assert (views.names, views.sample_ids) == (["mirna", "rna"], SAMPLES)


@pytest.mark.parametrize("title", ["id", "patient", ""])
def test_views_of_one_feature_are_no_samples(here, title):
    write("{}.txt", lambda counts: text(**{title: GENES}, value=counts), COUNTS[:2])
    assert_views(load_views("in"), COUNTS[:1].T, COUNTS[1:2].T)


def test_the_user_can_say_that_they_are_views(here):
    write("{}.txt", lambda counts: text(gene=GENES, value=counts))
    assert load_views("in", samples_in="rows").widths == [1] * 6


def test_a_model_places_a_single_new_file(here):
    paths = write("{}/quant.sf", salmon)
    cli("cluster", "in", "-k", "2", "--out", "fit", "--model-with-samples")
    cli("predict", "fit", paths[4], "--out", "new")
    assert read_rows("new/labels.csv")[1][:2] == read_rows("fit/labels.csv")[5][:2]


@pytest.mark.parametrize(
    ("content", "old", "new"),
    [
        (htseq, f"g0x\t{COUNTS[2, 0]}", "g0x\t#DIV/0!"),
        (lambda counts: text(gene=GENES, value=counts), f"g0x\t{COUNTS[2, 0]}", "g0x\tabout 3"),
        (salmon, "TPM", "garbled"),
    ],
)
def test_a_slip_at_the_top_of_one_file_is_named(here, content, old, new):
    path = write("{}.txt", content)[2]
    path.write_text(path.read_text().replace(old, new))
    with pytest.raises(InputError, match=r"ef\.txt: it seems to hold one sample"):
        load_views("in")


@pytest.mark.parametrize(
    ("pattern", "side"),
    [
        ("{}.genes.results", "{}.isoforms.results"),
        ("{}_counts.txt", "{}_FPKM.txt"),
        ("{}_ReadsPerGene.out.tab", "{}_SJ.out.tab"),
    ],
)
def test_side_products_in_the_same_folder_are_left_unread(here, pattern, side):
    write(pattern, htseq)
    write(side, htseq, 2 * COUNTS)
    views = load_views("in")
    assert_views(views, COUNTS)
    assert noted(views, "left unread", side.format("ab"))


def test_files_in_two_units_are_not_twice_the_samples(here):
    with pytest.raises(InputError, match="several units: 'counts', 'fpkm'"):
        load_views(write("{}_counts.txt", htseq) + write("{}_FPKM.txt", htseq))


@pytest.mark.parametrize("version", [2, 3])
def test_a_taxon_that_a_profile_does_not_list_is_absent(here, version):
    taxa = np.array([f"k__Bacteria|p__P{i % 3}|g__G{i}" for i in range(30)])
    shares = np.where(RNG.random((6, 30)) < 0.2, 0, COUNTS + 0.5)
    shares[0] = 1.5

    def profile(own):
        if version == 2:
            return text(**{"#SampleID": taxa[own > 0], "Metaphlan2_Analysis": own[own > 0]})
        columns = {"#clade_name": taxa[own > 0], "NCBI_tax_id": "2|1239|47"}
        table = text(**columns, relative_abundance=own[own > 0], additional_species="")
        return f"#mpa_v30\n#SampleID\tMetaphlan_Analysis\n{table}"

    write("{}_profile.txt", profile, shares)
    assert_views(load_views("in"), shares)


def test_the_files_of_an_unknown_program_get_a_warning(here):
    write("GSM1234{}.txt", lambda counts: text(gene=GENES, red=counts, green=counts / 2))
    assert noted(load_views("in"), "named for samples, but were read as views")
