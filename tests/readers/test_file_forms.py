import contextlib
import datetime
import gzip
import io
import zipfile

import numpy as np
import openpyxl
import pytest
from hypothesis import given
from hypothesis import strategies as st

from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import load_experiment

GROUPS = {"control": ["a1", "a2"], "treated": ["b1", "b2"]}
GENES = ["TP53", "NA", "Müller", "g4", "g5"]
VALUES = [[1.5, 2.25, -3, 4], [5, np.nan, 7.5, 8], [9, 10, 11, 0.001], [1, 2, 3, 4], [4, 3, 2, 1]]
CSV = "gene,a1,a2,b1,b2\nTP53,1.5,2.25,-3,4\nNA,5,NA,7.5,8\nMüller,9,10,11,1e-3\ng4,1,2,3,4\ng5,4,3,2,1\n"
HEADER, *ROWS = CSV.splitlines()
TSV = CSV.replace(",", "\t")
GEO_START = (
    '!Series_title\t"A 5" study, of sorts\n'
    + '!Series_summary\t"Long, with; marks"\n' * 3000
    + '\n!Sample_title\t"wt 1"\t"wt 2"\t"ko 1"\t"ko 2"\n!Sample_geo_accession\t"a1"\t"a2"\t"b1"\t"b2"\n'
    + "!series_matrix_table_begin\n"
)
GEO_END = "!series_matrix_table_end\n"
GEO = GEO_START + TSV.replace("gene", '"ID_REF"').replace("\tNA", "\tnull") + GEO_END


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    buffer = io.BytesIO()
    book.save(buffer)
    return buffer.getvalue()


def zipped(text):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        archive.writestr("matrix.csv", text)
    return buffer.getvalue()


CELLS = [HEADER.split(",")] + [
    [gene, *(None if np.isnan(value) else value for value in row)]
    for gene, row in zip(GENES, VALUES, strict=True)
]
FORMS = {
    "csv": CSV,
    "tsv": TSV,
    "spaces": CSV.replace(",", "   "),
    "spaces after commas": CSV.replace(",", ", "),
    "gzip": gzip.compress(CSV.encode()),
    "decimal commas": CSV.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": TSV.replace(".", ","),
    "separator line": "sep=;\n" + CSV.replace(",", ";"),
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": TSV.replace("\n", "\r\n").encode("utf-16"),
    "windows-1252": CSV.encode("cp1252"),
    "utf-8 with a pasted byte": b"Caf\xe9\n" + CSV.encode(),
    "title": 'Study 4, "second run\n\n' + CSV,
    "padded title": "Study 4,,,,\n,,,,\n" + CSV,
    "comments": "# made by a, b, c and d\n" + CSV + "# end, really\n",
    "empty rows": CSV.replace("\n", "\n\n,,,,\n"),
    "R's short header": TSV.removeprefix("gene\t"),
    "R's row numbers": "\n".join([f",{HEADER}", *(f"{n},{row}" for n, row in enumerate(ROWS, 1))]),
    "R's unheaded row numbers": "\n".join([HEADER, *(f"{n},{row}" for n, row in enumerate(ROWS, 1))]),
    "trailing commas": CSV.replace("\n", ",\n"),
    "trailing commas below the header": "\n".join([HEADER, *(f"{row}," for row in ROWS)]),
    "annotation": "\n".join([f"{HEADER},Entrez ID,note", *(f'{row},7157,"a; b,\nc"' for row in ROWS)]),
    "unheaded notes": "\n".join([f"{HEADER},", *(f"{row},checked" for row in ROWS)]),
    "repeated header": CSV.replace("g4", f"{HEADER}\ng4"),
    "blank for missing": CSV.replace(",NA", ","),
    "Excel's missing": CSV.replace(",NA", ",#N/A"),
    "typeset minus": CSV.replace(",-3", ",−3"),
    "geo": gzip.compress(GEO.encode()),
    "xlsx": workbook(data=CELLS),
    "xlsx with title and notes": workbook(notes=[["Read me"], ["Thanks"]], data=[["Study 4"], [], *CELLS]),
}


@pytest.mark.filterwarnings("error::simstudy.errors.SimstudyWarning")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_same_experiment(saved, form):
    experiment = load_experiment(saved(FORMS[form]), GROUPS)
    assert experiment.genes == GENES
    np.testing.assert_array_equal(experiment.values.T, VALUES)


@pytest.mark.filterwarnings("ignore:.*left out as annotation")
@pytest.mark.parametrize("form", FORMS)
def test_every_form_is_read_without_sample_names_to_go_by(saved, form):
    experiment = load_experiment(saved(FORMS[form]), allow_one_group=True)
    assert (experiment.genes, experiment.members[0]) == (GENES, ["a1", "a2", "b1", "b2"])
    np.testing.assert_array_equal(experiment.by_group[0].T, VALUES)


def test_short_header_that_a_spreadsheet_padded(saved):
    experiment = load_experiment(saved(CSV.replace(HEADER, "a1,a2,b1,b2,")), GROUPS)
    np.testing.assert_array_equal(experiment.by_group[1].T, np.array(VALUES)[:, 2:])


def test_geo_samples_can_go_by_their_titles(saved):
    experiment = load_experiment(saved(GEO), groups=["wt=wt*", "ko=ko*"], control="wt")
    assert experiment.members[1] == ["ko 1", "ko 2"]
    assert experiment.by_group[1][:, 0].tolist() == [-3, 4]


