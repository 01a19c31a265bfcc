"""Checks of content, which need no heading. Each warning's own option settles it."""

import bz2
import gzip
import lzma
import re
import shlex
import string
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import simstudy
from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import load_experiment
from simstudy.readers.experiments.gene_list import find_genes

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")

NAMES = [f"{group}_{n}" for group in ("wt", "ko") for n in range(4)]
GROUPS = {"groups": ["control=wt_*", "ko=ko_*"]}
SHEET = pd.DataFrame({"sample": NAMES, "group": ["control"] * 4 + ["ko"] * 4})
TRANSCRIPTS = Path(__file__).parents[1] / "fixtures" / "transcripts"


def counts(seed=1, genes=150):
    rng = np.random.default_rng(seed)
    means = rng.lognormal(6, 1.5, (genes, 1)) * rng.uniform(0.5, 2, 8)
    names = pd.Index([f"g{n}" for n in range(genes)], name="gene")
    return pd.DataFrame(1 + rng.poisson(means * rng.gamma(25, 1 / 25, (genes, 8))), names, NAMES)


def logs(seed=1):
    values = np.log2(counts(seed))
    return values - values.median() + 9


def heard(*inputs, **options):
    """The experiment, or None if it is refused; and all that was said."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            return load_experiment(*inputs, **options), " ".join(str(each.message) for each in caught)
        except InputError as error:
            return None, str(error)


def advised(option, said):
    """The value that a message gives an option, as a shell would pass it on."""
    return shlex.split(re.search(rf'{option} ("[^"]+"|\S*[^\s.,;])', said)[1])[0]


def peaks():
    rng = np.random.default_rng(2)
    areas = (2 ** (logs() + 10)).add_suffix(".mzML Peak area").reset_index(drop=True)
    described = {
        "row ID": range(1, 151),
        "row m/z": rng.uniform(100, 900, 150),
        "row time": rng.uniform(1, 15, 150),
    }
    return pd.DataFrame(described).join(areas)


def test_mass_and_time_are_no_samples_of_a_pilot():
    options = {"log2": True, "allow_one_group": True}
    experiment, said = heard(peaks().iloc[:, :7], **options)
    assert experiment is None
    assert advised("--ignore", said) == "row m/z,row time"
    assert load_experiment(peaks().iloc[:, :7], ignore="row m/z,row time", **options).design.sizes == (4,)


@pytest.mark.parametrize("extension", [".mzML", ""])
def test_a_file_matches_the_heading_that_it_starts(extension):
    sheet = SHEET.assign(sample=SHEET["sample"] + extension)
    experiment, said = heard(peaks(), sheet, log2=True)
    np.testing.assert_allclose(experiment.values.T, logs() + 10)
    assert advised("--ignore", said) == "row m/z,row time"
    both = peaks().assign(**{"wt_0.mzML Peak height": 1.5})
    assert "could be any of" in heard(both, sheet, log2=True)[1]


def test_a_shallow_library_is_still_a_sample():
    table = counts().assign(wt_0=counts()["wt_0"] // 40)
    assert load_experiment(table, counts=True, allow_one_group=True).design.sizes == (8,)


def test_a_failed_sample_is_named_and_kept():
    table = counts().assign(wt_0=np.random.default_rng(3).poisson(2, 150))
    experiment, said = heard(table, counts=True, allow_one_group=True)
    assert (experiment.design.sizes, advised("--ignore", said)) == ((8,), "wt_0")


def test_a_sample_with_only_its_highest_values_is_still_a_sample():
    table = logs()
    table["wt_0"] = table["wt_0"].where(table["wt_0"].rank() > 125)
    assert not load_experiment(table, **GROUPS).cautions


def test_log_ratios_have_nothing_to_be_compared_with():
    assert not load_experiment(logs().sub(logs().mean(axis=1), axis=0), **GROUPS).cautions


def test_control_probes_are_left_out():
    table = counts(genes=72).assign(
        **{"Code Class": ["Positive"] * 6 + ["Negative"] * 6 + ["Endogenous"] * 60}
    )
    experiment, said = heard(table, counts=True, **GROUPS)
    settled = load_experiment(table, counts=True, gene_where=advised("--gene-where", said), **GROUPS)
    assert experiment.genes == settled.genes == list(table.index[12:])
    assert len(load_experiment(table, counts=True, ignore="Code Class", **GROUPS).genes) == 72


def test_other_kinds_of_row_are_named_and_kept():
    table = logs().assign(Art=["Gen"] * 140 + ["Kontrolle"] * 10)
    experiment, said = heard(table, **GROUPS)
    assert len(experiment.genes) == 150
    assert len(load_experiment(table, gene_where=advised("--gene-where", said), **GROUPS).genes) == 140
    assert len(load_experiment(table, ignore=advised("--ignore", said), **GROUPS).genes) == 150


def test_strands_chromosomes_and_flags_are_no_kinds():
    table = logs().assign(way=["plus", "minus"] * 75, seq=[f"chr{n // 8}" for n in range(150)])
    assert not load_experiment(table.assign(variable=np.arange(150) < 9), **GROUPS).cautions


def test_merged_samples_should_agree():
    sheet = SHEET.assign(mouse=list("aabbccdd"), lane=["L1", "L2"] * 4, tube=list("stuvwxyz"))
    assert not load_experiment(counts(), sheet, counts=True, unit="mouse").cautions
    sheet["organ"] = ["liver", "gut"] + ["liver"] * 6
    experiment, said = heard(counts(), sheet, counts=True, unit="mouse")
    assert '"a" has "gut", "liver"' in experiment.cautions[0]
    settled = load_experiment(counts(), sheet, counts=True, unit="mouse", where=advised("--where", said))
    np.testing.assert_array_equal(settled.values[0], counts()["wt_0"])
    assert not load_experiment(counts(), sheet, counts=True, unit="mouse", ignore="organ").cautions


def with_patients(seed=1):
    table = counts(seed)
    table.iloc[:30, 4:] *= 4
    return table, SHEET.assign(group="control", sex=list("FM" * 4), disease=["none"] * 4 + ["colitis"] * 4)


@pytest.mark.parametrize("as_counts", [True, False])
def test_a_pilot_of_one_group_that_is_two(as_counts):
    table, sheet = with_patients()
    options = {"counts": as_counts, "allow_one_group": True}
    table = table if as_counts else np.log2(table / table.median()) + 9
    said = heard(table, sheet, **options)[1]
    assert "sex" not in said
    by_column = load_experiment(
        table, sheet, group_column=advised("--group-column", said), control="none", **options
    )
    assert by_column.design.sizes == (4, 4)
    assert load_experiment(table, sheet, where=advised("--where", said), **options).design.sizes == (4,)
    assert load_experiment(table, sheet, ignore=advised("--ignore", said), **options).design.sizes == (8,)


def test_a_column_of_no_effect_seldom_parts_a_pilot():
    sheet = with_patients()[1]
    assert (
        sum(bool(heard(counts(seed), sheet, counts=True, allow_one_group=True)[1]) for seed in range(40)) <= 1
    )


def test_a_pseudobulk_pilot_of_one_group_that_is_two(tmp_path):
    anndata = pytest.importorskip("anndata")
    table, sheet = with_patients()
    cells = np.random.default_rng(1).poisson(np.repeat(table.T.to_numpy(), 60, axis=0) / 60)
    obs = sheet[["sample", "disease"]].loc[np.arange(480) // 60].set_axis(list(map(str, range(480))))
    anndata.AnnData(cells, obs.astype("category")).write_h5ad(tmp_path / "cells.h5ad")
    said = heard(tmp_path / "cells.h5ad", unit="sample", allow_one_group=True)[1]
    assert advised("--group-column", said) == "disease"


@pytest.mark.slow
def test_the_warnings_reach_the_report_and_the_paragraph(tmp_path):
    table, sheet = with_patients()
    with pytest.warns(SimstudyWarning):
        plan = simstudy.plan(pilot=np.log2(table), samples=sheet, fold_change=2, at=3, jobs=1)
    assert 'differ by the column "disease"' in plan.methods
    table = logs().assign(Art=["Gen"] * 140 + ["Kontrolle"] * 10)
    with pytest.warns(SimstudyWarning):
        analysis = simstudy.analyze(table, **GROUPS, output=tmp_path / "out.csv", figures=False)
    assert "marks several kinds of row" in analysis.files[-1].read_text()


def test_fractions_do_not_pass_for_log2():
    with pytest.warns(SimstudyWarning, match="between 0 and 1.*M values"):
        load_experiment(1 / (1 + 2 ** (9 - logs())), **GROUPS)


def test_sums_of_transcripts_are_tximports():
    experiment, said = heard(
        TRANSCRIPTS / "salmon", counts=True, tx2gene=TRANSCRIPTS / "tx2gene.csv", **GROUPS
    )
    expected = pd.read_csv(TRANSCRIPTS / "tximport.csv", index_col=0).loc[
        experiment.genes, experiment.samples
    ]
    np.testing.assert_allclose(experiment.values.T, expected, rtol=1e-8)
    assert said.endswith('with no gene in tx2gene.csv: "t11".')


@pytest.mark.parametrize(
    ("name", "header", "line"),
    [
        ("quant.sf", "Name Length EffectiveLength TPM NumReads", "{0} 9 {1} 1 {2}"),
        ("abundance.tsv", "target_id length eff_length est_counts tpm", "{0} 9 {1} {2} 1"),
        ("x.isoforms.results", "transcript_id gene_id effective_length expected_count", "{0} g {1} {2}"),
    ],
)
def test_a_switch_of_isoform_is_no_change(tmp_path, saved, name, header, line):
    """Both genes have one molecule to a base in every sample."""
    for sample in NAMES:
        rows = [
            ("short", 500, 500 * (sample < "w")),
            ("long", 2000, 2000 * (sample > "w")),
            ("other", 900, 900),
        ]
        (folder := tmp_path / "all" / sample).mkdir(parents=True)
        text = "\n".join(
            [header, *(line.format(*row) for row in rows), "unseen 0 0 0 0"[: 14 - 2 * ("x." in name)], ""]
        )
        (folder / name).write_text(text.replace(" ", "\t"))
    table = saved("tx,gene\nshort,A\nlong,A\nother,B\nunseen,B\n")
    values = load_experiment(tmp_path / "all", counts=True, tx2gene=table, **GROUPS).values
    np.testing.assert_allclose(values[:, 0] / values[:, 1], 1250 / 900)


def test_transcripts_without_lengths(saved):
    table = saved("".join(f"g{n},G{n // 2}\n" for n in range(150)))
    experiment, said = heard(counts(), counts=True, tx2gene=table, **GROUPS)
    np.testing.assert_array_equal(experiment.values.T, counts().groupby(np.arange(150) // 2).sum())
    assert "have no lengths" in said


@pytest.mark.parametrize(
    ("size", "header", "line", "doubted"),
    [
        (12, "Transcript stable ID,Transcript type,Gene name", "g{0},{2},G{1}", False),
        (150, "", "g{0},{2},G{1}", False),
        (150, "", "g{0},G{1},{2}", False),
        (150, "", "g{0},G{1},1{0}7", False),
        (12, "", "g{0},{2},G{1}", True),
        (150, "", "g{0},P{0},G{1}", True),
    ],
)
def test_the_column_of_genes_has_about_as_many_values_as_genes(saved, size, header, line, doubted):
    lines = [line.format(n, n // 2, ["coding", "lncRNA", "intron"][n % 3]) for n in range(size)]
    options = {"counts": True, "tx2gene": saved("\n".join([header, *lines])), **GROUPS}
    experiment, said = heard(counts()[:size], **options)
    assert ("was taken for the genes" in said) == doubted
    if doubted:
        experiment = heard(counts()[:size], ignore=advised("--ignore", said), **options)[0]
    assert experiment.genes == [f"G{n}" for n in range(size // 2)]


def test_a_table_with_no_column_of_genes(saved):
    table = saved("".join(f"g{n},{'ab'[n % 2]}\n" for n in range(150)))
    assert "2 values for 150 transcripts" in heard(counts(), counts=True, tx2gene=table, **GROUPS)[1]


@pytest.mark.parametrize(
    ("text", "names"),
    [
        ("g1, g2\ng3, g4\ng5\n", "g1 g2 g3 g4 g5"),
        ("g1;g2;g3\ng4;absent;g5\n", "g1 g2 g3 g4 absent g5"),
        ("gene,partner\ng1,g7\ng2,g8\ng3,g9\n", "g1 g2 g3"),
        ("g1,G1\ng2,G2\n", "g1 g2"),
        ("g1,0.5\ng2,0.1\n", "g1 g2"),
    ],
)
def test_a_list_of_genes_may_be_wrapped(saved, text, names):
    assert list(find_genes(saved(text), load_experiment(logs(), **GROUPS))) == names.split()


_RDS, _RDA = b"X\n\0\0\0\3\0\4\2\2", b"RDX3\nX\n\0\0\0\3"


@pytest.mark.parametrize(
    ("content", "line"),
    [
        *[(pack(_RDS), "readRDS({})") for pack in (bytes, gzip.compress, lzma.compress, bz2.compress)],
        *[(pack(_RDA), "load({})") for pack in (gzip.compress, lzma.compress, bz2.compress)],
        (b"PAR1\x15\x04", "pandas.read_parquet({})"),
        (b"ARROW1\0\0", "pandas.read_feather({})"),
        (b"^HEADER\n!Version\t1.2\n", "read_adat({})"),
        (b"!Checksum\tabc\r\n^HEADER\r\n", "read_adat({})"),
        (b"%%MatrixMarket matrix\n", "read_10x_mtx("),
        (lzma.compress(b"gene,a\n"), "compressed with xz"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_other_formats_are_named_with_their_conversion(saved, content, line):
    path = saved(content, "data {0}")
    assert line.format(f'"{path.as_posix()}"') in heard(path, **GROUPS)[1]


def test_a_folder_of_10x(saved, tmp_path):
    saved(gzip.compress(b"%%MatrixMarket matrix\n"), "matrix.mtx.gz")
    saved(gzip.compress(b"ENSG1\tA\tGene Expression\n"), "features.tsv.gz")
    assert f'read_10x_mtx("{tmp_path.as_posix()}")' in heard(tmp_path, counts=True, **GROUPS)[1]


COLUMNS = {
    "position": lambda rng, table: rng.integers(1, 10**8, len(table)),
    "length": lambda rng, table: rng.lognormal(7, 1, len(table)).round(),
    "mass": lambda rng, table: rng.uniform(100, 900, len(table)),
    "p-value": lambda rng, table: rng.random(len(table)),
    "flag": lambda rng, table: rng.integers(0, 2, len(table)),
    "constant": lambda rng, table: 7,
    "sum": lambda rng, table: table.sum(axis=1),
    "mean": lambda rng, table: table.mean(axis=1).round(2),
    "copy": lambda rng, table: table.iloc[:, 0],
    "text": lambda rng, table: [f"about {n}" for n in range(len(table))],
}


@settings(max_examples=60, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 1000),
    name=st.text(string.ascii_letters, min_size=4, max_size=9),
    intruder=st.sampled_from([*COLUMNS, "row"]),
    place=st.integers(0, 8),
    samples=st.sampled_from(["by a sheet", "by patterns", "as a pilot"]),
    as_counts=st.booleans(),
)
def test_an_intruder_changes_nothing_or_is_named(seed, name, intruder, place, samples, as_counts):
    sound, rng = counts(seed) if as_counts else logs(seed), np.random.default_rng(seed + 1)
    options = {
        "by a sheet": {"samples": SHEET},
        "by patterns": GROUPS,
        "as a pilot": {"allow_one_group": True},
    }
    table, name = sound.copy(), f"wt_{name}"  # which the pattern takes in
    if intruder == "row":
        row = sound.iloc[[0]].set_axis(["extra"]).assign(kind=name)
        table = pd.concat([sound[:place].assign(kind="usual"), row, sound[place:].assign(kind="usual")])
    else:
        table.insert(
            place, name, COLUMNS[intruder](rng, sound.iloc[:, : 4 if samples == "by patterns" else 8])
        )
    expected = load_experiment(sound, counts=as_counts, **options[samples])
    experiment, said = heard(table, counts=as_counts, **options[samples])
    assert name in said or (experiment is not None and np.array_equal(experiment.values, expected.values))
