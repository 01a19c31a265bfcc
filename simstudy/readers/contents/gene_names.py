"""The genes of a matrix's rows: their names and symbols, and what a user should be told about them."""

import re
from collections import Counter
from dataclasses import dataclass
from itertools import chain

import numpy as np

from simstudy.errors import quoted, warn
from simstudy.procedures.units import merge_units
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.contents.transcripts import Gene, genes_in_file, genes_in_table, length_scaled_tpm
from simstudy.readers.names import argument, counted, is_symbol_heading, listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.cell_text import is_missing
from simstudy.readers.tables.table import Table

_MONTH = "(jan|feb|mar|mär|mrz|apr|may|mai|jun|jul|aug|sept?|oct|okt|nov|dec|dez)"
# MARCH1 becomes 1-Mar, Mar-01 or a full date; the clone 2310009E13 becomes 2.31E+19.
_MANGLED = re.compile(
    rf"\d\d?[-./ ]+{_MONTH}\.?([-./ ]\d{{2,4}})?|{_MONTH}[-/ ](\d\d|\d{{4}})"
    r"|(\d{4}[-/]\d\d?[-/]\d\d?|\d\d?/\d\d?/\d{2,4}|\d\d?[-.]\d\d?[-.]\d{4})([ T][\d:]+)?"
    r"|\d[.,]\d+E\+\d+",
    re.IGNORECASE,
)


# Found in nearly every table of mammals' genes, so they show a column of symbols under any heading.
_COMMON_SYMBOLS = re.compile(
    r"^(actb|gapdh|b2m|tp53|trp53|myc|eef1a1|rplp0|hprt1?|tbp)$", re.IGNORECASE | re.MULTILINE
)


@dataclass(frozen=True)
class Genes:
    names: list[str]
    symbols: list[str] | None = None
    of_row: np.ndarray | None = None  # if transcripts are summed: each row's gene, or -1

    def summed(self, values: np.ndarray, lengths: np.ndarray | None) -> np.ndarray:
        """From (samples, rows) to (samples, genes). A gene is missing only if all its transcripts are."""
        if self.of_row is None:
            return values
        if lengths is not None:
            return np.ascontiguousarray(length_scaled_tpm(values.T, lengths.T, self.of_row).T)
        return np.ascontiguousarray(merge_units(values.T, self.of_row, counts=True).T)


def read_genes(matrix: Matrix, column: int | None, reading: Reading, *, as_named: bool) -> Genes:
    """`as_named`: the user chose the column, and so wants its rows."""
    table = matrix.table
    names = [] if column is None else table.texts(column)
    symbols = _symbols(table, column, reading)
    if reading.tx2gene:
        if not names:
            raise table.error("--tx2gene was given, but no column names the transcripts.")
        genes = genes_in_file(reading.tx2gene, names, table.source, reading)
        return _of_transcripts(matrix, genes, symbols, f"by {reading.tx2gene.name}", reading)
    if (
        reading.counts
        and not as_named
        and (found := genes_in_table(table, names, of_transcripts=matrix.of_transcripts))
    ):
        summed = _of_transcripts(matrix, found[0], symbols, "as the table assigns them", reading)
        reading.doubt(
            table.source,
            f"the counts of {len(table):,} transcripts were summed to {counted(len(summed.names), 'gene')}.",
            f"--gene-column {quoted(found[1])} keeps them apart.",
        )
        return summed
    if matrix.of_transcripts and not as_named:
        confirming = f"--gene-column {argument(table.header[column or 0])} confirms this."
        remedy = f"For genes, give --tx2gene a table of each transcript's gene; {confirming}"
        reading.doubt(table.source, "the rows are transcripts, and each is tested alone.", remedy)
    return Genes(_checked_names(table, column, names), symbols)


def _of_transcripts(
    matrix: Matrix, genes: list[Gene], symbols: list[str] | None, how: str, reading: Reading
) -> Genes:
    own = zip(genes, symbols or [""] * len(genes), strict=True)
    symbol_of = {gene.name: gene.symbol or symbol for gene, symbol in own if gene.name}
    position = {name: at for at, name in enumerate(symbol_of)}
    reading.note(f"Transcripts were summed to genes, {how}.")
    if matrix.lengths:
        reading.note(
            "The sums were corrected for the transcripts' lengths, as by tximport's lengthScaledTPM."
        )
    elif reading.counts:
        reading.doubt(
            matrix.table.source,
            "the transcripts have no lengths, so a gene that turns to a longer one will seem to rise.",
            "Give the folder of Salmon's, kallisto's or RSEM's files, or tximport's lengthScaledTPM counts.",
        )
    return Genes(
        list(symbol_of),
        list(symbol_of.values()) if any(symbol_of.values()) else None,
        np.array([position.get(gene.name, -1) for gene in genes]),
    )


def symbol_column(table: Table, genes_at: int | None) -> int | None:
    others = {at: text for at, text in table.text_columns.items() if at != genes_at and table.preview(at)}
    by_content = (at for at, text in others.items() if len(set(_COMMON_SYMBOLS.findall(text))) >= 3)
    by_heading = (
        at for at in others if is_symbol_heading(table.header[at]) and not _are_accessions(table, at)
    )
    return next(chain(by_heading, by_content), None)


def _are_accessions(table: Table, column: int) -> bool:
    cells = table.preview(column)
    return sum(bool(re.match(r"ENS[A-Z]*\d{6}|\d+$", cell)) for cell in cells) > 0.9 * len(cells)


def _symbols(table: Table, genes_at: int | None, reading: Reading) -> list[str] | None:
    if (column := symbol_column(table, genes_at)) is None:
        return None
    reading.note(f"The column {quoted(table.header[column])} gave the genes' symbols.")
    return ["" if is_missing(cell) else cell for cell in table.texts(column)]


def _checked_names(table: Table, column: int | None, names: list[str]) -> list[str]:
    if column is None:
        warn(f"{table.source}: no column holds gene names, so genes are numbered from 1.")
        return [str(row + 1) for row in range(len(table))]
    if repeated := [name for name, count in Counter(names).items() if count > 1 and name]:
        warn(
            f"{table.source}: {counted(len(repeated), 'gene name')} repeated: {listing(repeated)}. "
            "Each row is kept as a gene of its own."
        )
    if mangled := [name for name in names if _MANGLED.fullmatch(name)]:
        warn(
            f"{table.source}: a spreadsheet seems to have turned {counted(len(mangled), 'gene name')} into "
            f"dates or numbers: {listing(mangled)}. The rows are kept under those names."
        )
    if blank := [row for row, name in enumerate(names) if not name]:
        warn(
            f"{table.source}: {counted(len(blank), 'row')} without a gene name, the first in "
            f'{table.place(blank[0])}. Each is kept under a name such as "row_{blank[0] + 1}".'
        )
    return [name or f"row_{row + 1}" for row, name in enumerate(names)]
