"""htseq-count: a gene and its count on each line, with no header, and five closing rows of other reads."""

from simstudy.readers.contents.formats.format import Format
from simstudy.readers.tables.table import Table

# Before version 0.5.4 they had no underscores, and R puts an X before those.
_SUMMARY = "(X?__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)$"


def is_sample_file(first_rows: list[list[str]]) -> bool:
    """Columns of text, from --additional-attr, may stand between the gene and the count."""
    rows = first_rows[1:] if has_header(first_rows[0]) else first_rows
    return (
        bool(rows)
        and all(len(row) == len(rows[0]) > 1 and row[-1].isdecimal() for row in rows)
        and not any(all(row[column].isdecimal() for row in rows) for column in range(1, len(rows[0]) - 1))
    )


def has_header(first_row: list[str]) -> bool:
    return not first_row[0] or (first_row[0].casefold().startswith("gene") and not first_row[-1].isdecimal())


def recognise(table: Table) -> Format | None:
    rows = table.rows_matching(_SUMMARY)
    return Format("HTSeq counts", "counts", {"HTSeq's summary": rows}) if rows else None
