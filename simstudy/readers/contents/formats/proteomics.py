"""The tables of proteomics software, which hold several quantities for each sample among much else."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

from simstudy.readers.contents.file_names import short_names
from simstudy.readers.contents.formats.format import Format
from simstudy.readers.tables.columns import Column
from simstudy.readers.tables.preambles import is_perseus_annotation
from simstudy.readers.tables.table import Table, one_per_line

_PERSEUS_TYPES = "#!{Type}"

# The kinds of intensity, in order of preference. R writes dots for the spaces.
_MAXQUANT_KINDS = ("LFQ intensity", "Reporter intensity corrected", "Reporter intensity", "Intensity", "iBAQ")
_MAXQUANT_PROTEINS = ("Protein IDs", "Majority protein IDs", "Protein.IDs", "Majority.protein.IDs")
_MAXQUANT_HEADINGS = {"protein ids", "majority protein ids", "leading razor protein", "leading proteins"}
_MAXQUANT_SAMPLES = {
    quantity: re.compile(
        quantity.replace(" ", "[ ._]") + r"[ ._](?!peptides$|count[ ._]|__\d$)(.+)", re.IGNORECASE
    )
    for quantity in _MAXQUANT_KINDS
}
# A site's intensity is split by whether its peptide has one, two or more modifications.
MULTIPLICITY = re.compile(r"___\d$")
_SITE = "Site"

# In order of preference. Earlier versions tell razor, unique and total intensities apart.
_FRAGPIPE_KINDS = (
    *("MaxLFQ Intensity", "MaxLFQ Razor Intensity", "Razor Intensity", "Intensity"),
    *("MaxLFQ Total Intensity", "Total Intensity", "MaxLFQ Unique Intensity", "Unique Intensity"),
)
# The shortest name that leaves a quantity. R writes dots for the spaces.
_FRAGPIPE_SAMPLE = re.compile(r"(.+?)[ .](" + "|".join(_FRAGPIPE_KINDS).replace(" ", "[ .]") + ")")
# The finest first.
_FRAGPIPE_NAMES = ("Index", "Modified Sequence", "Peptide Sequence", "Protein ID", "Protein")
_FRAGPIPE_HEADINGS = {"Protein ID", "Protein Probability", "Entry Name", "Peptide Sequence"}

_DIANN_HEADINGS = {
    *("Protein.Group", "Protein.Ids", "Protein.Names", "Genes", "First.Protein.Description"),
    *("N.Sequences", "N.Proteotypic.Sequences", "Proteotypic"),
    *("Stripped.Sequence", "Modified.Sequence", "Precursor.Charge", "Precursor.Id"),
}
_DIANN_RUN = re.compile(r"\.(raw|d|mzml|wiff|dia)$", re.IGNORECASE)

_SPECTRONAUT_RUN = re.compile(r"(?:\[\d+\] ?|X\.\d+\.\.)?(.+)\.((?:PG|PEP|EG|FG)\.\w*Quantity.*)")
_SPECTRONAUT_NAMES = {"PG": ["PG.ProteinGroups", "PG.ProteinAccessions"], "EG": ["EG.PrecursorId"]}

# The starts of these rows' identifiers, and the columns in which MaxQuant marks them with a plus.
_NOT_PROTEINS = {
    "decoys": (r"REV__|rev_(sp|tr)\||DECOY_", {"reverse", "decoy"}),
    "contaminants": (r"CON__|contam_|Cont_[A-Z]\d|cRAP-", {"potential contaminant", "contaminant"}),
}


def is_sample_heading(cell: str) -> bool:
    """It marks the header, though the user calls its sample by a shorter name."""
    is_maxquants = cell[:1].isalpha() and any(pattern.match(cell) for pattern in _MAXQUANT_SAMPLES.values())
    return bool(is_maxquants or _fragpipe_sample(cell) or _spectronaut_run(cell))


def _fragpipe_sample(heading: str) -> re.Match[str] | None:
    return _FRAGPIPE_SAMPLE.fullmatch(heading) if heading.endswith("Intensity") else None


def _spectronaut_run(heading: str) -> re.Match[str] | None:
    return _SPECTRONAUT_RUN.fullmatch(heading) if "Quantity" in heading else None


def _one_quantity(
    name: str, header: Sequence[str], samples: Mapping[str, str], genes: Sequence[str]
) -> Format:
    """A protein table, in which all but the `samples` is annotation. `genes` are headings, best first."""
    others = {heading for heading in header if heading not in samples} if samples else set()
    gene_column = next((heading for heading in genes if heading in header), None)
    return Format(name, "intensities", other_columns=others, sample_names=samples, gene_column=gene_column)


def _perseus(table: Table) -> Format | None:
    """Rows below the header that start with #!{...} give each column's type, group or batch."""
    rows = list(filter(is_perseus_annotation, table.aside.remarks))
    if not rows:
        return None
    first, *rest = next((row for row in rows if row[0].startswith(_PERSEUS_TYPES)), [""])
    types = [first.removeprefix(_PERSEUS_TYPES), *rest] if first else []
    # E marks the main columns, which hold the samples.
    others = [heading for heading, kind in zip(table.header, types, strict=False) if kind.strip() != "E"]
    return Format(
        "Perseus output, whose rows of annotation were left out",
        "intensities",
        other_columns=others if len(others) < len(types) else (),
    )


