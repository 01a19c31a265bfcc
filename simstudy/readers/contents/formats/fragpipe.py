"""FragPipe: combined tables, with headings such as "wt_1 Intensity", and TMT-Integrator's reports."""

import re

from simstudy.readers.contents.formats.format import Format, one_quantity
from simstudy.readers.tables.table import Table

# In order of preference. Earlier versions tell razor, unique and total intensities apart.
_QUANTITIES = (
    *("MaxLFQ Intensity", "MaxLFQ Razor Intensity", "Razor Intensity", "Intensity"),
    *("MaxLFQ Total Intensity", "Total Intensity", "MaxLFQ Unique Intensity", "Unique Intensity"),
)
# The shortest name that leaves a quantity. R writes dots for the spaces.
_SAMPLE_HEADING = re.compile(r"(.+?)[ .](" + "|".join(_QUANTITIES).replace(" ", "[ .]") + ")")
_NAMES = ("Index", "Modified Sequence", "Peptide Sequence", "Protein ID", "Protein")  # the finest first
_OWN_HEADINGS = {"Protein ID", "Protein Probability", "Entry Name", "Peptide Sequence"}


def is_sample_heading(cell: str) -> bool:
    return cell.endswith("Intensity") and bool(_SAMPLE_HEADING.fullmatch(cell))


def recognise(table: Table) -> Format | None:
    spaced = {heading.replace(".", " "): heading for heading in table.header}
    if {"Index", "ReferenceIntensity"} <= spaced.keys():
        last = table.header.index("ReferenceIntensity")
        return Format(
            "FragPipe's TMT report",
            "intensities",
            other_columns=table.header[: last + 1],
            gene_column="Index",
        )
    if not _OWN_HEADINGS & spaced.keys():
        return None
    found = list(filter(None, map(_SAMPLE_HEADING.fullmatch, filter(is_sample_heading, table.header))))
    for quantity in _QUANTITIES:
        if samples := {match[0]: match[1] for match in found if match[2].replace(".", " ") == quantity}:
            names = [spaced[name] for name in _NAMES if name in spaced]
            return one_quantity(
                f'FragPipe output, with samples under "{quantity}"', table.header, samples, names
            )
    return None
