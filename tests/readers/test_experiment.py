import numpy as np
import pandas as pd
import pytest

from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import load_experiment

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")

SHEET = {"a1": "wt", "a2": "wt", "b1": "ko", "b2": "ko"}
SHEET_TEXT = "sample,group\na1,wt\na2,wt\nb1,ko\nb2,ko\n"


@pytest.fixture
def matrix():
    values = np.arange(24).reshape(6, 4) + 0.5
    return pd.DataFrame(values, index=[f"g{n}" for n in range(6)], columns=list(SHEET))


def load(matrix, samples=SHEET, **options):
    return load_experiment(matrix, samples, **{"control": "wt", **options})


def assert_split(experiment, matrix):
    assert (experiment.group_names[0], experiment.group_names[1]) == ("wt", "ko")
    assert (experiment.members[0], experiment.members[1]) == (["a1", "a2"], ["b1", "b2"])
    np.testing.assert_array_equal(experiment.by_group[0].T, matrix[["a1", "a2"]])
    np.testing.assert_array_equal(experiment.by_group[1].T, matrix[["b1", "b2"]])


@pytest.mark.parametrize(
    "samples",
    [
        dict(reversed(SHEET.items())),
        {"ko": ["b2", "b1"], "wt": ("a1", "a2")},
        pd.Series(SHEET),
        pd.DataFrame({"group": SHEET}),
        pd.DataFrame({"Group": SHEET.values(), "Sample": SHEET.keys()}),
    ],
)
def test_samples_are_matched_by_name(matrix, samples):
    assert_split(load(matrix[["b2", "a2", "b1", "a1"]], samples), matrix)


@pytest.mark.parametrize(
    "text",
    [
        SHEET_TEXT,
        SHEET_TEXT.replace(",", " ; "),
        SHEET_TEXT.removeprefix("sample,group\n"),
        SHEET_TEXT + "a1,wt\n#b3,ko\n",
        "Our design\n\n" + SHEET_TEXT.replace("sample,group", "Sample ID,Condition"),
        SHEET_TEXT.replace("sample,", ""),
        SHEET_TEXT.replace("sample,group", ",strain"),
        '"","sample","group","age"\n"1","a1","wt",3\n"2","a2","wt"\n"3","b1","ko",4\n"4","b2","ko",5\n',
    ],
)
def test_sheet_forms(matrix, saved, text):
    assert_split(load(matrix, saved(text, "sheet.csv")), matrix)


def test_group_column_must_be_named_if_unclear(matrix):
    sheet = pd.DataFrame({"sample": SHEET.keys(), "sex": list("fmfm"), "strain": SHEET.values()})
    with pytest.raises(InputError, match='--group-column: "sex", "strain"'):
        load(matrix, sheet)
    assert_split(load(matrix, sheet, group_column="strain"), matrix)


@pytest.mark.parametrize("groups", [["wt=a1, a2", "ko=b?"], ["wt=a*", "ko=b1", "ko=b2"]])
def test_groups_of_the_command_line(matrix, groups):
    assert_split(load(matrix, None, groups=groups), matrix)


def test_two_groups_are_picked_from_three(matrix):
    sheet = {**SHEET, "c1": "het", "c2": "het"}
    with pytest.raises(InputError, match='--treatment: "ko", "het"'):
        load(matrix, sheet)
    assert_split(load(matrix.assign(c1=1.5), sheet, treatment="ko"), matrix)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"control": "wtt"}, 'no group "wtt". Did you mean "wt"'),
        ({"control": None}, 'name the control group with --control. The groups are "wt", "ko"'),
        ({"treatment": "wt"}, "cannot be both"),
        ({"samples": None}, "--samples SHEET or --group"),
        ({"groups": "wt=a*"}, "not both"),
        ({"samples": None, "groups": "a1,a2"}, "not of the form NAME="),
        ({"samples": None, "groups": ["wt=a*", "ko=*2"]}, '"a2" is in two groups'),
        ({"samples": None, "groups": ["wt=a*", "ko=z*"]}, r'no column matches "z\*"'),
        ({"samples": {"wt": ["a1", "a2"], "ko": ["a2", "b1"]}}, '"a2" is in two groups'),
        ({"samples": {**SHEET, "b3": "ko"}}, 'no column matches "b3"'),
        ({"samples": {**SHEET, "b2": "KO"}, "treatment": "ko"}, "differ only in case"),
        ({"samples": {**SHEET, "b1": "wt"}}, '"ko" has 1 sample;'),
        ({"samples": dict.fromkeys(SHEET, "wt")}, "two groups are needed"),
        ({"gene_column": "symbol"}, 'no column is called "symbol"'),
        ({"decimal": ";"}, "--decimal must be"),
    ],
)
def test_bad_design(matrix, options, cause):
    with pytest.raises(InputError, match=cause):
        load(matrix, **options)


def test_sample_missing_from_the_sheet(matrix):
    with pytest.warns(SimstudyWarning, match='1 column of numbers missing from samples: "b3"'):
        assert_split(load(matrix.assign(b3=2.5, entrez=7157)), matrix)


def test_sample_without_a_group(matrix):
    with pytest.warns(SimstudyWarning, match='no group: "b3"'):
        assert_split(load(matrix.assign(b3=2.5), {**SHEET, "b3": None}), matrix)


def test_names_that_r_edited(matrix):
    edited = matrix.set_axis(["X1.a", "X2.a", "X1.b", "X2.b"], axis=1)
    with pytest.warns(SimstudyWarning, match='"1-a" to "X1.a"'):
        experiment = load(edited, {"wt": ["1-a", "2-a"], "ko": ["1-b", "2-b"]})
    assert experiment.members[1] == ["1-b", "2-b"]


