"""The gene of each transcript, where the table or a --tx2gene file says."""

import re
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import numpy as np

from simstudy.errors import input_error, quoted
from simstudy.procedures.units import merge_units
from simstudy.readers.names import counted, ignoring, is_identifier, is_symbol_heading, listing, words
from simstudy.readers.reading import Reading
from simstudy.readers.tables.file_forms import read_content, to_grid
from simstudy.readers.tables.rows import JOINT
from simstudy.readers.tables.rows_to_table import tabulate
from simstudy.readers.tables.table import Table

_TRANSCRIPT_HEADING = re.compile(
    r"(ensembl )?(tx|transcript|isoform|target) ?(stable )?(id|name)?( version)?"
)
_GENE_HEADING = re.compile(r"(ensembl )?gene ?(stable )?(id)?( version)?")
# As in GENCODE's FASTA files: transcript|gene|Havana's gene|and transcript|transcript's name|gene's name|...
_GENCODE = re.compile(r"ENS[A-Z]*T\d[^|]*\|(ENS[A-Z]*G\d[^|]*)\|(?:[^|]*\|){3}([^|]*)\|")
_MOST_PER_GENE = 20  # transcripts, on average
_ABOUT = 1.5  # fold


class Gene(NamedTuple):
    name: str  # "" for a transcript that has none
    symbol: str = ""


def genes_in_table(
    table: Table, names: Sequence[str], *, of_transcripts: bool
) -> tuple[list[Gene], str] | None:
    """Each row's gene, and the column that would keep the transcripts apart."""
    transcript, gene = (_column(table, heading) for heading in (_TRANSCRIPT_HEADING, _GENE_HEADING))
    if transcript is not None and gene is not None:
        transcripts, genes = table.texts(transcript), table.texts(gene)
        if of_transcripts or len(set(genes) - {""}) < len(genes) - genes.count("") <= len(set(transcripts)):
            return [Gene(name or own) for name, own in zip(genes, transcripts, strict=True)], table.header[
                transcript
            ]
    if not any(map(_GENCODE.match, names[:1000])):
        return None
    parts = ((name, _GENCODE.match(name)) for name in names)  # a spike-in is a gene of its own
    return [Gene(match[1], match[2]) if match else Gene(name) for name, match in parts], table.header[0]


def _column(table: Table, heading: re.Pattern[str]) -> int | None:
    return next((at for at, name in enumerate(table.header_words) if heading.fullmatch(name)), None)


def genes_in_file(path: Path, transcripts: Sequence[str], source: str, reading: Reading) -> list[Gene]:
    """Columns are known by what they hold, since these files come with any headings or with none."""
    table = _read_map(path, reading)
    columns = [table.texts(at) for at in range(len(table.header))]
    bare = [_bare(name) for name in transcripts]
    known = set(bare)
    matches = [len(known.intersection(map(_bare, cells))) for cells in columns]
    own = matches.index(max(matches))
    if 2 * matches[own] < len(known) or len(columns) < 2:
        raise input_error(
            f"it must have a column of transcripts and one of genes, but it holds only {matches[own]:,} "
            f"of the {len(known):,} names in {source}, such as {quoted(transcripts[0])}.",
            path,
        )
    genes = _genes_of_rows(table, columns, own, reading)
    exact: dict[str, Gene] = {}
    for row, (transcript, gene) in enumerate(zip(columns[own], genes, strict=True)):
        if transcript and gene.name and exact.setdefault(transcript, gene).name != gene.name:
            both = f"{quoted(exact[transcript].name)} and {quoted(gene.name)}"
            raise table.error(f"the transcript {quoted(transcript)} has two genes, {both}.", row)
    # In AT1G01010.2 the suffix is no version, so a bare name serves only where it has one gene.
    loose: dict[str, Gene] = {}
    for transcript, gene in exact.items():
        if loose.setdefault(_bare(transcript), gene).name != gene.name:
            loose[_bare(transcript)] = Gene("")
    found = [exact.get(name) or loose.get(key, Gene("")) for name, key in zip(transcripts, bare, strict=True)]
    if lost := [name for name, gene in zip(transcripts, found, strict=True) if not gene.name]:
        if len(lost) == len(found):
            raise input_error(f"it gives no gene for any transcript of {source}.", path)
        reading.leave_out(
            source, f"{counted(len(lost), 'transcript')} with no gene in {path.name}: {listing(lost, 3)}"
        )
    return found


