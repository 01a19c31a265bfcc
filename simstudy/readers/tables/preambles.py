"""Lines that tools write around their tables, and that must not pass for the header or for a row."""

import re

from simstudy.errors import input_error
from simstudy.readers import limits
from simstudy.readers.tables.quoting import split_line

_BEGIN = re.compile(r'^"?!series_matrix_table_begin.*\n?', re.MULTILINE | re.IGNORECASE)
_END = re.compile(r'\n"?!series_matrix_table_end', re.IGNORECASE)
_GCT_SIZES = {"#1.2": 2, "#1.3": 4}


def split_series_matrix(text: str, source: str) -> tuple[str, str]:
    """The preamble and the table. Other text has no preamble."""
    if "!series_matrix" not in text or not (begin := _BEGIN.search(text)):
        return "", text
    if not (end := _END.search(text, begin.end() - 1)):
        raise input_error("the line !series_matrix_table_end is missing: the file is cut short.", source)
    table = text[begin.end() : end.start()]
    if "\n" not in table.strip():
        raise input_error(
            "this GEO series matrix holds no values. Find them among the series' supplementary files, "
            "and give this one to --samples.",
            source,
        )
    return text[: begin.end()], table


def geo_titles(preamble: str, delimiter: str) -> dict[str, str]:
    """The samples' titles, by accession."""

    def cells(field: str) -> list[str]:
        line = re.search(rf'^"?!Sample_{field}\b.*', preamble, re.MULTILINE)
        return split_line(line[0][: limits.MAX_LINE_LENGTH], delimiter)[0][1:] if line else []

    return dict(zip(cells("geo_accession"), cells("title"), strict=False))


def gct_sizes(rows: list[list[str]]) -> list[int] | None:
    """Genes, samples, columns that describe genes, and rows that describe samples."""
    if len(rows) < 2:
        return None
    sizes = " ".join(rows[1]).split()
    if len(sizes) != _GCT_SIZES.get(rows[0][0].strip()) or not all(map(str.isdecimal, sizes)):
        return None
    return [*map(int, sizes), 1, 0][:4]


def gct_preamble_length(rows: list[list[str]]) -> int:
    """In version 1.3, the line of sizes is wide enough to pass for a header."""
    return 2 if gct_sizes(rows) and len(rows) > 2 else 0


def is_featurecounts_command(line: str) -> bool:
    """It lists the BAM files too, and so could pass for the header."""
    return line.lstrip('"').startswith("# Program:featureCounts")


def is_perseus_annotation(row: list[str]) -> bool:
    return row[0].startswith("#!{")
