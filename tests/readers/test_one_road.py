"""Every form of input gives the same table, and a folder accounts for each of its files."""

import gzip
import importlib.util
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

import simstudy
from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import input_files, load_experiment
from simstudy.readers.reading import Reading
from simstudy.readers.tables import numbers
from simstudy.readers.tables.file_forms import read_table

NAMES = [f"{group}_{n}" for group in ("wt", "ko") for n in (1, 2, 3)]
GROUPS = ["control=wt_*", "ko=ko_*"]
COUNTS = pd.DataFrame(np.random.default_rng(1).poisson(400, (6, 6)), [f"t{n}.1" for n in range(6)], NAMES)
SUMMARY = "N_unmapped\t9\t9\t9\nN_multimapping\t8\t8\t8\nN_noFeature\t7\t9\t7\nN_ambiguous\t1\t1\t1\n"
RSEM = "length\teffective_length\texpected_count\tTPM\tFPKM"
# A file's path, its start, each gene's line, and its end.
TOOLS = {
    "HTSeq": ("{}.txt", "", "{id}\t{n}", "__no_feature\t5000\n__ambiguous\t70\n"),
    "bare": ("{}_counts.tsv", "", "{id}\t{n}", ""),
    "STAR": ("{0}/{0}_ReadsPerGene.out.tab", SUMMARY, "{id}\t{n}\t10\t12", ""),
    "featureCounts": (
        "{}.txt",
        "# Program:featureCounts\nGeneid\tChr\tStart\tEnd\tStrand\tLength\tx.bam\n",
        "{id}\t1\t5\t9\t+\t5\t{n}",
        "",
    ),
    "Salmon": (
        "{}/quant.sf",
        "Name\tLength\tEffectiveLength\tTPM\tNumReads\n",
        "{id}\t9\t7.5\t3.2\t{n}.000",
        "",
    ),
    "kallisto": (
        "{}/abundance.tsv",
        "target_id\tlength\teff_length\test_counts\ttpm\n",
        "{id}\t9\t7.5\t{n}\t3.2",
        "",
    ),
    "RSEM": (
        "{}.genes.results",
        f"gene_id\ttranscript_id(s)\t{RSEM}\n",
        "{id}\ta,b\t9.0\t7.5\t{n}.00\t3.2\t1.5",
        "",
    ),
    "RSEM's isoforms": (
        "{}.isoforms.results",
        f"transcript_id\tgene_id\t{RSEM}\tIsoPct\n",
        "{id}\t{gene}\t9\t7.5\t{n}.00\t3\t1\t50",
        "",
    ),
}
BY_GENE = COUNTS.groupby([f"g{n // 2}" for n in range(6)]).sum()


def write_folder(folder, tool, counts=COUNTS):
    name, start, line, end = TOOLS[tool]
    paths = [Path(folder, name.format(sample)) for sample in counts]
    for path, sample in zip(paths, counts, strict=True):
        rows = enumerate(counts[sample].items())
        path.parent.mkdir(parents=True, exist_ok=True)
        lines = (line.format(id=name, gene=f"g{row // 2}", n=n) + "\n" for row, (name, n) in rows)
        path.write_text(start + "".join(lines) + end)
    return paths


def read(folder, **options):
    experiment = load_experiment(folder, counts=True, **(options or {"groups": GROUPS}))
    return pd.DataFrame(experiment.values.T, experiment.genes, experiment.samples)


def assert_equal(table, expected):
    pd.testing.assert_frame_equal(table, expected, check_dtype=False, check_like=True)


@pytest.mark.parametrize("tool", TOOLS)
def test_each_tools_folder_is_read_and_never_replaced(tool):
    paths = write_folder("counts", tool)
    assert_equal(read("counts"), BY_GENE if "isoforms" in tool else COUNTS)
    assert set(load_experiment("counts", groups=GROUPS).inputs) == set(input_files("counts")) == set(paths)
    for force in (False, True):
        with pytest.raises(InputError, match="this is an input file"):
            simstudy.analyze("counts", groups=GROUPS, counts=True, output=paths[2], force=force)


