"""MaxQuant's tables of proteins, peptides and sites: several quantities for each sample, among much else."""

import re
from dataclasses import replace

from simstudy.readers.contents.formats.format import Format, one_quantity
from simstudy.readers.tables.columns import Column
from simstudy.readers.tables.table import Table, one_per_line

# In order of preference. R writes dots for the spaces.
_QUANTITIES = ("LFQ intensity", "Reporter intensity corrected", "Reporter intensity", "Intensity", "iBAQ")
_PROTEINS = ("Protein IDs", "Majority protein IDs", "Protein.IDs", "Majority.protein.IDs")
_OWN_HEADINGS = {"protein ids", "majority protein ids", "leading razor protein", "leading proteins"}
_SAMPLE_HEADINGS = {
    quantity: re.compile(
        quantity.replace(" ", "[ ._]") + r"[ ._](?!peptides$|count[ ._]|__\d$)(.+)", re.IGNORECASE
    )
    for quantity in _QUANTITIES
}
# A site's intensity is split by whether its peptide has one, two or more modifications.
MULTIPLICITY = re.compile(r"___\d$")
_SITE = "Site"


def is_sample_heading(cell: str) -> bool:
    return cell[:1].isalpha() and any(pattern.match(cell) for pattern in _SAMPLE_HEADINGS.values())


def recognise(table: Table) -> Format | None:
    at = {name: column for column, name in enumerate(table.header_words)}
    is_own = bool(_OWN_HEADINGS & at.keys()) or "positions within proteins" in at
    if is_own and {"raw file", "intensity"} <= at.keys():
        raise table.error(
            "this is MaxQuant's long report, with a row for each run. Give its proteinGroups.txt."
        )
    for quantity, pattern in _SAMPLE_HEADINGS.items():
        parts: dict[str, list[str]] = {}
        for heading in filter(pattern.fullmatch, table.header):
            parts.setdefault(MULTIPLICITY.sub("", heading), []).append(heading)
        samples = {heading: match[1] for heading in parts if (match := pattern.fullmatch(heading))}
        if samples and (quantity == "LFQ intensity" or is_own):
            name = f'MaxQuant output, with samples under "{quantity}"'
            sites = _site_names(table, at)
            genes = [_SITE] if sites else _PROTEINS if table.header[0] in _PROTEINS else ()
            found = one_quantity(name, [*table.header, *sites], samples, genes)
            # Tables of TMT sites have the parts, but not their total.
            sums = {heading: parts[heading] for heading in samples if heading not in table.header}
            return replace(found, added_columns=sites, summed_columns=sums)
    return None


def _site_names(table: Table, at: dict[str, int]) -> dict[str, Column]:
    """Such as P04637_S15, since a protein has many sites."""
    if not {"proteins", "positions within proteins"} <= at.keys() or _SITE in table.header:
        return {}
    proteins, positions = table.texts(at["proteins"]), table.texts(at["positions within proteins"])
    residues = table.texts(at["amino acid"]) if "amino acid" in at else [""] * len(table)
    names = [
        f"{protein.partition(';')[0]}_{residue}{re.split('[;.,]', position)[0]}"
        for protein, residue, position in zip(proteins, residues, positions, strict=True)
    ]
    return {_SITE: one_per_line(names)}