REFUSALS = {
    "the file is empty": "\n\n",
    "no rows below the header": HEADER,
    "line 6: 3 cells, but the header has 5. The file may be cut short": CSV[:-5],
    "line 2: 4 cells, but the header has 5": CSV.replace("2.25,", ""),
    "line 5: 6 cells, but the header has 5": CSV.replace("g4", "g,4"),
    "line 2: 6 cells, but the header has 5": "\n".join([HEADER, *(f"{row},0.5" for row in ROWS)]),
    'line 4: "low" in column "b1" is text among the numbers': CSV.replace("11", "low"),
    'line 3009: "low"': GEO.replace("\t11", "\tlow"),
    '"1_1" in column "b1" is text': CSV.replace("11", "1_1"),
    '"7,5" in column "b1" is not a number with the decimal mark': TSV.replace("7.5", "7,5"),
    "too large": CSV.replace("11", "1e200"),
    "gzip file is damaged or cut short": gzip.compress(CSV.encode())[:-12],
    "workbook is damaged or cut short": workbook(data=CELLS)[:-200],
    "series_matrix_table_end is missing": GEO.removesuffix(GEO_END),
    "holds no values": GEO_START + '"ID_REF"\t"a1"\t"a2"\t"b1"\t"b2"\n' + GEO_END,
    "zip archive": zipped(CSV),
    "Save it as xlsx or CSV": b"\xd0\xcf\x11\xe0" + bytes(100),
    "web page": "<!DOCTYPE html>\n<html>Not found</html>",
    "not a text file": bytes(range(256)),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_refusal_names_the_file_and_the_cause(saved, cause):
    with pytest.raises(InputError, match=rf"matrix\.csv.*{cause}"):
        load_experiment(saved(REFUSALS[cause]), GROUPS)


@pytest.mark.parametrize("note", ["Total,1,2,3,4", "Source: our lab", "\nSource: our lab,,,,"])
def test_closing_note_is_no_gene(saved, note):
    with pytest.warns(SimstudyWarning, match="note or total"):
        assert load_experiment(saved(CSV + note), GROUPS).genes == GENES


def test_worksheet_must_be_named_if_two_fit(saved):
    path = saved(workbook(raw=CELLS, filtered=CELLS[:3]))
    with pytest.raises(InputError, match=r'"raw", "filtered".*--worksheet'):
        load_experiment(path, GROUPS)
    assert load_experiment(path, GROUPS, worksheet="filtered").genes == GENES[:2]


def test_one_workbook_can_hold_matrix_and_sheet(saved):
    sheet = [["sample", "group"], ["a1", "control"], ["a2", "control"], ["b1", "x"], ["b2", "x"]]
    path = saved(workbook(design=sheet, data=CELLS))
    assert load_experiment(path, path).members[1] == ["b1", "b2"]


def test_date_cell_keeps_its_row(saved):
    path = saved(workbook(data=[*CELLS, [datetime.datetime(2024, 3, 1), 1, 2, 3, 4]]))
    with pytest.warns(SimstudyWarning, match="into dates"):
        assert load_experiment(path, GROUPS).genes == [*GENES, "2024-03-01"]


@pytest.mark.filterwarnings("ignore:.*--log2")
@pytest.mark.parametrize(
    ("cells", "decimal", "expected"),
    [
        ("1.234,5;12;3;4", None, [1234.5, 12]),
        ("1,234.5;12;3;4", None, [1234.5, 12]),
        ("1 234,5;12;3;4", None, [1234.5, 12]),
        ("1.234.567;1.234;3;4", None, [1234567, 1234]),
        ("1,234;2,345;3,456;4,567", None, [1.234, 2.345]),
        ("1,234;12;0,456;4", None, [1.234, 12]),
        ("1,234;567;3;4", ".", [1234, 567]),
        ("1,234;567;3;4", ",", [1.234, 567]),
        ("1.234;567;3;4", ",", [1234, 567]),
    ],
)
def test_decimal_and_thousands_marks(saved, cells, decimal, expected):
    experiment = load_experiment(saved(f"gene;a1;a2;b1;b2\ng;{cells}"), GROUPS, decimal=decimal)
    assert experiment.by_group[0][:, 0].tolist() == expected


@pytest.mark.parametrize("cell", ["1,234", "1.234"])
def test_mark_that_may_separate_thousands_is_not_guessed(saved, cell):
    with pytest.raises(InputError, match=f'line 2: the mark in "{cell}".*--decimal'):
        load_experiment(saved(f"gene;a1;a2;b1;b2\ng;{cell};567;3;4"), GROUPS)


@pytest.mark.filterwarnings("ignore::simstudy.errors.SimstudyWarning")
@given(
    st.integers(0, len(CSV)),
    st.integers(0, 30),
    st.text(',;\t"\n .1a#', max_size=6),
    st.sampled_from([GROUPS, None]),
)
def test_damage_gives_a_message_or_a_whole_experiment(tmp_path_factory, start, length, inserted, groups):
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_bytes((CSV[:start] + inserted + CSV[start + length :]).encode())
    with contextlib.suppress(InputError):
        experiment = load_experiment(path, groups, allow_one_group=True)
        assert experiment.by_group[0].shape == (len(experiment.members[0]), len(experiment.genes))
