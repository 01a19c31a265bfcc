import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy

FIXTURES = Path(__file__).parents[1] / "fixtures" / "r_designs"
BY_STAGE = {"group_column": "stage", "all_groups": True}
DESIGNS = {
    "paired": {"pair": "pair"},
    "adjusted": {"adjust_for": "batch,age,sex"},
    "groups": BY_STAGE,
    "adjusted_groups": BY_STAGE | {"adjust_for": ["batch", "age"]},
    "interaction": {"interaction": "sex"},
}
BEFORE_AND_AFTER = {"pair": "patient", "interaction": "visit"}
CONTRAST = {"group_column": "stage", "control": "I", "treatment": "III", "contrast": True}
for name, options in {
    "before_and_after": BEFORE_AND_AFTER,
    "conditions": BY_STAGE | {"pair": "litter"},
    "slope": {"predictor": "age", "adjust_for": "group,batch"},
    "contrast": CONTRAST | {"adjust_for": "batch"},
    "units": {"unit": "cage"},
}.items():
    DESIGNS |= {
        name: options,
        f"{name}_of_counts": options | {"counts": True, "matrix": FIXTURES / "counts.csv"},
    }


@pytest.fixture
def sheet():
    return pd.read_csv(FIXTURES / "samples.csv", dtype=str)


@pytest.fixture
def matrix():
    return pd.read_csv(FIXTURES / "matrix.csv", index_col=0)


def analyze(sheet, matrix=FIXTURES / "matrix.csv", **options):
    sheet.to_csv("sheet.csv", index=False)
    return simstudy.analyze(matrix, "sheet.csv", **{"procedures": "TT"} | options)


@pytest.mark.parametrize("design", DESIGNS)
def test_every_design_matches_r(design, sheet):
    expected = pd.read_csv(FIXTURES / "expected.csv").filter(regex=rf"^{design}\.")
    expected.columns = [name.partition(".")[2] for name in expected.columns]
    tests = [name for name in expected.columns if name.isupper() or name in ("Voom", "Trend")]
    table = analyze(sheet, procedures=tests, **DESIGNS[design]).table
    assert table.columns[2] == ("F" if "all_groups" in DESIGNS[design] else "t")
    for column in expected:
        assert expected[column].count() >= (45 if "counts" in design else 58)
        if (column, design) == ("MT", "adjusted_groups"):  # limma has no F if one coefficient is aliased
            table.loc[3, "MT"] = np.nan
        np.testing.assert_allclose(table[column], expected[column], rtol=1e-6, atol=1e-12, err_msg=column)


def test_the_order_of_the_sheet_and_the_matrix_changes_nothing(sheet, matrix):
    options = {"procedures": "MT-BH,PT,maxTsd-P", "resamples": 50, "pair": "pair", "adjust_for": "age"}
    shuffled = analyze(
        sheet.sample(frac=1, random_state=1), matrix.sample(frac=1, axis=1, random_state=2), **options
    )
    pd.testing.assert_frame_equal(shuffled.table, analyze(sheet, matrix, **options).table)


def test_of_several_groups_the_difference_is_the_range_of_their_means(sheet, matrix):
    analysis = analyze(sheet, **BY_STAGE)
    means = matrix.T.groupby(sheet["stage"].to_numpy()).mean()
    np.testing.assert_allclose(analysis.table["difference"], means.max() - means.min())
    assert "up" not in analysis.summary


def test_naming_the_baseline_turns_an_interaction(sheet):
    usual, turned = (analyze(sheet, interaction=name) for name in ("sex", "sex:M"))
    np.testing.assert_allclose(turned.table["difference"], -usual.table["difference"])
    assert 'at sex "m" less that at "f". --interaction sex:m turns the sign.' in " ".join(usual.read)


