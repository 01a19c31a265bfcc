"""Tables with the headings that each tool writes, and invented values."""

import numpy as np
import pytest

from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import load_experiment
from simstudy.readers.contents.file_names import short_names

NAMES = ["wt_1", "wt_2", "ko_1", "ko_2"]
SHEET = {"control": NAMES[:2], "ko": NAMES[2:]}
VALUES = [
    [110, 120, 130, 140],
    [250, 260, 270, 280],
    [390, 310, 320, 330],
    [44, 45, 46, 47],
    [58, 59, 51, 52],
]
GENES = [f"P{n}" for n in range(5)]


def tabbed(*rows):
    return "".join("\t".join(map(str, row)) + "\n" for row in rows)


def each(pattern):
    return [pattern.format(name, n) for n, name in enumerate(NAMES, 1)]


def body(before=(), after=()):
    return [[gene, *before, *row, *after] for gene, row in zip(GENES, VALUES, strict=True)]


BAMS = each("/data/wt_vs_ko/{}_Aligned.sortedByCoord.out.bam")
TABLES = {
    "featureCounts": tabbed(
        [
            '# Program:featureCounts v2.0.6; Command:"featureCounts" "-o" "x.txt" '
            + " ".join(f'"{b}"' for b in BAMS)
        ],
        ["Geneid", "Chr", "Start", "End", "Strand", "Length", *BAMS],
        *body(["1;1", "5;90", "50;99", "+;+", 56]),
    ),
    "HTSeq": tabbed(["", *each("{}.counts.txt")], *body(), ["__alignment_not_unique", 9, 9, 9, 9]),
    "STAR": tabbed(["gene", *each("{}ReadsPerGene.out.tab")], ["N_noFeature", 9, 9, 9, 9], *body()),
    "Salmon": tabbed(["gene_id", "gene_name", *NAMES], *body(["name"])),
    "GCT 1.2": tabbed(["#1.2"], [5, 4], ["Name", "Description", *NAMES], *body([7157])),
    "GCT 1.3": tabbed(
        ["#1.3"],
        [5, 4, 1, 2],
        ["id", "mass", *NAMES],
        ["dose", "na", 0, 0, 5, 5],
        ["sex", "na", *"fmfm"],
        *body([7.5]),
    ),
    "MaxQuant": tabbed(
        [
            "Protein IDs",
            "Score",
            "Intensity",
            *each("Intensity {}"),
            *each("LFQ intensity {}"),
            "Reverse",
            "Potential contaminant",
            "id",
        ],
        *body([3.5, 99, 6, 7, 8, 9], ["", "", 1]),
        ["REV__P9", *[5] * 10, "+", "", 2],
        ["P8;CON__P8", *[5] * 10, "", "+", 3],
    ),
    "Perseus": tabbed(
        [*each("LFQ intensity {}"), "Score", "Protein IDs"],
        ["#!{Type}E", *"EEENT"],
        ["#!{C:Group}wt", "wt", "ko", "ko"],
        ["#!{N:Dose}0", 0, 5, 5, "", ""],
        *([*row, 3.5, gene] for gene, *row in body()),
    ),
    "DIA-NN": tabbed(
        ["Protein.Group", "Genes", "N.Sequences", *each("D:\\runs\\{}.d")],
        *body(["TP53", 4]),
        ["cRAP-P1", "", 1, 5, 5, 5, 5],
    ),
    "Spectronaut": tabbed(
        [
            "PG.ProteinGroups",
            "PG.Qvalue",
            *each("[{1}] {0}.raw.PG.NrOfPrecursorsIdentified"),
            *each("[{1}] {0}.raw.PG.Quantity"),
        ],
        *body([0.01, 3, 3, 3, 3]),
    ),
}


@pytest.mark.parametrize("tool", TABLES)
@pytest.mark.parametrize(
    "grouping", [{"samples": SHEET}, {"groups": ["control=*wt*", "ko=ko_*"]}, {"allow_one_group": True}]
)
def test_only_genes_and_samples_are_read(saved, recwarn, tool, grouping):
    experiment = load_experiment(saved(TABLES[tool], "salmon.merged.gene_counts.tsv"), **grouping)
    samples = experiment.samples
    values = dict(zip(samples, experiment.values.tolist(), strict=True))
    assert (experiment.genes, values) == (GENES, dict(zip(NAMES, np.transpose(VALUES).tolist(), strict=True)))
    assert any(note.startswith(f"Recognised {tool}") for note in experiment.notes)
    assert not [warning for warning in recwarn if "column" in str(warning.message)]


def test_decoys_and_contaminants_are_named(saved):
    with pytest.warns(SimstudyWarning) as caught:
        load_experiment(saved(TABLES["MaxQuant"]), SHEET, log2=True)
    assert [str(warning.message).split(": ", 1)[1] for warning in caught] == [
        'left out 1 row of decoys: "REV__P9".',
        'left out 1 row of contaminants: "P8;CON__P8".',
    ]