def test_numbers_as_names_of_samples_and_groups(saved):
    matrix = saved("id,10,2,3,1\n7157,1,2,3,1\n1,4,5,6,7\n")
    experiment = load_experiment(
        matrix, saved("sample,group\n10,0\n2,0\n1,1\n3,1\n", "sheet.csv"), control="0"
    )
    assert (experiment.genes, experiment.members[0]) == (["7157", "1"], ["2", "10"])
    assert experiment.by_group[0].tolist() == [[2, 5], [1, 4]]


def test_unusable_matrices(matrix, saved):
    for transposed in (matrix.T, saved(matrix.T.to_csv())):
        with pytest.raises(InputError, match="transposed"):
            load(transposed)
        with pytest.raises(InputError, match="transposed"):
            load_experiment(transposed, allow_one_group=True)
    with pytest.raises(InputError, match='2 columns are called "a1"'):
        load(pd.concat([matrix, matrix[["a1"]]], axis=1))
    with pytest.raises(InputError, match='no values for "b2"'):
        load(matrix.assign(b2=np.nan))
    with pytest.raises(InputError, match='matrix, row 3: "x" in column "b2"'):
        load(matrix.assign(b2=[1.5, 2, "x", 4, None, 6]))
    with pytest.raises(InputError, match="Add a header"):
        load_experiment(saved(matrix.to_csv(header=False)), allow_one_group=True)


def test_where_a_frame_keeps_its_gene_names(matrix):
    in_column = matrix.reset_index(names="symbol")
    assert load(in_column).genes == load(matrix).genes == list(matrix.index)
    assert load(matrix.assign(entrez=7157, gene=matrix.index).reset_index(drop=True)).genes[0] == "g0"
    assert load(in_column.iloc[[4, 1]]).genes == ["g4", "g1"]
    assert load(matrix.set_axis(range(7000, 7006))).genes[0] == "7000"
    assert load(matrix.assign(alias=list("uvwxyz")), gene_column="alias").genes == list("uvwxyz")
    with pytest.warns(SimstudyWarning, match="numbered from 1"):
        assert load(matrix.reset_index(drop=True)).genes == list("123456")


@pytest.mark.parametrize(
    ("name", "kept", "message"),
    [
        ("g1", "g1", '1 gene name repeated: "g1"'),
        (None, "row_1", "1 row without a gene name"),
        *((name, name, "into dates") for name in ("1-Mar", "Sep-02", "9/2/2024", "01. Mrz", "2.31E+19")),
    ],
)
def test_doubtful_gene_names_keep_their_rows(matrix, name, kept, message):
    with pytest.warns(SimstudyWarning, match=message):
        assert load(matrix.rename(index={"g0": name})).genes == [kept, *matrix.index[1:]]


def test_real_genes_are_not_taken_for_dates(matrix):
    names = ["MARCH1", "SEPT2", "DEC1", "OCT4", "2310009E13", "NA"]
    assert load(matrix.set_axis(names)).genes == names


def test_infinity_is_missing(matrix):
    matrix.loc["g2", "b1"] = -np.inf
    with pytest.warns(SimstudyWarning, match='1 infinite value taken as missing.*row 3, column "b1"'):
        assert_split(load(matrix), matrix.replace(-np.inf, np.nan))


def test_unlogged_values(matrix):
    with pytest.warns(SimstudyWarning, match="unlogged intensities.*--log2"):
        assert_split(load(2**matrix), 2**matrix)
    np.testing.assert_allclose(load(2**matrix, log2=True).by_group[0], load(matrix).by_group[0])
    with pytest.warns(SimstudyWarning, match="logged already"):
        load(matrix, log2=True)
    with pytest.warns(SimstudyWarning, match="made 2 zero or negative values missing"):
        assert np.isnan(load(2**matrix - 3, log2=True).by_group[0][:, 0]).all()


def test_counts(matrix):
    counts = (2 ** (matrix - 0.5) - 1).astype(int)
    with pytest.warns(SimstudyWarning, match="raw counts.*--log2"):
        load(counts)
    with pytest.warns(SimstudyWarning, match=r"log2\(count \+ 1\)"):
        assert_split(load(counts, log2=True), matrix - 0.5)


@pytest.mark.parametrize("options", [{}, {"samples": dict.fromkeys(SHEET, "wt")}, {"groups": "wt=*"}])
def test_pilot_of_controls_only(matrix, options):
    experiment = load_experiment(matrix, allow_one_group=True, **options)
    np.testing.assert_array_equal(experiment.by_group[0].T, matrix)
    assert len(experiment.group_names) == 1


def test_pilot_without_a_sheet_keeps_annotation_out(matrix):
    with pytest.warns(SimstudyWarning, match='annotation: "EntrezID"'):
        assert len(load_experiment(matrix.assign(EntrezID=7157), allow_one_group=True).by_group[0]) == 4
    with pytest.raises(InputError, match='cannot tell samples from annotation in "GI"'):
        load_experiment(matrix.assign(GI=7157), allow_one_group=True)


def test_golub(shared):
    path = shared / "data" / "golub.csv.gz"
    experiment = load_experiment(path, shared / "data" / "golub_samples.csv", control="ALL")
    expected = pd.read_csv(path, index_col=0)
    assert experiment.genes == list(expected.index)
    np.testing.assert_array_equal(experiment.by_group[0].T, expected.filter(like="ALL"))
    np.testing.assert_array_equal(experiment.by_group[1].T, expected.filter(like="AML"))
