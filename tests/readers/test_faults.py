"""Small files that are easy to misread. The expected values are R's."""

import numpy as np
import pytest

import simstudy
from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import load_experiment, read_spots
from simstudy.readers.column import read_column

GROUPS = ["control=wt_*", "ko=ko_*"]
LFQ = ["control=LFQ intensity wt_*", "ko=LFQ intensity ko_*"]
RUNS = {"samples": "run_table_sheet.csv", "group_column": "disease_state", "control": "healthy"}
# file, options, a warning, the number of genes, differences, adjusted p-values
RIGHT = [
    (
        "intensities_with_zeros.txt",
        {"log2": True, "groups": LFQ},
        "3 zero.*missing.*--zeros real",
        8,
        {"PX1": 1.908, "PX2": -0.087, "PX3": 1.857},
        {("PX1", "TT-BH"): 1.85e-5},
    ),
    (
        "estimated_counts.tsv",
        {"log2": True},
        "as real.*--zeros missing",
        8,
        {"g1": 9.686},
        {("g1", "TT-BH"): 1.59e-7},
    ),
    ("unequal_depth.tsv", {"log2": True}, r"totals differ up to 2\.\d-fold.*--counts", 30, {}, {}),
    ("stray_quotes.tsv", {}, None, 6, {"g2": -0.223, "g5": 2.907}, {("g5", "TT-BH"): 0.000136}),
    (
        "detection_columns.tsv",
        {"groups": ["control=wt_*Signal", "ko=ko_*Signal"]},
        "left out 6",
        6,
        {"g1": 2.440},
        {},
    ),
    ("annotation_rows.txt", {}, '"pre_1"', 5, {"g4": 0.423}, {("g4", "TT-BH"): 0.00841}),
    ("annotation_rows.txt", {"groups": ["control=pre_*", "ko=ko_*"]}, '"wt_1"', 5, {"g4": 0.703}, {}),
    ("summary_rows.tsv", {"log2": True}, "left out 2 rows of HTSeq.*__no_feature", 5, {"g1": 0.047}, {}),
    ("gbk.csv", {}, "gb18030.*--encoding", 3, {"肿瘤蛋白": 2.033}, {}),
    ("gbk.csv", {"encoding": "gbk"}, None, 3, {"肿瘤蛋白": 2.033}, {}),
    ("run_table.csv", RUNS, '"Run".*--sample-column', 6, {"g2": -0.523}, {("g2", "MT-BH"): 0.0242}),
    ("run_table.csv", {**RUNS, "sample_column": "Run"}, None, 6, {"g2": -0.523}, {}),
    ("missing_word.csv", {"log2": True}, None, 6, {"g2": 0.213, "g5": -0.112}, {}),
    ("classes.gct", {"samples": "classes.cls", "control": "wt"}, None, 5, {"g4": -0.477}, {}),
]


def located(options, faults):
    if "samples" in options:
        return {**options, "samples": faults / options["samples"]}
    return {"groups": GROUPS, **options}


@pytest.mark.parametrize(("name", "options", "warning", "genes", "differences", "adjusted"), RIGHT)
def test_right_result(faults, recwarn, name, options, warning, genes, differences, adjusted):
    options = located(options, faults)
    if warning:
        with pytest.warns(SimstudyWarning, match=warning):
            load_experiment(faults / name, **options)
    else:
        load_experiment(faults / name, **options)
        assert not recwarn.list
    table = simstudy.analyze(faults / name, procedures="TT-BH,MT-BH", **options).table.set_index("gene")
    assert len(table) == genes
    assert dict(table.difference[list(differences)]) == pytest.approx(differences, abs=5e-4)
    assert {place: table.loc[place] for place in adjusted} == pytest.approx(adjusted, rel=5e-3)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("detection_columns.tsv", {}, r'"wt_\*" matches 2 kinds of column.*Detection Pval'),
        ("uncalculated.xlsx", {}, "cell G2 .*Open the workbook.*save it"),
        ("na_group.csv", {"samples": "na_group_sheet.csv"}, "two groups are needed"),
        (
            "extra_cell.csv",
            {"samples": "extra_cell_sheet.csv", "control": "wt"},
            "line 2: 3 cells, but the header has 2",
        ),
    ],
)
def test_refusal(faults, name, options, cause):
    with pytest.raises(InputError, match=cause):
        load_experiment(faults / name, **located(options, faults))


def test_na_is_no_group_unless_it_is_asked_for(faults):
    files = faults / "na_group.csv", faults / "na_group_sheet.csv"
    with pytest.warns(SimstudyWarning, match='no group: "ko_1"'):
        assert load_experiment(*files, allow_one_group=True).design.tested == 0
    assert load_experiment(*files, treatment="NA").members[1] == ["ko_1", "ko_2", "ko_3"]


@pytest.mark.parametrize("name", ["slide.gpr", "slide.spot"])
def test_scanners_files(faults, name):
    assert read_spots(faults / name).red[:2].tolist() == [2273, 2575]
    ratios = simstudy.normalize([faults / name])
    np.testing.assert_allclose(ratios.table.iloc[:3, 1], [0.006, 0.040, -0.209], atol=2e-3)


@pytest.mark.parametrize("start", ["0.5\n", "effect\n"])
def test_second_line_of_a_list_is_named(saved, start):
    with pytest.warns(SimstudyWarning, match='line 2.*"Inf"'):
        assert read_column(saved(start + "Inf\n1.5\n"), None)[-1] == 1.5
    with pytest.raises(InputError, match='line 2: "big"'):
        read_column(saved(start + "big\n1.5\n"), None)
