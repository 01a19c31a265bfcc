"""Files as labs have them. The expected statistics are those of limma 3.54 and edgeR 3.40."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import limits, load_experiment

GROUPS = ["control=wt_*", "ko=ko_*"]
NAMES = [f"{group}_{n}" for group in ("wt", "ko") for n in (1, 2, 3)]


@pytest.fixture
def analyze(faults):
    """The table by gene, of a file with the sheet beside it."""

    def call(matrix, sheet="samples.csv", **options):
        path = faults / matrix
        return simstudy.analyze(path, sheet and path.with_name(sheet), **options).table.set_index("gene")

    return call


def found(table, procedure="Voom-BH"):
    return list(table.index[table[procedure] <= 0.05])


def test_a_gene_that_is_on_in_one_cell_of_an_interaction(analyze):
    table = analyze("interaction/counts.csv", counts=True, interaction="genotype")
    assert found(table) == ["INDUCED"]
    assert table.loc["INDUCED", ["Voom.difference", "Voom-BH"]].tolist() == pytest.approx(
        [9.93, 8e-19], 0.06, 0
    )


def test_dexseqs_summary_rows(analyze):
    table = analyze("exon_counts/counts", counts=True)
    assert (len(table), found(table)) == (8, ["g1:001"])


def test_kallisto(analyze):
    with pytest.warns(SimstudyWarning, match="transcripts.*--tx2gene"):
        assert 5 < 2 ** analyze("kallisto/counts", counts=True)["Voom.difference"].iloc[0] < 6.5


def test_a_series_matrix_is_a_sheet(analyze):
    assert found(
        analyze("geo/raw_counts.tsv", "series_matrix.txt", counts=True, group_column="treatment")
    ) == ["101"]


def test_a_series_matrix_whose_lines_mix_characteristics(saved):
    libraries = "".join(f'\t"Library name: L{n}"' for n in range(1, 5))
    series = saved(
        '!Sample_title\t"a"\t"b"\t"c"\t"d"\n!Sample_geo_accession\t"GSM1"\t"GSM2"\t"GSM3"\t"GSM4"\n'
        '!Sample_characteristics_ch1\t"sex: f"\t"agent: none"\t"sex: f"\t"sex: m"\n'
        '!Sample_characteristics_ch1\t"agent: none"\t""\t"agent: X: 5 mM"\t"agent: X: 5 mM"\n'
        f"!Sample_description{libraries}\n!series_matrix_table_begin\n"
        "ID_REF\tGSM1\tGSM2\tGSM3\tGSM4\np1\t1.5\t2\t3\t4\n!series_matrix_table_end\n"
    )
    options = {"group_column": "agent", "control": "none"}
    own = load_experiment(series, **options)
    assert (own.group_names, own.members[1]) == (["none", "X: 5 mM"], ["GSM3", "GSM4"])
    by_library = saved("gene,L4,L3,L2,L1\ng,1.5,2,3,4\n", "counts.csv")
    assert load_experiment(by_library, series, **options).values.ravel().tolist() == [4, 3, 2, 1.5]


def test_maxquants_sites(analyze, faults):
    table = analyze("phospho_sites.txt", None, groups=GROUPS, log2=True)
    assert (table.index[0], len(table), found(table, "MT-BH")) == ("P00000_10", 60, [])
    totals = load_experiment(faults / "phospho_sites.txt", allow_one_group=True, log2=True)
    assert sorted(totals.samples) == sorted(NAMES)
    # As from TMT, where only the parts are written.
    parts = pd.read_csv(faults / "phospho_sites.txt", sep="\t").drop(
        columns=[f"Intensity {n}" for n in NAMES]
    )
    assert parts["Intensity wt_1___2"].any()
    np.testing.assert_allclose(load_experiment(parts, allow_one_group=True, log2=True).values, totals.values)


@pytest.mark.parametrize(
    ("matrix", "options", "genes"),
    [
        ("fragpipe/combined_protein.tsv", {"log2": True}, [f"Q0000{n}" for n in range(5)]),
        ("perseus/matrix.txt", {}, [f"Q0000{n}" for n in range(1, 6)]),
    ],
)
@pytest.mark.parametrize("as_frame", [False, True])
def test_proteins_name_the_rows(faults, matrix, options, genes, as_frame):
    path = faults / matrix
    given = pd.read_csv(path, sep="\t") if as_frame else path
    experiment = load_experiment(given, path.with_name("samples.csv"), **options)
    assert (experiment.genes, experiment.members[0], experiment.cautions) == (genes, ["a1", "a2", "a3"], ())


@pytest.mark.parametrize(
    ("matrix", "options", "samples"),
    [
        ("htseq_several_bams.tsv", {"counts": True}, list("123456")),
        ("report.gg_matrix.tsv", {"log2": True}, sorted(NAMES)),
        ("word_ambiguous.csv", {}, sorted(NAMES)),
    ],
)
def test_pilots_without_a_sheet(faults, matrix, options, samples):
    experiment = load_experiment(faults / matrix, allow_one_group=True, **options)
    assert (experiment.samples, len(experiment.genes)) == (samples, 60)


def test_numbers_of_samples_among_counts_are_no_header(saved):
    text = "A1BG\t7\t0\t9\t5\nA2M\t1\t2\t3\t4\nABL1\t5\t5\t6\t6\n__no_feature\t9\t9\t9\t9\n"
    experiment = load_experiment(saved(text), {"control": [1, 2], "ko": [3, 4]}, counts=True)
    assert (experiment.genes, experiment.values[0].tolist()) == (["A1BG", "A2M", "ABL1"], [7, 1, 5])
    named = load_experiment(saved("Tag,101,102\nActb,5,6\nMyc,7,8\n"), allow_one_group=True, counts=True)
    assert named.samples == ["101", "102"]


def test_long_tables_are_refused_as_such(analyze, saved):
    with pytest.raises(InputError, match="Spectronaut's long report"):
        analyze("long_report/report.tsv", log2=True)
    rows = "".join(f"g{gene},{name},{name}.bam,{gene}.5\n" for name in NAMES for gene in range(4))
    with pytest.raises(InputError, match='long table: the column "run"'):
        load_experiment(saved(f"gene,run,file,value\n{rows}"), groups=GROUPS)


def test_the_column_that_tells_rows_apart_names_them():
    """Of a tool that no module knows."""
    ids, symbols = [f"X{7 * n}.1" for n in range(10)], ["Actb", "Gapdh", "Myc", *["", "Foo"] * 3, "Bar"]
    table = pd.DataFrame(np.random.default_rng(1).normal(8, 1, (10, 6)), columns=NAMES)
    annotation = {
        "Nr": range(11, 21), "Flag": ["ok", "low"] * 5, "Sparse": [*ids[:3], *[""] * 7],
        "Story": [f"protein number {n}" for n in range(10)], "Key": ids, "Alias": symbols,
        "Rank": range(10),
    }  # fmt: skip
    for grouping in ({"groups": GROUPS}, {"allow_one_group": True}):
        experiment = load_experiment(pd.DataFrame(annotation).join(table), **grouping)
        assert (experiment.genes, experiment.symbols, len(experiment.samples)) == (ids, symbols, 6)
        assert all(f'"{heading}"' in " ".join(experiment.notes) for heading in annotation)


def test_intervals_are_limmas(analyze):
    table = analyze("word_ambiguous.csv", None, groups=GROUPS)
    right = {"MT.low": -0.514568891, "MT.high": 1.29303556, "mean": 23.91515, "MT.p": 0.397082729}
    assert table.loc["g00", list(right)].to_dict() == pytest.approx(right, rel=1e-6)


def test_three_against_one(analyze):
    with pytest.warns(SimstudyWarning, match='"drug" has 1 sample'):
        table = analyze("small_refusals/counts.csv", "one_case.csv", counts=True)
    right = {
        "Voom.difference": 2.7742177,
        "Voom.low": 2.4480588,
        "Voom.high": 3.1003766,
        "Voom-BH": 3.758825e-11,
    }
    assert table.loc["g1", list(right)].to_dict() == pytest.approx(right, rel=1e-6, abs=0)
    for options in ({"procedures": "WT"}, {"procedures": "BW"}, {"procedures": "maxT-A"}, {"top": 1}):
        with pytest.raises(InputError, match="single sample"):
            analyze("small_refusals/counts.csv", "one_case.csv", counts=True, **options)
    with pytest.raises(InputError, match=r'"b4".*delete its row'):
        analyze("small_refusals/counts.csv", "extra_row.csv", counts=True)


def test_a_sample_without_its_partner(analyze, faults):
    options = {"counts": True, "control": "pre"}
    with pytest.warns(SimstudyWarning, match='no partner.*"p4_post"'):
        table = analyze("lone_sample/counts.csv", pair="patient", **options)
    assert table.loc["g1", "Voom.difference"] == pytest.approx(0.2960027535)
    pd.testing.assert_frame_equal(table, analyze("lone_sample/counts.csv", adjust_for="patient", **options))
    files = (faults / "lone_sample" / name for name in ("counts.csv", "samples.csv"))
    pilot = load_experiment(*files, pair="patient", **options)
    assert (pilot.design.describe(), '"p4_post"' in pilot.cautions[0]) == ("3 pairs", True)


def test_groups_whose_case_has_a_meaning(faults):
    sheet = {"cNF": NAMES[:2], "CNF": NAMES[2:4], "cnF": NAMES[4:]}
    with pytest.warns(SimstudyWarning, match="differ only in case"):
        experiment = load_experiment(faults / "word_ambiguous.csv", sheet, control="CNF", treatment="cnF")
    assert experiment.members == [["ko_1", "wt_3"], ["ko_2", "ko_3"]]
    with pytest.raises(InputError, match='"cnf" could be any'):
        load_experiment(faults / "word_ambiguous.csv", sheet, control="cnf", treatment="cNF")


@pytest.mark.parametrize("wholly", [False, True])
def test_gbk_that_is_utf8_by_chance(faults, saved, wholly):
    text = (faults / "gbk_variant.csv").read_text("gbk")
    name = text.splitlines()[1].partition(",")[0]
    if wholly:
        text, name = text.replace(name, "偷挪啪"), "偷挪啪"
    path = saved(text.encode("gbk"), "gbk.csv")
    with pytest.warns(SimstudyWarning, match="--encoding"):
        load_experiment(path, groups=GROUPS, counts=True)
    assert load_experiment(path, groups=GROUPS, counts=True, encoding="gbk").genes[0] == name
    for real in ("TNF-α", "ΔΔCt", "Łódź", "белок", "µg", "é", "Nguyễn"):
        matrix = saved(text.replace(name, real))
        assert load_experiment(matrix, groups=GROUPS, counts=True, encoding="gbk").genes[0] == real


def test_room_for_500_samples_of_60000_genes_and_their_annotation():
    limits.check_cells(60_001 * (500 + 10), "counts.csv")


@pytest.mark.parametrize("base", [None, 2, 10])
def test_scanpys_logarithms(tmp_path, base):
    anndata = pytest.importorskip("anndata")
    log2 = np.random.default_rng(1).normal(6, 1, (6, 20))
    logs = log2 / np.log2(base or np.e)
    data = anndata.AnnData(logs, pd.DataFrame(index=sorted(NAMES)), layers={"vst": log2})
    data.uns["log1p"] = {"base": base}
    data.write_h5ad(path := tmp_path / "logs.h5ad")
    for layer in ("X", "vst"):
        experiment = load_experiment(path, allow_one_group=True, layer=layer)
        np.testing.assert_allclose(experiment.values, log2)
        assert bool(experiment.cautions) == (layer == "vst" and base != 2)


def test_an_h5ad_file_that_another_process_holds(tmp_path):
    anndata = pytest.importorskip("anndata")
    anndata.AnnData(np.ones((2, 2))).write_h5ad(path := tmp_path / "held.h5ad")
    hold = "import h5py, sys; file = h5py.File(sys.argv[1], 'r+'); print(flush=True); sys.stdin.read()"
    with subprocess.Popen(
        [sys.executable, "-c", hold, path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="in use by another program"):
            load_experiment(path, allow_one_group=True)
