"""The decoys and contaminants that a search of protein databases leaves in its tables."""

from simstudy.readers.contents.formats.format import Format
from simstudy.readers.tables.table import Table

# The starts of their identifiers, and the columns in which MaxQuant marks them with a plus.
_MARKS = {
    "decoys": (r"REV__|rev_(sp|tr)\||DECOY_", {"reverse", "decoy"}),
    "contaminants": (r"CON__|contam_|Cont_[A-Z]\d|cRAP-", {"potential contaminant", "contaminant"}),
}


def recognise(table: Table) -> Format | None:
    found: dict[str, list[int]] = {}
    for what, (prefixes, headings) in _MARKS.items():
        rows = set(table.rows_matching(prefixes))
        for column, name in enumerate(table.header_words):
            if name.removeprefix("c ") in headings:  # Perseus puts the type in front
                rows.update(row for row, cell in enumerate(table.texts(column)) if cell == "+")
        if rows := rows.difference(*found.values()):
            found[what] = sorted(rows)
    return Format(other_rows=found) if found else None