DAMAGES = {
    "cut short": lambda content, at: content[: int(at * len(content))],
    "cut in the last line": lambda content, at: content[: -1 - int(at * 6)],
    "empty": lambda *_: b"",
    "an error": lambda *_: b"Error: out of memory\n",
    "an error at its end": lambda content, at: content[: int(at * len(content))] + b"Killed\n",
    "zeroed": lambda content, at: content[: int(at * len(content))].ljust(len(content), b"\0"),
    "gzip cut short": lambda content, at: gzip.compress(content)[: int(at * 60)],
    "UTF-16": lambda content, _: content.decode().encode("utf-16"),
    "UTF-16 unmarked": lambda content, _: content.decode().encode("utf-16-be"),
    "BOM and CRLF": lambda content, _: content.decode().replace("\n", "\r\n").encode("utf-8-sig"),
    "commas": lambda content, _: content.replace(b"\t", b","),
    "spaces": lambda content, _: content.replace(b"\t", b" "),
    "semicolons": lambda content, _: content.replace(b"\t", b";").replace(b".0", b",0"),
    "decimal commas": lambda content, _: content.replace(b".0", b",0"),
}


@settings(max_examples=120)
@given(
    st.sampled_from(list(TOOLS)),
    st.sampled_from(list(DAMAGES)),
    st.integers(0, 5),
    st.floats(0, 1),
    st.sampled_from(
        [{"groups": GROUPS}, {"samples": {"control": NAMES[:3], "ko": NAMES[3:]}}, {"allow_one_group": True}]
    ),
)
def test_a_damaged_file_gives_the_sound_result_or_is_named(tool, damage, victim, at, grouping):
    with tempfile.TemporaryDirectory() as folder:
        path = write_folder(folder, tool)[victim]
        path.write_bytes(DAMAGES[damage](path.read_bytes(), at))
        try:
            table = read(folder, **grouping)
        except InputError as error:
            assert str(error).startswith(str(path))
        else:
            assert_equal(table, BY_GENE if "isoforms" in tool else COUNTS)


def test_fractions_of_htseq():
    write_folder("counts", "HTSeq", counts := COUNTS.assign(ko_2=COUNTS.ko_2 + 0.5))
    assert_equal(read("counts"), counts)


def test_every_other_file_is_accounted_for():
    write_folder("counts", "HTSeq")
    others = {"wt_1.bam": "BAM", "wt_1.log.txt": "", "run.sh": "ls", "README.txt": "Hello", "ko_4.bam": "BAM"}
    for name, text in (others | {"reads.txt": "wt_1\t5\nwt_2\t6\n"}).items():
        Path("counts", name).write_text(text)
    experiment = load_experiment("counts", groups=GROUPS, counts=True)
    assert all(name in " ".join(experiment.notes) for name in others)
    assert ['"README.txt", "ko_4.bam"' in experiment.cautions[0], "reads.txt" in experiment.cautions[1]] == [
        True
    ] * 2
    Path("counts/liver.txt").touch()
    with pytest.raises(InputError, match=r"liver\.txt: the file is empty"):
        read("counts")


def test_a_subfolder_of_a_failed_job():
    paths = write_folder("counts", "Salmon")
    Path("counts/multiqc").mkdir()
    Path("counts/multiqc/report.html").touch()
    for path in paths[1:]:
        path.with_name("quant.genes.sf").write_text(path.read_text())
    with pytest.raises(InputError, match=r"wt_1.quant\.sf: this sample has counts of transcripts"):
        read("counts")
    paths[0].unlink()
    with pytest.raises(InputError, match="wt_1: it looks like a sample's folder"):
        read("counts")


