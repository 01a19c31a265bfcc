"""Delimited text, including the series-matrix files of the Gene Expression Omnibus (GEO)."""

import csv
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import replace

from simstudy.errors import input_error
from simstudy.readers import limits
from simstudy.readers.cells import looks_numeric
from simstudy.readers.grid import Expected, Grid, best_header

_DELIMITERS = "\t;,| "  # in order of preference
_SNIFFED_CHARACTERS = 200_000
_GEO_BEGIN = re.compile(r'^"?!series_matrix_table_begin.*\n?', re.MULTILINE | re.IGNORECASE)
_GEO_END = re.compile(r'\n"?!series_matrix_table_end', re.IGNORECASE)
_GEO_TITLES = re.compile(r'^"?!Sample_(?:title|geo_accession)\b.*', re.MULTILINE)


def split_text(text: str, source: str, expected: Expected) -> Grid:
    if re.match(r"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise input_error("this is a web page or XML, not a table. Save it as CSV or xlsx.", source)
    if "!series_matrix" in text and (begin := _GEO_BEGIN.search(text)):
        return _series_matrix(text, begin.end(), source, expected)
    return _grid(text, 1, source, expected)


def _series_matrix(text: str, start: int, source: str, expected: Expected) -> Grid:
    end = _GEO_END.search(text, start - 1)
    if not end:
        raise input_error("the line !series_matrix_table_end is missing: the file is cut short.", source)
    grid = _grid(text[start : end.start()], text.count("\n", 0, start) + 1, source, expected)
    if len(grid.rows) < 2:
        raise input_error(
            "this GEO series matrix holds no values. Look among the series' supplementary files.", source
        )
    described = _each_line(_GEO_TITLES.findall(text, 0, start), grid.delimiter or "\t")
    fields = {row[0]: row[1:] for _, row in described}
    pairs = zip(fields.get("!Sample_geo_accession", []), fields.get("!Sample_title", []), strict=False)
    return replace(grid, titles=dict(pairs))


def _grid(text: str, first_line: int, source: str, expected: Expected) -> Grid:
    try:
        start = text[:_SNIFFED_CHARACTERS].split("\n")[:1000]
        delimiter = max(_DELIMITERS, key=lambda candidate: _plausibility(start, candidate, expected))
        limits.check_cells(text.count("\n") + (text.count(delimiter) if delimiter != " " else 0), source)
        lines = text.split("\n")
        try:
            numbered = list(_records(lines, delimiter))
        except csv.Error:
            # A stray quotation mark must not swallow the lines after it.
            numbered = list(_each_line(lines, delimiter))
    except csv.Error as error:
        raise input_error(f"this is not a table ({error}).", source) from None
    kept = [(first_line + offset, row) for offset, row in numbered if any(map(str.strip, row))]
    return Grid(source, [row for _, row in kept], [line for line, _ in kept], delimiter)


def _records(lines: list[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    ended = (f"{line.strip(' ')}\n" for line in lines)
    reader = csv.reader(ended, delimiter=delimiter, skipinitialspace=True, strict=True)
    offset = 0
    for row in reader:
        yield offset, row
        offset = reader.line_num


def _each_line(lines: Iterable[str], delimiter: str) -> Iterator[tuple[int, list[str]]]:
    for offset, line in enumerate(lines):
        yield offset, next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))


def _plausibility(lines: list[str], delimiter: str, expected: Expected) -> tuple[int, float, float]:
    """Expected headings count most, then cells that are numbers, then rows of equal length.

    `csv.Sniffer` is misled by titles and by decimal commas.
    """
    clipped = (line[:50_000] for line in lines)
    rows = [row for _, row in _each_line(clipped, delimiter) if len(row) > 1]
    if not rows:
        return 0, 0.0, 0.0
    cells = [cell for row in rows[-50:] for cell in row[:200]]
    numbers = sum(map(looks_numeric, cells)) / len(cells) * len(rows) / len(lines)
    equal = max(Counter(map(len, rows)).values()) / len(lines)
    return best_header(rows, expected)[1], numbers, equal