def _maxquant(table: Table) -> Format | None:
    """Tables of proteins, peptides and sites, with headings such as "LFQ intensity wt_1"."""
    at = {name: column for column, name in enumerate(table.header_words)}
    is_own = bool(_MAXQUANT_HEADINGS & at.keys()) or "positions within proteins" in at
    if is_own and {"raw file", "intensity"} <= at.keys():
        raise table.error(
            "this is MaxQuant's long report, with a row for each run. Give its proteinGroups.txt."
        )
    for quantity, pattern in _MAXQUANT_SAMPLES.items():
        parts: dict[str, list[str]] = {}
        for heading in filter(pattern.fullmatch, table.header):
            parts.setdefault(MULTIPLICITY.sub("", heading), []).append(heading)
        samples = {heading: match[1] for heading in parts if (match := pattern.fullmatch(heading))}
        if samples and (quantity == "LFQ intensity" or is_own):
            name = f'MaxQuant output, with samples under "{quantity}"'
            sites = _site_names(table, at)
            genes = [_SITE] if sites else _MAXQUANT_PROTEINS if table.header[0] in _MAXQUANT_PROTEINS else ()
            found = _one_quantity(name, [*table.header, *sites], samples, genes)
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


def _fragpipe(table: Table) -> Format | None:
    """Combined tables, with headings such as "wt_1 Intensity", and TMT-Integrator's reports."""
    spaced = {heading.replace(".", " "): heading for heading in table.header}
    if {"Index", "ReferenceIntensity"} <= spaced.keys():
        last = table.header.index("ReferenceIntensity")
        return Format(
            "FragPipe's TMT report",
            "intensities",
            other_columns=table.header[: last + 1],
            gene_column="Index",
        )
    if not _FRAGPIPE_HEADINGS & spaced.keys():
        return None
    found = list(filter(None, map(_fragpipe_sample, table.header)))
    for quantity in _FRAGPIPE_KINDS:
        if samples := {match[0]: match[1] for match in found if match[2].replace(".", " ") == quantity}:
            names = [spaced[name] for name in _FRAGPIPE_NAMES if name in spaced]
            return _one_quantity(
                f'FragPipe output, with samples under "{quantity}"', table.header, samples, names
            )
    return None


def _diann(table: Table) -> Format | None:
    """A few columns on the gene, protein or precursor, then one for each run's file."""
    if {"Run", "Precursor.Quantity"} <= set(table.header):
        raise table.error("this is DIA-NN's long report, with a row for each run. Give its pg_matrix.tsv.")
    # Before version 1.9, the matrices of genes have no other description.
    of_genes = "Genes" in table.header and (
        "N.Sequences" in table.header
        or all(_DIANN_RUN.search(name) for name in table.header if name != "Genes")
    )
    if "Protein.Group" not in table.header and not of_genes:
        return None
    runs = [name for name in table.header if name and name not in _DIANN_HEADINGS and "Q.Value" not in name]
    samples = dict(zip(runs, short_names(runs), strict=True))
    return _one_quantity("DIA-NN output", table.header, samples, ["Precursor.Id", "Protein.Group", "Genes"])


def _spectronaut(table: Table) -> Format | None:
    """Pivot reports, with headings such as "[1] wt_1.raw.PG.Quantity"."""
    if "R.FileName" in table.header and any(heading.startswith("PG.") for heading in table.header):
        raise table.error(
            "this is Spectronaut's long report, with a row for each run. Export a pivot report."
        )
    found = list(filter(None, map(_spectronaut_run, table.header)))
    if not found:
        return None
    quantities = [match[2] for match in found]
    quantity = "PG.Quantity" if "PG.Quantity" in quantities else quantities[0]
    runs = {match[0]: match[1] for match in found if match[2] == quantity}
    samples = dict(zip(runs, short_names(list(runs.values())), strict=True))
    name = f'Spectronaut output, with samples under "{quantity}"'
    return _one_quantity(name, table.header, samples, _SPECTRONAUT_NAMES.get(quantity.partition(".")[0], []))


def _decoys_and_contaminants(table: Table) -> Format | None:
    """The decoys and contaminants that a search of protein databases leaves in its tables."""
    found: dict[str, list[int]] = {}
    for what, (prefixes, headings) in _NOT_PROTEINS.items():
        rows = set(table.rows_matching(prefixes))
        for column, name in enumerate(table.header_words):
            if name.removeprefix("c ") in headings:  # Perseus puts the type in front
                rows.update(row for row, cell in enumerate(table.texts(column)) if cell == "+")
        if rows := rows.difference(*found.values()):
            found[what] = sorted(rows)
    return Format(other_rows=found) if found else None


FORMATS = (_perseus, _maxquant, _fragpipe, _diann, _spectronaut, _decoys_and_contaminants)
