"""Series matrices of the Gene Expression Omnibus (GEO): a long preamble, then the table between two marks."""

import re

from simstudy.errors import input_error
from simstudy.readers import limits
from simstudy.readers.contents.formats.format import Format
from simstudy.readers.tables.quoting import split_line
from simstudy.readers.tables.table import Table

_BEGIN = re.compile(r'^"?!series_matrix_table_begin.*\n?', re.MULTILINE | re.IGNORECASE)
_END = re.compile(r'\n"?!series_matrix_table_end', re.IGNORECASE)


def split_series_matrix(text: str, source: str) -> tuple[str, str]:
    """The preamble and the table. Other text has no preamble."""
    if "!series_matrix" not in text or not (begin := _BEGIN.search(text)):
        return "", text
    if not (end := _END.search(text, begin.end() - 1)):
        raise input_error("the line !series_matrix_table_end is missing: the file is cut short.", source)
    table = text[begin.end() : end.start()]
    if "\n" not in table.strip():
        raise input_error(
            "this GEO series matrix holds no values. Look among the series' supplementary files.", source
        )
    return text[: begin.end()], table


def titles(preamble: str, delimiter: str) -> dict[str, str]:
    """The samples' titles, by accession."""

    def cells(field: str) -> list[str]:
        line = re.search(rf'^"?!Sample_{field}\b.*', preamble, re.MULTILINE)
        return split_line(line[0][: limits.MAX_LINE_LENGTH], delimiter)[0][1:] if line else []

    return dict(zip(cells("geo_accession"), cells("title"), strict=False))


def recognise(table: Table) -> Format | None:
    return Format("a GEO series matrix", other_columns=["ID_REF"]) if table.titles else None
