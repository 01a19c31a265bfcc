"""htseq-count, and DEXSeq's counter that is built on it: no header, and closing rows of other reads."""

from simstudy.readers.contents.formats.format import Format, SampleFiles
from simstudy.readers.tables.cell_text import looks_numeric
from simstudy.readers.tables.table import Table

# Before version 0.5.4 they had no underscores, and R puts an X before those.
_SUMMARY = (
    "((X?__)?(no_feature|ambiguous|too_low_aQual|not_aligned|alignment_not_unique)"
    "|X?_(ambiguous|ambiguous_readpair_position|empty|lowaqual|notaligned))$"
)


def _is_sample_file(_: str, first_rows: list[list[str]]) -> bool:
    """Columns of text, from --additional-attr, may stand between the gene and the count."""
    rows = first_rows[1:] if _has_header(first_rows[0]) else first_rows
    sound = [row for row in rows if len(row) == len(rows[0]) > 1 and looks_numeric(row[-1])]
    # One fault among many lines is left to the reading, which says where it is.
    if not sound or sound[0] is not rows[0] or len(sound) < 0.9 * len(rows):
        return False
    return not any(_holds_counts([row[column] for row in sound]) for column in range(1, len(rows[0]) - 1))


def _holds_counts(cells: list[str]) -> bool:
    """A chromosome's number stays the same from row to row."""
    return all(map(looks_numeric, cells)) and (len(set(cells)) > 1 or cells[0] == "0" or len(cells) == 1)


def _has_header(first_row: list[str]) -> bool:
    return not first_row[0] or (
        first_row[0].casefold().startswith("gene") and not looks_numeric(first_row[-1])
    )


def _missing_header(first_row: list[str]) -> list[str] | None:
    attributes = [f"attribute {number}" for number in range(1, len(first_row) - 1)]
    return None if _has_header(first_row) else ["gene", *attributes, "count"]


GENES = SampleFiles("HTSeq", _is_sample_file, missing_header=_missing_header)


def recognise(table: Table) -> Format | None:
    for found in table.matches(_SUMMARY):
        # An annotation may hold the same words, but it repeats them, or has only the everyday one.
        labels = list(found.values())
        if len(set(labels)) == len(labels) and labels not in ([], ["ambiguous"]):
            return Format("HTSeq counts", "counts", {"HTSeq's summary": list(found)})
    return None