def changed(sheet, row, **values):
    sheet.loc[row, list(values)] = list(values.values())
    return sheet


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        (
            lambda s: s.assign(batch=s["group"] + "!"),
            {"adjust_for": "age,batch"},
            '"batch" coincides with the groups',
        ),
        (lambda s: s.assign(batch=["a"] * 6 + ["b"] * 6 + ["c"] * 12), {"adjust_for": "batch"}, "coincides"),
        (lambda s: changed(s, 2, pair="p1"), {"pair": "pair"}, 'line 2: the subject "p1" has 3 samples'),
        (lambda s: s.assign(pair=s["sample"]), {"pair": "pair"}, "so there are no pairs"),
        (
            lambda s: changed(s, 4, age=""),
            {"adjust_for": "age"},
            'line 6: the column "age" is blank for "s05"',
        ),
        (lambda s: changed(s, 4, age="NA"), {"adjust_for": "age"}, "is blank"),
        (
            lambda s: changed(s, 4, age=">89"),
            {"adjust_for": "age"},
            'line 6: ">89" in the column "age" is not a',
        ),
        (lambda s: changed(s, 0, sex="F"), {"adjust_for": "sex"}, "differ only in case"),
        (
            lambda s: changed(s, slice(12, None), sex="m"),
            {"interaction": "sex"},
            '"drug" has sex "f".*is empty',
        ),
        (lambda s: s, {"interaction": "batch"}, 'two levels, and "batch" has 3'),
        (lambda s: s.iloc[[0, 1, 12, 13]], {"interaction": "sex"}, "No residual degrees of freedom"),
        (lambda s: s, {"adjust_for": "bach"}, 'no column "bach". Did you mean "batch"'),
        (lambda s: s, {"adjust_for": "pair", "pair": "pair"}, "named twice"),
        (lambda s: s[["sample", "group"]], {"pair": "pair"}, "names a column of the sample sheet"),
        (lambda s: s, BY_STAGE | {"interaction": "sex"}, "cannot go with --all-groups"),
        (lambda s: s, BY_STAGE | {"treatment": "II"}, "takes no --treatment"),
        (lambda s: s, {"pair": "pair", "top": 1}, "--top bootstraps two independent groups"),
        (lambda s: s, {"interaction": "sex", "procedures": "maxT-P"}, "cannot be exchanged"),
        (lambda s: s, {"pair": "patient"}, "keep --pair and name the times with --interaction"),
        (lambda s: changed(s, 1, visit="pre"), BEFORE_AND_AFTER, '"m1" has 2 samples.*one in each visit'),
        (lambda s: changed(s, 1, group="drug"), BEFORE_AND_AFTER, '"m1" has samples in both groups'),
        (lambda s: s.assign(patient=[*s["patient"][:12]] * 2), BEFORE_AND_AFTER, "a name of its own"),
        (lambda s: s.drop([12, 15, 16, 19, 20, 23]), BEFORE_AND_AFTER, "both of their samples in each arm"),
        (lambda s: s, CONTRAST | {"treatment": None}, "Name the one to compare"),
        (lambda s: s, CONTRAST | {"all_groups": True}, "Choose one"),
        (lambda s: s, {"predictor": "age", "control": "control"}, "name their column in --adjust-for"),
        (lambda s: s, {"predictor": "agee"}, 'Did you mean "age"'),
        (lambda s: changed(s, 4, age="9 y"), {"predictor": "age"}, 'line 6: "9 y" .* without its unit'),
        (lambda s: s.assign(age="3"), {"predictor": "age"}, "is 3 in every sample"),
        (lambda s: s.assign(x=s["age"]), {"predictor": "age", "adjust_for": "x"}, "with the predictor"),
        (lambda s: s, {"predictor": "age", "unit": "cage"}, "For a slope within each, give --pair cage"),
        (
            lambda s: s.assign(age=s["cage"].str[1]),
            {"predictor": "age", "pair": "cage"},
            "--unit cage merges",
        ),
        (lambda s: s, {"procedures": "Voom"}, "it models read counts"),
    ],
)
def test_a_bad_design_is_told_in_the_sheets_words(sheet, change, options, message):
    with pytest.raises(simstudy.InputError, match=message):
        analyze(change(sheet), **options)


def test_arms_and_times_may_take_either_column(sheet):
    options = {"procedures": "MT,PT", "pair": "patient"}
    sheet = sheet[["sample", "group", "patient", "visit"]]
    usual = analyze(sheet, interaction="visit", **options)
    turned = analyze(sheet, group_column="visit", control="pre", interaction="group", **options)
    pd.testing.assert_frame_equal(usual.table, turned.table)
    assert not [warning for warning in usual.warnings if "patient" in warning]