def test_another_quantity_can_be_named(saved):
    groups = ["control=Intensity wt*", "ko=Intensity ko*"]
    assert load_experiment(saved(TABLES["MaxQuant"]), groups=groups).by_group[1][:, 0].tolist() == [8, 9]


@pytest.mark.parametrize(
    ("rows", "cause"),
    [
        ([["R.FileName", "PG.Genes", "PG.Quantity"], ["wt_1", "A", 5]], "Export a pivot report"),
        ([["Run", "Protein.Group", "Precursor.Quantity"], ["wt_1", "A", 5]], "pg_matrix"),
        ([["Status", *BAMS], ["Assigned", 1, 2, 3, 4], ["Unassigned_Unmapped", 1, 2, 3, 4]], "summary"),
        ([["Name", "Length", "EffectiveLength", "TPM", "NumReads"], ["t", 9, 8, 7, 6]], "Give the folder"),
        ([["N_unmapped", 5, 5, 5], ["g", 2, 1, 1]], "Give the folder"),
    ],
)
def test_a_tools_other_files_are_refused(saved, rows, cause):
    with pytest.raises(InputError, match=cause):
        load_experiment(saved(tabbed(*rows)), SHEET)


def test_gct_that_is_cut_short(saved):
    with pytest.warns(SimstudyWarning, match="promises 5 genes and 4 samples, but there are 4 and 4"):
        load_experiment(saved(TABLES["GCT 1.3"].split("P4")[0]), SHEET)


@pytest.mark.parametrize("labels", ["wt wt ko ko", "0 0 1 1", "1\t1\t2\t2", "B B A A", "WT\nWT\nKO\nKO"])
def test_cls_labels(saved, labels):
    classes = saved(f"4 2 1\r\n#wt ko\r\n{labels}\r\n", "classes.cls")
    assert load_experiment(saved(TABLES["GCT 1.3"]), classes, control="wt").members[0] == NAMES[:2]


def test_doubtful_cls(saved):
    matrix = saved(TABLES["GCT 1.2"])
    with pytest.warns(SimstudyWarning, match="0 = ko, 1 = wt.*GSEA"):
        experiment = load_experiment(matrix, saved("4 2 1\n# ko wt\n1 1 0 0", "a.cls"), control="wt")
    assert experiment.members[0] == NAMES[:2]
    for text, cause in {
        "5 2 1\n# wt ko\n0 0 1 1 1": "classes of 5 samples, but .* has 4",
        "4 2 1\n# wt ko\n0 0 1": "promises 4 samples, but 3",
        "4 2 1\n# wt ko\n0 0 1 2": "promises 2 classes",
        "#numeric\n#age\n1 2 3 4": "continuous",
    }.items():
        with pytest.raises(InputError, match=cause):
            load_experiment(matrix, saved(text, "a.cls"), control="wt")


@pytest.mark.parametrize(
    "pattern",
    [
        "{}.markdup.sorted.bam",
        "./star/{}/Aligned.out.bam",
        "{}/tophat/accepted_hits.bam",
        "C:\\{}.CEL.gz",
        "{}/quant.sf",
    ],
)
def test_short_names(pattern):
    assert short_names(each(pattern)) == NAMES


def test_sheet_names_within_file_names(saved):
    def load(headings, sheet=SHEET):
        return load_experiment(saved(tabbed(["gene", *headings], *body())), sheet, counts=True)

    with pytest.warns(SimstudyWarning, match='"wt_1" to "bam/wt_1_S1_L001.bam"'):
        assert load(each("bam/{}_S{}_L001.bam")).members[0] == NAMES[:2]
    assert load(BAMS, {"control": BAMS[:2], "ko": BAMS[2:]}).members[1] == NAMES[2:]
    with pytest.raises(InputError, match='no column matches "wt_1"'):
        load(["wt_10.bam", "wt_2.bam", "ko_1.bam", "ko_2.bam"])
    with pytest.raises(InputError, match='"wt_1" could be any of'):
        load(["wt_1_L1.bam", "wt_1_L2.bam", "ko_1.bam", "ko_2.bam"])


def test_samples_that_are_numbered(saved):
    rows = [
        ["Protein IDs", *each("LFQ intensity {1}")],
        ["P0", "1,100,000", 2, 3, 4],
        ["P1", "5,000,000", 6, 7, 8],
    ]
    experiment = load_experiment(saved(tabbed(*rows)), {"control": [1, 2], "ko": [3, 4]})
    assert (experiment.genes, experiment.by_group[0][0].tolist()) == (["P0", "P1"], [1.1e6, 5e6])
