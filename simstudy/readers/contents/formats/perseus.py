"""Perseus: rows below the header that start with #!{...} give each column's type, group or batch."""

from simstudy.readers.contents.formats.format import Format
from simstudy.readers.tables.preambles import is_perseus_annotation
from simstudy.readers.tables.table import Table

_TYPES = "#!{Type}"


def recognise(table: Table) -> Format | None:
    rows = list(filter(is_perseus_annotation, table.aside.remarks))
    if not rows:
        return None
    types = next(([row[0].removeprefix(_TYPES), *row[1:]] for row in rows if row[0].startswith(_TYPES)), [])
    # E marks the main columns, which hold the samples.
    others = [heading for heading, kind in zip(table.header, types, strict=False) if kind.strip() != "E"]
    return Format(
        "Perseus output, whose rows of annotation were left out",
        "intensities",
        other_columns=others if len(others) < len(types) else (),
    )