def test_a_sheet_of_ages_gives_a_slope():
    files = [FIXTURES.parent / "faults" / "age" / name for name in ("counts.csv", "samples.csv")]
    with pytest.raises(simstudy.InputError, match="name their column with --predictor"):
        simstudy.analyze(*files, counts=True)
    table = simstudy.analyze(*files, counts=True, predictor="age").table
    assert table.loc[0, ["Voom.difference", "Voom.p"]].tolist() == pytest.approx(
        [0.0665845046, 0.002630548331], rel=1e-6
    )


def test_a_slope_says_what_it_leaves_out(sheet):
    sheet = changed(sheet[["sample", "group", "age", "patient"]].copy(), 3, age="")
    warnings = " ".join(analyze(sheet, predictor="age").warnings)
    for said in ('having no age: "s04"', "add --adjust-for group", '"patient" repeats'):
        assert said in warnings


def test_small_whole_numbers_are_a_covariate_unless_called_a_factor(sheet):
    as_text = analyze(sheet, adjust_for="batch").table
    sheet["batch"] = sheet["batch"].map({"a": 1, "b": 2, "c": 3})
    with pytest.warns(
        simstudy.SimstudyWarning, match="taken as a numeric covariate.*--adjust-for batch:factor"
    ):
        as_number = analyze(sheet, adjust_for="batch").table
    assert not np.allclose(as_number["t"], as_text["t"], equal_nan=True)
    pd.testing.assert_frame_equal(analyze(sheet, adjust_for="batch:number").table, as_number)
    pd.testing.assert_frame_equal(analyze(sheet, adjust_for="batch:factor").table, as_text)


def test_a_column_that_the_pairs_account_for_is_left_out(sheet):
    sheet["sex"] = np.where(sheet["pair"] < "p4", "f", "m")
    analysis = analyze(sheet, pair="pair", adjust_for="sex", procedures="RT")
    assert any('"sex" adds nothing' in line for line in analysis.read)


@pytest.mark.parametrize(("heading", "complete"), [("pair", True), ("tube", True), ("Patient ID", False)])
def test_a_column_of_subjects_is_pointed_out(sheet, heading, complete):
    sheet = sheet.rename(columns={"pair": heading}).iloc[int(not complete) :]
    with pytest.warns(simstudy.SimstudyWarning, match=f"looks like subjects.*--pair .?{heading}"):
        analyze(sheet)
    assert not any("subjects" in line for line in analyze(sheet.drop(columns=heading)).read)


def test_genes_that_differ_without_noise_are_named(sheet, matrix):
    matrix.loc["g7"], matrix.loc["g8"] = [0.1] * 12 + [9.1] * 12, 0.1
    (warning,) = [text for text in analyze(sheet, matrix).warnings if "cannot be tested" in text]
    assert warning.endswith("may be the strongest of all: g7 (+9).")


def test_an_outlying_sample_is_named_and_a_varied_group_is_not(sheet):
    values = np.random.default_rng(1).standard_normal((500, 24)) * np.repeat([1, 2], 12)
    matrix = pd.DataFrame(values, [f"g{number}" for number in range(500)], sheet["sample"])
    assert analyze(sheet, matrix).outliers == []
    matrix.iloc[:100, 4] += 4
    assert analyze(sheet, matrix).outliers == ["s05"]


def test_the_command_prints_what_it_read_and_draws_the_samples(cli):
    shutil.copytree(FIXTURES, ".", dirs_exist_ok=True)
    done = cli(
        "analyze", "matrix.csv", "--samples", "samples.csv", "--pair", "pair", "--adjust-for", "batch,age"
    )
    assert done.status == 0, done.err
    for words in (
        "Read 60 genes",
        "drug: 12 samples (s13, s14,",
        '"batch" was taken as a factor',
        '"age" was taken as a numeric',
    ):
        assert words in done.out
    assert Path("analysis_report/samples.png").stat().st_size > 10_000