def _bare(transcript: str) -> str:
    """Without a version, or what GENCODE appends."""
    name = transcript.partition("|")[0]
    stem, _, version = name.rpartition(".")
    return stem if stem and version.isdecimal() else name


def _read_map(path: Path, reading: Reading) -> Table:
    def is_heading(cell: str) -> bool:
        name = words(cell)
        known = _TRANSCRIPT_HEADING.fullmatch(name) or _GENE_HEADING.fullmatch(name)
        return bool(known) or is_symbol_heading(cell) or is_identifier(cell)

    grid = to_grid(read_content(path, reading), str(path), is_heading, replace(reading, progress=None))
    if (first := next((row for row in grid.rows if JOINT in row[1]), None)) is None:
        raise input_error("it must have a column of transcripts and one of genes.", path)
    cells = first[1].split(JOINT)
    header = (
        [] if any(map(is_heading, cells)) else [(0, JOINT.join(f"column {n + 1}" for n in range(len(cells))))]
    )
    return tabulate(replace(grid, rows=chain(header, [first], grid.rows)), is_heading, allow_short_rows=True)


def _genes_of_rows(table: Table, columns: list[list[str]], own: int, reading: Reading) -> list[Gene]:
    taken = {own, *reading.ignored(table.header)}
    others = [
        at
        for at, heading in enumerate(table.header)
        if at not in taken
        and not _TRANSCRIPT_HEADING.fullmatch(words(heading))
        and not _numbers_rows(columns[at])
    ]
    if not others:
        raise table.error("it has no column of genes.")
    gene = next((at for at in others if _GENE_HEADING.fullmatch(words(table.header[at]))), None)
    if gene is None:
        gene = _by_size(table, {at: len(set(columns[at]) - {""}) for at in others}, reading)
    # Without headings, a third column holds the symbols, as in nf-core's and kallisto's files.
    symbols = [
        columns[at]
        for at in others
        if at != gene and (is_symbol_heading(table.header[at]) or table.header[at] == "column 3")
    ]
    return [Gene(*cells) for cells in zip(columns[gene], *symbols[:1], strict=True)]


def _by_size(table: Table, sizes: dict[int, int], reading: Reading) -> int:
    """The first column with about as many values as there are genes: as many as symbols, if there are any."""
    symbols = [size for at, size in sizes.items() if is_symbol_heading(table.header[at])]
    fewest = max([len(table) / _MOST_PER_GENE, *(size / _ABOUT for size in symbols)])
    plausible = [at for at in sizes if sizes[at] >= fewest]
    gene = plausible[0] if plausible else max(sizes, key=sizes.__getitem__)
    shared = [sizes[at] for at in plausible if sizes[at] < len(table) and not table.holds_numbers(at)]
    if not plausible or any(size > _ABOUT * sizes[gene] or sizes[gene] == len(table) for size in shared):
        heading = table.header[gene]
        reading.doubt(
            table.source,
            f"the column {quoted(heading)} was taken for the genes, though it has "
            f"{counted(sizes[gene], 'value')} for {counted(len(table), 'transcript')}.",
            f"If it holds something else, give {ignoring([heading])}. The heading gene_id confirms it.",
        )
    return gene


def _numbers_rows(cells: list[str]) -> bool:
    return (
        len(cells) > 2 and cells[:3] in (["0", "1", "2"], ["1", "2", "3"]) and len(set(cells)) == len(cells)
    )


def length_scaled_tpm(counts: np.ndarray, lengths: np.ndarray, gene: np.ndarray) -> np.ndarray:
    """From (transcripts, samples) to (genes, samples), by Soneson, Love and Robinson (2015).

    A gene's abundance is multiplied by its mean length over the samples, and scaled to the library's size.
    """
    summed = partial(merge_units, unit=gene, counts=True)
    rates = np.divide(counts, lengths, out=np.zeros(counts.shape), where=lengths > 0)
    abundance = summed(rates)
    is_seen = abundance > 0
    length = np.divide(summed(rates * lengths), abundance, out=np.ones(abundance.shape), where=is_seen)
    # Where a gene has no reads, its length is the geometric mean of those in the other samples.
    typical = np.exp(np.log(length).sum(axis=1) / is_seen.sum(axis=1).clip(1))
    scaled = abundance * np.where(is_seen, length, typical[:, None]).mean(axis=1, keepdims=True)
    scaled *= summed(counts).sum(axis=0) / scaled.sum(axis=0).clip(1e-300)
    return scaled.round(8)  # whole counts stay whole where no length changes
