"""--where, --gene-where, --ignore and --transpose, which settle any file."""

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import simstudy
from simstudy.commands.main import app
from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import load_experiment

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")

NAMES = [f"{group}{n}" for group in "ab" for n in range(4)]
_RNG = np.random.default_rng(1)
LOGS = pd.DataFrame(
    _RNG.normal(8, 2, (60, 1)) + _RNG.normal(0, 0.3, (60, 8)), [f"g{n}" for n in range(60)], NAMES
).round(3)
LOGS.index.name = "gene"
SHEET = pd.DataFrame(
    {
        "sample": NAMES,
        "group": ["control"] * 4 + ["drug"] * 4,
        "tissue": ["liver", "liver", "skin, upper", "skin"] * 2,
        "day": [1, 2, 2, None, 1, 1, 2, 3],
    }
)
PATTERNS = ["control=a*", "drug=b*"]


def assert_is(experiment, expected):
    assert (experiment.genes, experiment.samples) == (list(expected.index), list(expected))
    np.testing.assert_array_equal(experiment.values.T, expected)


@pytest.mark.parametrize(
    ("where", "kept"),
    [
        ("tissue=liver", "a0 a1 b0 b1"),
        ("Tissue = LIVER", "a0 a1 b0 b1"),
        ("tissue!=liver", "a2 a3 b2 b3"),
        ("tissue=liver,skin", "a0 a1 a3 b0 b1 b3"),
        ("tissue=skin, upper,liver", "a0 a1 a2 b0 b1 b2"),
        ("day!=", "a0 a1 a2 b0 b1 b2 b3"),
        (["tissue!=skin", "sample!=a0"], "a1 a2 b0 b1 b2"),
        ({"day": [1, 2.0], "tissue": "liver"}, "a0 a1 b0 b1"),
    ],
)
def test_where(where, kept):
    assert_is(load_experiment(LOGS, SHEET, where=where, ignore="tissue,day"), LOGS[kept.split()])


@pytest.mark.parametrize("slip", ["Liver", "liver."])
def test_where_names_another_spelling(slip):
    sheet = SHEET[["sample", "group"]].assign(tissue=[slip, "liver", "liver", "skin"] * 2)
    with pytest.warns(SimstudyWarning, match=f"give --where tissue=liver,{slip}"):
        assert load_experiment(LOGS, sheet, where="tissue=liver").design.sizes == (2, 2)
    assert load_experiment(LOGS, sheet, where=f"tissue=liver,{slip}").design.sizes == (3, 3)


def test_where_can_leave_two_of_three_groups():
    sheet = SHEET[["sample"]].assign(group=["control"] * 3 + ["x"] * 2 + ["y"] * 3)
    assert load_experiment(LOGS, sheet, where="group!=x").group_names == ["control", "y"]


def test_where_can_pick_one_of_a_samples_rows():
    twice = pd.concat([SHEET.assign(study="x"), SHEET.assign(study="y", group=SHEET["group"][::-1].values)])
    experiment = load_experiment(LOGS, twice, where="study=y", ignore=["tissue", "day"])
    assert experiment.members[0] == NAMES[4:]


def test_gene_where(saved):
    path = saved(LOGS.assign(chromosome=["1", "2", "X", "Y"] * 15).to_csv())
    assert_is(
        load_experiment(path, groups=PATTERNS, gene_where="chromosome!=X,Y"), LOGS[np.arange(60) % 4 < 2]
    )


@pytest.mark.parametrize("grouping", [{"groups": PATTERNS}, {"samples": SHEET[["sample", "group"]]}])
def test_ignore_takes_annotation_and_samples(saved, grouping):
    path = saved(LOGS.assign(**{"a, mean": 1.5}).to_csv())
    assert_is(load_experiment(path, ignore="a mean,b3", **grouping), LOGS.drop(columns="b3"))


def test_transpose(saved):
    wide = LOGS.T.rename_axis("SampleID")
    with pytest.raises(InputError, match="--transpose"):
        load_experiment(saved(wide.to_csv()), SHEET)
    for table in (saved(wide.to_csv()), saved(wide.to_csv(sep=";", decimal=","), "eu.csv"), wide):
        assert_is(load_experiment(table, groups=PATTERNS, transpose=True), LOGS)
    assert_is(load_experiment(saved(wide.reset_index().to_csv()), groups=PATTERNS, transpose=True), LOGS)


def test_a_transposed_table_is_its_own_sheet(saved):
    wide = SHEET.assign(age=[31.5, 40, 52, 47, 33, 61, 58, 45]).join(LOGS.T, on="sample")
    options = {"transpose": True, "ignore": "day,tissue", "where": "tissue!=skin", "adjust_for": "age"}
    for grouping in ({"group_column": "group"}, {"groups": PATTERNS}):
        experiment = load_experiment(saved(wide.to_csv(index=False)), **options, **grouping)
        assert_is(experiment, LOGS.drop(columns=["a3", "b3"]))
        np.testing.assert_array_equal(experiment.design.covariates[0], [31.5, 40, 52, 33, 61, 58])


def test_an_age_beside_transposed_genes_is_named():
    with pytest.warns(SimstudyWarning, match='whole numbers in "Alter".*--ignore Alter'):
        load_experiment(LOGS.T.assign(Alter=range(20, 28)), groups=PATTERNS, transpose=True)
    with pytest.raises(InputError, match="needs a column of the samples' names"):
        load_experiment(LOGS.T.reset_index(drop=True), groups=PATTERNS, transpose=True)


def test_samples_of_a_transposed_table_may_be_numbers(saved):
    wide = LOGS.T.set_axis(range(101, 109)).rename_axis("mouse").assign(arm=SHEET["group"].values)
    sheet = dict(zip(wide.index, wide["arm"], strict=True))
    for grouping in ({"samples": sheet}, {"group_column": "arm"}):
        experiment = load_experiment(saved(wide.to_csv()), transpose=True, **grouping)
        assert_is(experiment, LOGS.set_axis(list(map(str, wide.index)), axis=1))


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"where": "tissue"}, "--where takes COLUMN=VALUE"),
        ({"where": "tisue=liver"}, 'no columns are called "tisue". Did you mean "tissue"'),
        ({"where": "tissue!=livr"}, 'no tissue value "livr". Did you mean "liver"'),
        ({"where": ["tissue=skin", "day=1"]}, "--where day=1 leaves no row"),
        ({"where": "tissue=liver", "samples": None, "groups": PATTERNS}, "needs --samples"),
        ({"gene_where": "kind=x"}, "--gene-where: no columns"),
        ({"ignore": "tisue"}, '--ignore: no column is called "tisue". Did you mean "tissue"'),
    ],
)
def test_refusals(options, cause):
    with pytest.raises(InputError, match=cause):
        load_experiment(LOGS, **{"samples": SHEET} | options)


@pytest.mark.slow
def test_the_command_and_plan_take_them(saved, tmp_path):
    path = saved(SHEET.join(LOGS.T, on="sample").to_csv(index=False))
    options = "--transpose --group-column group --where tissue=liver --gene-where gene!=g0,g1 --ignore day,g2"
    words = ["analyze", str(path), *options.split(), "--no-figures", "--output", str(tmp_path / "out.csv")]
    result = CliRunner().invoke(app, words)
    assert "Read 57 genes" in result.output
    assert "drug: 2 samples (b0, b1)" in result.output
    reading = {"transpose": True, "where": {"group": "control"}, "gene_where": "gene!=g0", "ignore": ["day"]}
    plan = simstudy.plan(pilot=path, fold_change=2, at=3, jobs=1, **reading)
    assert "4 samples" in plan.methods
