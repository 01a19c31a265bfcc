"""Spectronaut's pivot reports, with headings such as "[1] wt_1.raw.PG.Quantity"."""

import re

from simstudy.readers.contents.file_names import short_names
from simstudy.readers.contents.formats.format import Format, one_quantity
from simstudy.readers.tables.table import Table

_RUN = re.compile(r"(?:\[\d+\] ?|X\.\d+\.\.)?(.+)\.((?:PG|PEP|EG|FG)\.\w*Quantity.*)")
_NAMES = {"PG": ["PG.ProteinGroups", "PG.ProteinAccessions"], "EG": ["EG.PrecursorId"]}


def is_sample_heading(cell: str) -> bool:
    return "Quantity" in cell and bool(_RUN.fullmatch(cell))


def recognise(table: Table) -> Format | None:
    if "R.FileName" in table.header and any(heading.startswith("PG.") for heading in table.header):
        raise table.error(
            "this is Spectronaut's long report, with a row for each run. Export a pivot report."
        )
    found = [
        match for heading in table.header if "Quantity" in heading and (match := _RUN.fullmatch(heading))
    ]
    if not found:
        return None
    quantities = [match[2] for match in found]
    quantity = "PG.Quantity" if "PG.Quantity" in quantities else quantities[0]
    runs = {match[0]: match[1] for match in found if match[2] == quantity}
    samples = dict(zip(runs, short_names(list(runs.values())), strict=True))
    name = f'Spectronaut output, with samples under "{quantity}"'
    return one_quantity(name, table.header, samples, _NAMES.get(quantity.partition(".")[0], []))
