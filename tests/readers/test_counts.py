import gzip
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import limits, load_experiment

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")

SHEET = {"wt_1": "control", "wt_2": "control", "ko_1": "ko", "ko_2": "ko"}
COUNTS = pd.DataFrame(
    np.random.default_rng(1).poisson([[1], [40], [900], [0], [75]], (5, 4)),
    [f"g{n}" for n in range(5)],
    list(SHEET),
)


def load(matrix, samples=SHEET, **options):
    return load_experiment(matrix, samples, counts=True, **options)


def assert_counts(experiment, expected=COUNTS):
    assert experiment.counts
    assert (experiment.genes, experiment.samples) == (
        list(COUNTS.index),
        list(SHEET),
    )
    np.testing.assert_array_equal(experiment.values.T, expected)


def test_counts_come_back_as_they_are():
    assert_counts(load(COUNTS))
    estimated = COUNTS.add([0, 0.25, 0.5, 0, 0], axis=0)
    assert_counts(load(estimated), estimated)


@pytest.mark.parametrize(
    ("values", "likeness"),
    [
        (COUNTS / COUNTS.sum() * 1e6, "TPM or CPM"),
        ((COUNTS / COUNTS.sum() * 1e6).round(), "TPM or CPM"),
        (COUNTS / 7.3, "FPKM"),
        (np.log2(COUNTS + 1.5), "logarithms"),
    ],
)
def test_values_that_are_not_counts(values, likeness):
    with pytest.warns(SimstudyWarning, match=f"look like {likeness}"):
        load(values)


@pytest.mark.parametrize(
    ("values", "options", "cause"),
    [
        (COUNTS.assign(ko_1=[1, 2, -3, 4, 5]), {}, 'row 3: 1 negative value.*"ko_1"'),
        (COUNTS.assign(wt_2=[1, None, 3, 4, 5]), {}, 'row 2: 1 missing value.*"wt_2"'),
        (COUNTS.assign(ko_2=0), {}, 'library is empty for "ko_2"'),
        (COUNTS, {"log2": True}, "Leave out --log2"),
        (COUNTS, {"zeros": "missing"}, "a zero is a count"),
        (COUNTS, {"strand": "reverse"}, "not a folder of STAR"),
        (COUNTS, {"strand": "both"}, "--strand must be"),
        (COUNTS, {"layer": "X"}, "not an .h5ad"),
    ],
)
def test_refusals(values, options, cause):
    with pytest.raises(InputError, match=cause):
        load(values, **options)


@pytest.mark.parametrize("log2", [False, True])
def test_counts_point_to_their_option(log2):
    with pytest.warns(SimstudyWarning, match="--counts"):
        assert not load_experiment(COUNTS, SHEET, log2=log2).counts


