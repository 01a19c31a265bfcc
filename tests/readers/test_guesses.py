"""Each guess is told, and has an option that overrides it."""

import io
import re
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest

from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import load_experiment
from simstudy.readers.experiments.column_roles import select_samples
from simstudy.readers.experiments.loading import read_inputs
from simstudy.readers.experiments.request import Request

pytestmark = pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")

GROUPS = {"control": ["a1", "a2"], "treated": ["b1", "b2"]}
CSV = "gene,a1,a2,b1,b2\ng1,1.5,2.5,3.5,4.5\ng2,5.5,6.5,7.5,8.5\n"


def with_zero(*values):
    return pd.DataFrame([[0, *values[:3]], values], ["g1", "g2"], ["a1", "a2", "b1", "b2"])


@pytest.mark.parametrize(
    ("values", "guess"),
    [
        ((5e6, 6e6, 7e6, 8e6), "missing"),
        ((210.5, 330.5, 250.5, 90.5), "missing"),
        ((0.31, 2.75, 0.02, 480.5), "real"),
    ],
)
def test_zeros_under_log2(values, guess):
    matrix = with_zero(*values)
    expected = {"missing": [np.nan, np.log2(values[0])], "real": [0, np.log2(values[0] + 1)]}
    with pytest.warns(SimstudyWarning, match="--zeros"):
        np.testing.assert_allclose(
            load_experiment(matrix, GROUPS, log2=True).by_group[0][:, 0], expected[guess]
        )
    for zeros, right in expected.items():
        experiment = load_experiment(matrix, GROUPS, log2=True, zeros=zeros)
        np.testing.assert_allclose(experiment.by_group[0][:, 0], right)
        assert any("zero" in note and zeros in note for note in experiment.notes)


def test_zeros_far_below_logged_values():
    matrix = with_zero(22.5, 23.5, 24.5, 25.5)
    with pytest.warns(SimstudyWarning, match="1 zero taken as real.*--zeros missing"):
        assert load_experiment(matrix, GROUPS).by_group[0][0, 0] == 0
    assert load_experiment(matrix, GROUPS, zeros="real").by_group[0][0, 0] == 0
    assert np.isnan(load_experiment(matrix, GROUPS, zeros="missing").by_group[0][0, 0])


def test_unequal_intensities():
    matrix = pd.DataFrame(np.outer(np.arange(100.3, 130), [1, 1, 3, 3]), columns=["a1", "a2", "b1", "b2"])
    with pytest.warns(SimstudyWarning, match=r"totals differ up to 3\.0-fold"):
        load_experiment(matrix.rename(index="g{}".format), GROUPS, log2=True)


@pytest.mark.parametrize(("cell", "missing"), [("<LOD", "<lod"), ("-999.0", ["n.d.", "-999"]), ("-1", -1)])
def test_words_for_missing(saved, cell, missing):
    experiment = load_experiment(saved(CSV.replace("1.5", cell)), GROUPS, missing=missing)
    np.testing.assert_array_equal(experiment.by_group[0][:, 0], [np.nan, 2.5])
    assert any(note.startswith("Taken as missing") for note in experiment.notes)


@pytest.mark.parametrize(
    ("options", "cause"),
    [({}, '"<LOD".*--missing'), ({"zeros": "none"}, "--zeros must be"), ({"encoding": "hex"}, "is unknown")],
)
def test_refusals(saved, options, cause):
    with pytest.raises(InputError, match=cause):
        load_experiment(saved(CSV.replace("1.5", "<LOD")), GROUPS, **options)


NAMES = {
    "gbk": "处理组", "big5": "腫瘤蛋白", "shift_jis": "腫瘍タンパク質", "cp949": "종양 단백질",
    "cp1251": "опытная группа", "cp1252": "thérapie sévère", "cp1250": "Łódź", "cp1253": "θεραπεία",
    "mac_roman": "Müller",
}  # fmt: skip


