"""The files of microarrays: GCT and CLS of the Broad Institute, and GEO's series matrices."""

import re
from collections import Counter

from simstudy.errors import input_error
from simstudy.readers import limits
from simstudy.readers.contents.formats.format import Format
from simstudy.readers.names import listing, tidy
from simstudy.readers.reading import Reading
from simstudy.readers.tables.columns import Listed
from simstudy.readers.tables.preambles import gct_sizes
from simstudy.readers.tables.quoting import split_line
from simstudy.readers.tables.table import Table, one_per_line

_GEO_ACCESSIONS = re.compile(r'^[" ]*!Sample_geo_accession[" ]*([\t,;])', re.MULTILINE)
_GEO_FIELDS = re.compile(
    r'^[" ]*!Sample_(geo_accession|title|source_name|characteristics|description)(_ch\d)?\b.*', re.MULTILINE
)

_CLS_GAP = r'[ \t,;"]'
_CLS_START = re.compile(rf"[\s\"]*(\d+){_CLS_GAP}+(\d+){_CLS_GAP}+1[\s,;\"]*#(.*)\n")


def _gct(table: Table) -> Format | None:
    """A version line, a line of sizes, then the table. Version 1.3 describes samples in its first rows."""
    if not (sizes := gct_sizes(table.aside.remarks)):
        return None
    genes, samples, gene_columns, sample_rows = sizes
    found = len(table) - sample_rows, len(table.header) - 1 - gene_columns
    doubt = (
        f"the second line promises {genes:,} genes and {samples:,} samples, but there are {found[0]:,} and "
        f"{found[1]:,}, so the file may be edited or cut short."
    )
    return Format(
        f"GCT {table.aside.remarks[0][0].strip('# ')}",
        other_rows={"GCT's description of the samples": range(min(sample_rows, len(table)))},
        other_columns=table.header[: 1 + gene_columns],
        gene_column=table.header[0],
        doubt=None if found == (genes, samples) else doubt,
    )


def _series_matrix(table: Table) -> Format | None:
    """From the Gene Expression Omnibus (GEO). The preamble serves as a sample sheet."""
    return Format("a GEO series matrix", other_columns=["ID_REF"]) if table.titles else None


def geo_samples(text: str, source: str) -> Table | None:
    """A row for each sample and a column for each characteristic, or None if this is no series matrix."""
    if "!Sample_geo_accession" not in text or not (accessions := _GEO_ACCESSIONS.search(text)):
        return None
    lines = list(_GEO_FIELDS.finditer(text))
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


def cls_classes(text: str, source: str, reading: Reading) -> list[str] | None:
    """The class of each column of a matrix, in order and without samples' names; None if this is not CLS."""
    if re.match(r"\s*#numeric\s", text):
        raise input_error("this CLS file holds a continuous trait, not groups.", source)
    if not (start := _CLS_START.match(text)):
        return None
    limits.check_line_length(len(text), source)
    names, labels = (re.findall(r'[^\s,;"]+', part) for part in (start[3], text[start.end() :]))
    if len(labels) != int(start[1]):
        raise input_error(
            f"the first line promises {start[1]} samples, but {len(labels)} have a class.", source
        )
    met = list(dict.fromkeys(labels))
    if not len(met) == len(names) == int(start[2]):
        raise input_error(
            f"the first line promises {start[2]} classes, the second names {listing(names)}, and the samples "
            f"have {listing(met)}.",
            source,
        )
    spelled = {name.casefold(): name for name in names}
    if all(label.casefold() in spelled for label in met):
        return [spelled[label.casefold()] for label in labels]
    # GenePattern takes numbers as positions among the names. GSEA takes all labels in order of appearance.
    order = sorted(met, key=int) if all(map(str.isdecimal, met)) else met
    meaning = dict(zip(order, names, strict=True))
    assumed = "the labels were taken as " + ", ".join(f"{label} = {name}" for label, name in meaning.items())
    if order == met:
        reading.note(f"In the CLS file, {assumed}.")
    else:
        remedy = "GSEA would pair them in order of appearance. To settle it, write the names as labels."
        reading.doubt(source, f"{assumed}.", remedy)
    return [meaning[label] for label in labels]


FORMATS = (_gct, _series_matrix)