def lines(counts, pattern):
    return "".join(
        pattern.format(gene=gene, n=n, few=n // 20, all=n + n // 20) + "\n" for gene, n in counts.items()
    )


def star(counts, pattern="{gene}\t{all}\t{few}\t{n}"):
    return (
        "N_unmapped\t9\t9\t9\nN_multimapping\t8\t8\t8\nN_noFeature\t7\t900\t7\nN_ambiguous\t1\t1\t1\n"
        + lines(counts, pattern)
    )


def salmon(counts):
    return "Name\tLength\tEffectiveLength\tTPM\tNumReads\n" + lines(
        counts, "{gene}\t900\t750.5\t3.25\t{n}.000"
    )


def htseq(counts):
    return lines(counts, "{gene}\t{n}") + "__no_feature\t5000\n__ambiguous\t70\n"


WRITERS = {
    "{}.htseq.txt": htseq,
    "{}.counts.gz": htseq,
    "{}_counts.tsv": lambda counts: lines(counts, "{gene}\tsome name\t{n}") + "__no_feature\t\t5\n",
    "{}/quant.genes.sf": salmon,
    "{}.featureCounts.txt": lambda counts: (
        "# Program:featureCounts v2\nGeneid\tChr\tStart\tEnd\tStrand\tLength\tx.bam\n"
        + lines(counts, "{gene}\t1\t5\t9\t+\t5\t{n}")
    ),
}


@pytest.fixture
def folder(tmp_path):
    def write(pattern, writer):
        for sample in COUNTS:
            path = tmp_path / "counts" / pattern.format(sample)
            path.parent.mkdir(parents=True, exist_ok=True)
            text = writer(COUNTS[sample]).encode()
            path.write_bytes(gzip.compress(text) if pattern.endswith(".gz") else text)
        return tmp_path / "counts"

    return write


@pytest.mark.parametrize("pattern", WRITERS)
def test_folder_of_samples(folder, pattern):
    folder("{}.bam", lambda _: "BAM\1\0\0")
    folder("{}.summary", lambda _: "Status\tx.bam\nAssigned\t5\n")
    path = folder(pattern, WRITERS[pattern])
    assert_counts(load(path))
    assert_counts(load(path, None, groups=["control=wt*", "ko=ko*"]))


def test_salmon_transcripts_serve_only_without_genes(folder):
    with pytest.warns(SimstudyWarning, match="transcripts"):
        assert_counts(load(folder("{}/quant.sf", salmon)))
    assert_counts(load(folder("{}/quant.genes.sf", lambda counts: salmon(2 * counts))), 2 * COUNTS)


@pytest.mark.parametrize(
    ("pattern", "strand"),
    [
        ("{gene}\t{all}\t{few}\t{n}", "reverse"),
        ("{gene}\t{all}\t{n}\t{few}", "forward"),
        ("{gene}\t{n}\t{few}\t{few}", "unstranded"),
    ],
)
def test_strand_of_star(folder, pattern, strand):
    path = folder("{}_ReadsPerGene.out.tab", lambda counts: star(counts, pattern))
    with pytest.warns(SimstudyWarning, match=f"STAR's {strand} counts.*--strand"):
        assert_counts(load(path))
    assert_counts(load(path, strand=strand))


def test_strand_that_the_counts_contradict(folder):
    with pytest.warns(SimstudyWarning, match="as asked, but"):
        assert_counts(load(folder("{}/ReadsPerGene.out.tab", star), strand="forward"), COUNTS // 20)


def test_files_of_a_folder_must_agree(folder, monkeypatch):
    path = folder("{}.txt", htseq)
    (path / "wt_2.txt").write_text(htseq(COUNTS.wt_2[::-1]))
    assert_counts(load(path))
    (path / "wt_2.txt").write_text(htseq(COUNTS.wt_2[:-1]))
    with pytest.raises(InputError, match=r'wt_2\.txt: its genes are not those.*"g4"'):
        load(path)
    monkeypatch.setattr(limits, "MAX_CELLS", 19)
    with pytest.raises(InputError, match="limit of 19 cells"):
        load(path)
    with pytest.raises(InputError, match=r"counts of .*Salmon.*one kind"):
        load(folder("{}/quant.sf", salmon))
    (path / "empty").mkdir()
    with pytest.raises(InputError, match="holds no files of HTSeq"):
        load(path / "empty")


@pytest.fixture
def h5ad(tmp_path):
    anndata = pytest.importorskip("anndata")

    def write(x, **layers):
        obs = pd.DataFrame({"condition": pd.Categorical(SHEET.values()), "sample": list("abcd")}, list(SHEET))
        var = pd.DataFrame({"symbol": list("VWXYZ")}, COUNTS.index)
        raw = layers.pop("raw", None)
        data = anndata.AnnData(x, obs, var, layers=layers)
        if raw is not None:
            data.raw = anndata.AnnData(raw, obs, var)
        data.write_h5ad(tmp_path / "data.h5ad")
        return tmp_path / "data.h5ad"

    return write


def test_h5ad(h5ad, monkeypatch):
    counts, logs = sparse.csr_matrix(COUNTS.T), np.log1p(COUNTS.T.to_numpy())
    assert_counts(load(h5ad(counts), None, group_column="condition"))
    assert load(h5ad(counts), gene_column="symbol").genes == list("VWXYZ")
    for layer in ("counts", "raw", "reads"):
        with pytest.warns(SimstudyWarning, match=f'layer "{layer}" was taken.*--layer'):
            assert_counts(load(h5ad(logs, **{layer: counts})))
    path = h5ad(logs, counts=counts, doubled=2 * counts)
    assert_counts(load(path, layer="doubled"), 2 * COUNTS)
    np.testing.assert_array_equal(load_experiment(path, SHEET, layer="X").by_group[0], logs[:2])
    with pytest.raises(InputError, match='Did you mean "counts"'):
        load(path, layer="count")
    monkeypatch.setattr(limits, "MAX_CELLS", 19)
    with pytest.raises(InputError, match="limit of 19 cells"):
        load(path)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(InputError, match="damaged"):
        load(path)


def test_h5ad_without_its_extra(saved, monkeypatch):
    monkeypatch.setitem(sys.modules, "anndata.io", None)
    with pytest.raises(InputError, match="needs the h5ad extra"):
        load(saved(b"\x89HDF\r\n"))


def test_public_counts(shared):
    expected = pd.read_csv(shared / "data" / "kidney.csv.gz", index_col=0)
    experiment = load(shared / "data" / "kidney.csv.gz", None, allow_one_group=True)
    np.testing.assert_array_equal(experiment.by_group[0].T, expected[experiment.members[0]])
