"""Series matrices of the Gene Expression Omnibus (GEO). The preamble serves as a sample sheet."""

import re
from collections import Counter

from simstudy.errors import input_error
from simstudy.readers import limits
from simstudy.readers.contents.formats.format import Format
from simstudy.readers.names import tidy
from simstudy.readers.tables.columns import Listed
from simstudy.readers.tables.quoting import split_line
from simstudy.readers.tables.table import Table, one_per_line

_ACCESSIONS = re.compile(r'^[" ]*!Sample_geo_accession[" ]*([\t,;])', re.MULTILINE)
_FIELDS = re.compile(
    r'^[" ]*!Sample_(geo_accession|title|source_name|characteristics|description)(_ch\d)?\b.*', re.MULTILINE
)


def recognise(table: Table) -> Format | None:
    return Format("a GEO series matrix", other_columns=["ID_REF"]) if table.titles else None


def samples_table(text: str, source: str) -> Table | None:
    """A row for each sample and a column for each characteristic, or None if this is no series matrix."""
    if "!Sample_geo_accession" not in text or not (accessions := _ACCESSIONS.search(text)):
        return None
    lines = list(_FIELDS.finditer(text))
    limits.check_line_length(max(len(line[0]) for line in lines), source)
    rows = [(line, split_line(line[0], accessions[1])[0][1:]) for line in lines]
    count = next(sum(map(bool, cells)) for line, cells in rows if line[1] == "geo_accession")
    columns: dict[str, list[str]] = {"geo_accession": [""] * count}
    repeats: Counter[tuple[str, int]] = Counter()
    for line, cells in rows:
        if len(cells) < count or any(cells[count:]):
            cause = f"this line does not have a cell for each of the {count} samples."
            raise input_error(cause, source, text.count("\n", 0, line.start()) + 1)
        for sample, cell in enumerate(cells[:count]):
            if cell.strip():
                heading, value = _characteristic(line[1], line[2], cell)
                repeats[heading, sample] += 1
                heading += f" {repeats[heading, sample]}" * (repeats[heading, sample] > 1)
                columns.setdefault(heading, [""] * count)[sample] = value
                limits.check_cells(len(columns) * count, source)
    stored = Listed([one_per_line(cells) for cells in columns.values()])
    return Table(source, list(columns), stored, range(1, count + 1), unit="sample")


def _characteristic(field: str, channel: str | None, cell: str) -> tuple[str, str]:
    """Each cell has its own key, since one line may hold different characteristics of different samples."""
    key, colon, value = cell.partition(":")
    if not (colon and (field == "characteristics" or key.casefold() == "library name")):
        key, value = field, cell
    return tidy(key) + (channel if channel and channel != "_ch1" else ""), value
