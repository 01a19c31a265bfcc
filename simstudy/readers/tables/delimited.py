"""Delimited text."""

import re
from collections import Counter
from collections.abc import Iterator

from simstudy.errors import input_error
from simstudy.readers import limits
from simstudy.readers.reading import Reading
from simstudy.readers.tables import preambles
from simstudy.readers.tables.cell_text import looks_numeric
from simstudy.readers.tables.quoting import split_line, split_rows
from simstudy.readers.tables.rows import JOINT, Expected, Grid, best_header, cells_of, opening

_DELIMITERS = "\t;,| "  # in order of preference
_CONTENT = re.compile(rf"[^\s{JOINT}]")
_SNIFFED_CHARACTERS = 200_000
_PIECE_CHARACTERS = 2**20


def split_text(text: str, source: str, expected: Expected, reading: Reading, delimiter: str | None) -> Grid:
    if re.match(r"\s*<(!doctype|html|\?xml)", text, re.IGNORECASE):
        raise input_error("this is a web page or XML, not a table. Save it as CSV or xlsx.", source)
    limits.check_lines(text.count("\n"), source)
    preamble, text = preambles.split_series_matrix(text, source)
    start = [
        line[:50_000]
        for line in text[:_SNIFFED_CHARACTERS].split("\n")[:1000]
        if not preambles.is_featurecounts_command(line)
    ]
    splits = {mark: [split_line(line, mark)[0] for line in start] for mark in delimiter or _DELIMITERS}
    delimiter = max(splits, key=lambda mark: _plausibility(splits[mark], expected))
    _check_size(text, delimiter, source)
    widths = Counter(len(row) for row in splits[delimiter] if len(row) > 1)
    usual_width = max(widths, key=widths.__getitem__, default=1)
    rows = split_rows(_lines(text, source, reading), delimiter, usual_width)
    first_line = preamble.count("\n") + 1
    filled = ((first_line + position, row) for position, row in rows if _CONTENT.search(row))
    return Grid(source, filled, delimiter, preamble)


def _pieces(text: str, source: str) -> Iterator[str]:
    """Runs of whole lines, so that no step copies all of the text."""
    start = 0
    while start < len(text):
        end = text.find("\n", start + _PIECE_CHARACTERS)
        end = len(text) if end < 0 else end
        limits.check_line_length(end - max(start, text.rfind("\n", start, end) + 1), source)
        yield text[start:end]
        start = end + 1


def _lines(text: str, source: str, reading: Reading) -> Iterator[str]:
    done = 0
    for piece in _pieces(text, source):
        reading.report("rows", source, done / len(text))
        yield from piece.split("\n")
        done += len(piece)
    reading.report("rows", source, 1)


def _check_size(text: str, delimiter: str, source: str) -> None:
    """Counting is far quicker than reading, so a table past a limit is refused at once."""

    def cells_in(part: str) -> int:
        return len(part.split()) if delimiter == " " else part.count(delimiter) + part.count("\n") + 1

    cells = 0
    for piece in _pieces(text, source):
        count = cells_in(piece.rstrip("\n"))
        if count > limits.MAX_COLUMNS:
            longer = (line for line in piece.split("\n") if len(line) >= limits.MAX_COLUMNS)
            limits.check_columns(max(map(cells_in, longer), default=0), source)
        cells += count
        limits.check_cells(cells, source)


def _plausibility(split: list[list[str]], expected: Expected) -> tuple[int, float, float, int]:
    """Expected headings count most, then cells that are numbers, then rows of equal length.

    `csv.Sniffer` is misled by titles and by decimal commas.
    """
    rows = [row for row in split if len(row) > 1]
    if not rows:
        return 0, 0.0, 0.0, 0
    cells = [cell for row in rows[-50:] for cell in row[:200]]
    numbers = sum(map(looks_numeric, cells)) / len(cells) * len(rows) / len(split)
    equal = max(Counter(map(len, rows)).values()) / len(split)
    position, hits = best_header(cells_of(opening(enumerate(map(JOINT.join, rows)))), expected)
    # Split at its spaces, "LFQ intensity wt_1" holds an expected heading too, but fits no rows below it.
    below = rows[position + 1 :]
    fitting = sum(abs(len(row) - len(rows[position])) <= 1 for row in below)
    return hits if 3 * fitting >= max(len(below), 1) else 0, numbers, equal, hits