@pytest.mark.parametrize("encoding", NAMES)
def test_code_pages(saved, encoding):
    name = NAMES[encoding]
    sheet = saved(
        f"sample,group\na1,control\na2,control\nb1,{name}\nb2,{name}\n".encode(encoding), "sheet.csv"
    )
    matrix = saved(CSV.replace("g1", name))  # in UTF-8, whatever the option says
    with pytest.warns(SimstudyWarning, match=r"sheet\.csv.*taken to be.*--encoding"):
        guessed = load_experiment(matrix, sheet).group_names[1]
    assert guessed == name or encoding in (
        "cp1253",
        "cp1250",
        "mac_roman",
    )  # too short to tell from their kin
    experiment = load_experiment(matrix, sheet, encoding=encoding)
    assert experiment.group_names[1] == experiment.genes[0] == name
    assert f"sheet.csv was read as {encoding}." in experiment.notes


def test_wrong_code_page(saved):
    with pytest.raises(InputError, match="line 3: this is not gbk text"):
        load_experiment(saved(CSV.replace("g2", "é").encode("cp1252")), GROUPS, encoding="gbk")


def test_two_columns_of_a_sheet_match(saved):
    sheet = saved("sample,relabelled,group\na1,b1,control\na2,b2,control\nb1,a1,x\nb2,a2,x\n", "sheet.csv")
    with pytest.warns(SimstudyWarning, match='"relabelled" matches the matrix too.*--sample-column'):
        assert load_experiment(saved(CSV), sheet).members[0] == ["a1", "a2"]
    assert load_experiment(saved(CSV), sheet, sample_column="relabelled").members[0] == ["b1", "b2"]


@pytest.mark.parametrize("name", ["none", "null", "-", "Na", "Filtered"])
def test_groups_may_have_names_that_mark_missing_numbers(saved, name):
    assert load_experiment(saved(CSV), {"control": ["a1", "a2"], name: ["b1", "b2"]}).group_names[1] == name


def test_second_kind_of_column_is_noticed_by_its_size(saved):
    matrix = saved("gene,a1,a1.err,a2,a2.err,b1,b2\ng,8.5,0.1,8.25,0.2,9.5,9.25\n")
    with pytest.warns(SimstudyWarning, match=r"ten times as large or as small.*--ignore a1.err,a2.err"):
        load_experiment(matrix, groups=["control=a*", "b=b*"])


def test_formulas(saved):
    def load(write):
        write(buffer := io.BytesIO())
        return load_experiment(saved(buffer.getvalue()), GROUPS)

    book = openpyxl.Workbook()
    for row in (["gene", "a1", "a2", "b1", "b2"], ["g", 1.5, 2, 3, "=B2+1"]):
        book.active.append(row)
    with pytest.raises(InputError, match=r"cell E2 .*no stored result"):
        load(book.save)

    def calculated(buffer, result="2.5", flag=b'fullCalcOnLoad="1"'):
        book.save(plain := io.BytesIO())
        with zipfile.ZipFile(plain) as old, zipfile.ZipFile(buffer, "w") as new:
            for name in old.namelist():
                xml = re.sub(rb"</f><v ?(/>|></v>)", f"</f><v>{result}</v>".encode(), old.read(name))
                new.writestr(name, xml.replace(b'fullCalcOnLoad="1"', flag))

    assert load(calculated).by_group[1][1, 0] == 2.5
    assert load(lambda buffer: calculated(buffer, "0", flag=b"")).by_group[1][1, 0] == 0


def test_the_sheets_other_columns_reach_each_sample(saved):
    matrix = saved(CSV.replace("a1,a2,b1,b2", "x/b-2.bam,x/a1.bam,x/b1.bam,x/a2.bam"))
    sheet = saved(
        "sample,group,age,drug\na1,wt,31,none\na2,wt,.,NA\n\nb1,ko,45,x\nb.2,ko,50,x\n", "sheet.csv"
    )
    found, grouping = read_inputs(matrix, Request(samples=sheet))
    with pytest.warns(SimstudyWarning, match="names differ"):
        _, groups, _ = select_samples(found, grouping, ["wt", "ko"], Request())
    samples = groups["wt"] + groups["ko"]
    assert {sample.column: sample.listed_as for sample in samples} == {2: "a1", 4: "a2", 3: "b1", 1: "b.2"}
    assert grouping.columns == {
        "age": {"a1": "31", "a2": "", "b1": "45", "b.2": "50"},
        "drug": {"a1": "none", "a2": "", "b1": "x", "b.2": "x"},
    }
    assert str(grouping.error("no subject.", "b1")).endswith("sheet.csv, line 5: no subject.")