@pytest.mark.parametrize(
    ("header", "line"),
    [
        ("", "t{0}.1\tg{1}"),
        ("TXNAME,GENEID\n", "t{0},g{1}"),
        ('"","Gene stable ID","Transcript stable ID"\n', "{0},g{1},t{0}.2"),
        ("transcript_id\tgene_id\tgene_name\n", "t{0}.1\tg{1}\tName{1}"),
    ],
)
def test_transcripts_are_summed_by_a_table(saved, header, line):
    write_folder("counts", "kallisto")
    genes = saved(header + "".join(line.format(n, n // 2) + "\n" for n in range(5)), "counts/tx2gene.tsv")
    expected = BY_GENE.copy()
    expected.loc["g2"] = COUNTS.iloc[4]
    for matrix in ("counts", COUNTS):
        with pytest.warns(SimstudyWarning, match='1 transcript with no gene.*"t5.1"'):
            assert_equal(read(matrix, groups=GROUPS, tx2gene=genes), expected)
    with pytest.raises(InputError, match="this is an input file"):
        simstudy.analyze("counts", groups=GROUPS, counts=True, tx2gene=genes, output=genes, force=True)
    with pytest.raises(InputError, match="holds only 0 of the 3 names"):
        read(BY_GENE.rename("x{}".format), groups=GROUPS, tx2gene=genes)


def test_transcripts_are_summed_by_gencodes_names():
    names = [
        f"ENST0{n}.1|ENSG0{n // 2}.7|-|-|A{n // 2}-20{n}|A{n // 2}|900|protein_coding|" for n in range(6)
    ]
    write_folder("counts", "kallisto", COUNTS.set_axis(names))
    table = simstudy.analyze("counts", groups=GROUPS, counts=True).table
    assert table[["gene", "symbol"]].to_numpy().tolist() == [[f"ENSG0{n}.7", f"A{n}"] for n in range(3)]
    np.testing.assert_array_equal(read("counts"), BY_GENE)
    assert list(read("counts", groups=GROUPS, gene_column="target_id").index) == names


@settings(max_examples=6)
@given(
    st.integers(0, 99),
    st.sampled_from(["ENSG{:011}", "{}", "gene {}"]),
    st.sampled_from([("__no_feature", "__ambiguous"), ("_empty", "_lowaqual"), ("N_unmapped",), ("Total",)]),
    st.sampled_from(",\t;"),
)
def test_every_form_gives_the_same_table(seed, pattern, summary, delimiter):
    rng = np.random.default_rng(seed)
    ids = [pattern.format(number) for number in rng.choice(90_000, 20, replace=False)]
    symbols = ["ACTB", "GAPDH", "MYC", *(f"S{n}" for n in range(17))]
    counts = pd.DataFrame(
        rng.poisson(rng.uniform(50, 900, (20 + len(summary), 1)), (20 + len(summary), 6)), columns=NAMES
    )
    described = pd.DataFrame({"gene_id": [*ids, *summary], "gene_name": symbols + [""] * len(summary)})
    described["mapping"] = rng.choice(["unique", "ambiguous"], len(described))
    frame = described.join(counts)
    with tempfile.TemporaryDirectory() as scratch, warnings.catch_warnings(action="ignore"):
        text, book, folder, h5ad = (Path(scratch, name) for name in ("a.txt", "a.xlsx", "a", "a.h5ad"))
        frame.to_csv(text, sep=delimiter, index=False)
        frame.to_excel(book, index=False)
        folder.mkdir()
        for name in NAMES:
            frame[[*described, name]].to_csv(folder / f"{name}.txt", sep=delimiter, index=False, header=False)
        forms = [text, book, folder, frame, frame.set_index("gene_id")]
        if importlib.util.find_spec("anndata"):
            import anndata

            stored = (sparse.csr_matrix if seed % 2 else np.array)(counts.T.to_numpy(np.float32))
            anndata.AnnData(stored, pd.DataFrame(index=NAMES), described.set_index("gene_id")).write_h5ad(
                h5ad
            )
            forms.append(h5ad)
        tables = [simstudy.analyze(form, groups=GROUPS, counts=True, procedures="MT").table for form in forms]
    assert (list(tables[0]["gene"]), list(tables[0]["symbol"])) == (ids, symbols)
    for table in tables[1:]:
        pd.testing.assert_frame_equal(table, tables[0])


CELLS = [
    "12",
    "0",
    "-3",
    "1.5",
    "2,25",
    "1.234",
    "1,234",
    "1e-3",
    " 7 ",
    "",
    "NA",
    "null",
    "Inf",
    "1_0",
    "0x1",
    "x",
]


@settings(max_examples=150)
@given(
    st.lists(st.sampled_from(CELLS), min_size=1, max_size=3).flatmap(
        lambda kinds: st.lists(st.sampled_from(kinds), min_size=6, max_size=6)
    ),
    st.sampled_from("\t;|"),
    st.sampled_from([None, ".", ","]),
)
def test_numbers_read_at_once_are_those_read_cell_by_cell(tmp_path_factory, cells, delimiter, decimal):
    rows = [["gene", "a", "b", "c"], ["g.1", *cells[:3]], ["g,2", *cells[3:]]]
    path = tmp_path_factory.getbasetemp() / "numbers.txt"
    path.write_text("".join(delimiter.join(row) + "\n" for row in rows))
    reading = Reading(decimal=decimal)
    table = read_table(path, "abc".__contains__, reading, label="")
    if table.header == rows[0] and (quick := numbers._at_once(table, [3, 1, 2], reading)) is not None:
        np.testing.assert_array_equal(quick, numbers._cell_by_cell(table, [3, 1, 2], reading, set()))
    else:
        assert not set(cells) <= {"12", "0", "-3"}
