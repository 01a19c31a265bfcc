"""With lowered limits. benchmarks/reader_limits.py tries the real ones."""

import gzip
import io
import tracemalloc

import openpyxl
import pytest

from simstudy.errors import InputError
from simstudy.readers import limits, load_experiment
from simstudy.readers.column import read_column

GROUPS = ["control=a*", "b=b*"]
ROWS = [["gene", "a1", "a2", "b1", "b2"], *([f"g{n}", 1.5, 2.5, 3.5, n] for n in range(9))]


def text(delimiter, rows=ROWS):
    return "".join(delimiter.join(map(str, row)) + "\n" for row in rows).encode()


def workbook(change=lambda sheet: None):
    book = openpyxl.Workbook()
    for row in ROWS:
        book.active.append(row)
    change(book.active)
    book.save(buffer := io.BytesIO())
    return buffer.getvalue()


FORMS = {
    **{repr(delimiter): text(delimiter) for delimiter in ("\t", ",", ";", "|", " ", "   ")},
    "gzip": gzip.compress(text(" ")),
    "utf-16": text("\t").decode().encode("utf-16"),
    "geo": b"!series_matrix_table_begin\n" + text("\t") + b"!series_matrix_table_end\n",
    "xlsx": workbook(),
}


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize(
    ("limit", "enough", "unit"),
    [("MAX_CELLS", 50, "cells"), ("MAX_LINES", 12, "lines"), ("MAX_COLUMNS", 5, "columns")],
)
def test_shape_is_limited_in_every_form(saved, monkeypatch, form, limit, enough, unit):
    monkeypatch.setattr(limits, limit, enough)
    assert len(load_experiment(saved(FORMS[form]), groups=GROUPS).genes) == 9
    lower = 9 if unit == "lines" else enough - 1
    monkeypatch.setattr(limits, limit, lower)
    with pytest.raises(InputError, match=f"limit of {lower} {unit}"):
        load_experiment(saved(FORMS[form]), groups=GROUPS)


@pytest.mark.parametrize(
    ("limit", "value", "content", "cause"),
    [
        ("MAX_BYTES", 2**20, b"1" * (2**20 + 1), "the file is larger than the limit of 1 MB"),
        ("MAX_BYTES", 2**20, gzip.compress(b"1" * (2**20 + 1)), "unpacked, the file is larger"),
        ("MAX_BYTES", 10_000, FORMS["xlsx"], "unpacked, the file is larger"),
        ("MAX_LINE_LENGTH", 2**20, b"gene,a\n" + b"g" * (2**20 + 1), "a line is longer"),
        ("MAX_PART_BYTES", 100, FORMS["xlsx"], "styles and names"),
    ],
    ids=["plain", "gzip", "xlsx", "line", "styles"],
)
def test_size_is_limited(saved, monkeypatch, limit, value, content, cause):
    monkeypatch.setattr(limits, limit, value)
    with pytest.raises(InputError, match=cause):
        load_experiment(saved(content), groups=GROUPS)


def test_lists_and_short_rows_are_limited(saved, monkeypatch):
    monkeypatch.setattr(limits, "MAX_LINES", 20)
    monkeypatch.setattr(limits, "MAX_CELLS", 100)
    with pytest.raises(InputError, match="20 lines"):
        read_column(saved("1\n" * 21), None)
    sheet = saved("sample,group" + ",x" * 20 + "\n" + "a1,control\n" * 10, "sheet.csv")
    with pytest.raises(InputError, match=r"sheet\.csv.*100 cells"):
        load_experiment(saved(text(",")), sheet)


def test_empty_cells_far_to_the_right_count_once(saved, monkeypatch):
    def colour(sheet):
        for line in range(1, 11):
            sheet.cell(line, 16384).number_format = "0.0"

    monkeypatch.setattr(limits, "MAX_CELLS", 60)
    assert len(load_experiment(saved(workbook(colour)), groups=GROUPS).genes) == 9
    with pytest.raises(InputError, match="reaches to the cell XFD3"):
        load_experiment(saved(workbook(lambda sheet: sheet.cell(3, 16384, "note"))), groups=GROUPS)


def test_only_the_text_and_the_numbers_are_kept(saved):
    rows = [["gene", *(f"{group}{n}" for group in "ab" for n in range(20))]]
    path = saved(text(",", rows + [[f"g{n}", *[7.25] * 40] for n in range(2500)]))
    reports = []
    tracemalloc.start()
    try:
        load_experiment(path, groups=GROUPS, progress=lambda *report: reports.append(report))
        _, peak = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert peak / 100_000 < 55  # a cell kept as a string of its own would take 61 bytes
    for label in ("matrix.csv: rows", "matrix.csv: numbers"):
        shares = [share for each, share in reports if each == label]
        assert shares == sorted(shares) and (shares[0], shares[-1]) == (0, 1)
