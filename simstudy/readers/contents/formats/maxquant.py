"""MaxQuant's proteinGroups.txt and its kin: several quantities for each sample, among much else."""

import re

from simstudy.readers.contents.formats.format import Format, one_quantity
from simstudy.readers.tables.table import Table

# In order of preference. R writes dots for the spaces.
_QUANTITIES = ("LFQ intensity", "Reporter intensity corrected", "Reporter intensity", "Intensity", "iBAQ")
_PROTEINS = ("Protein IDs", "Majority protein IDs", "Protein.IDs", "Majority.protein.IDs")
_OWN_HEADINGS = {*_PROTEINS, "Leading razor protein", "Leading proteins"}
_SAMPLE_HEADINGS = {
    quantity: re.compile(quantity.replace(" ", "[ ._]") + "[ ._](?!peptides$|count )(.+)", re.IGNORECASE)
    for quantity in _QUANTITIES
}


def is_sample_heading(cell: str) -> bool:
    return cell[:1].isalpha() and any(pattern.match(cell) for pattern in _SAMPLE_HEADINGS.values())


def recognise(table: Table) -> Format | None:
    for quantity, pattern in _SAMPLE_HEADINGS.items():
        samples = {heading: match[1] for heading in table.header if (match := pattern.fullmatch(heading))}
        if samples and (quantity == "LFQ intensity" or _OWN_HEADINGS.intersection(table.header)):
            genes = _PROTEINS if table.header[0] in _PROTEINS else ()
            return one_quantity(
                f'MaxQuant output, with samples under "{quantity}"', table.header, samples, genes
            )
    return None
