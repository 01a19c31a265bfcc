"""A folder with a file of counts for each sample, or with a subfolder for each, joined into one table."""

from collections import Counter
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from simstudy.errors import input_error
from simstudy.readers import limits
from simstudy.readers.contents.counts import refuse_non_counts
from simstudy.readers.contents.file_names import short_name, short_names
from simstudy.readers.contents.folder_files import SampleFile, is_row, sample_files
from simstudy.readers.contents.formats.format import Format
from simstudy.readers.contents.formats.rna_seq import FEATURECOUNTS, STAR, choose_strand, summary_rows
from simstudy.readers.names import counted, listing
from simstudy.readers.reading import Reading
from simstudy.readers.tables.columns import Listed
from simstudy.readers.tables.file_forms import read_content, to_grid
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.rows import JOINT, Expected
from simstudy.readers.tables.rows_to_table import tabulate
from simstudy.readers.tables.table import Table


@dataclass(frozen=True)
class _Counts:
    path: Path
    genes: str  # one on each line
    described: dict[str, str]  # the columns of text, with the genes first
    values: np.ndarray  # (protocols, genes); of transcripts, their counts and then their lengths
    has_summary: bool
    ends_in_a_count: bool  # with no line break or other row after it


def read_folder(folder: Path, is_named: Expected, reading: Reading) -> tuple[Table, Format]:
    files = sample_files(folder, is_named, reading)
    kind = files[0].kind
    if reading.strand is not None and kind is not STAR:
        raise input_error(f"--strand is for STAR's files, and these are {kind.tool}'s.", folder)
    samples: list[_Counts] = []
    first_with: dict[str, _Counts] = {}
    for done, file in enumerate(files):
        reading.report("files", str(folder), done / len(files))
        sample = _read_sample(file, replace(reading, progress=None))
        first = first_with.setdefault(sample.genes, sample)
        samples.append(replace(sample, genes=first.genes, described=first.described))  # one copy of the text
        limits.check_cells(sample.values.shape[1] * len(files), str(folder))
    reading.report("files", str(folder), 1)
    # The genes of most files are the standard, so that the blame falls on the one that differs.
    votes = Counter(sample.genes for sample in samples)
    usual = first_with[max(votes, key=lambda genes: (votes[genes], len(genes)))]
    samples = [
        _aligned(sample, usual) for sample in samples if _is_a_sample(sample, usual, is_named, reading)
    ]
    _check_ends(samples, reading)
    totals = np.array([sample.values.sum(axis=1) for sample in samples])
    strand = choose_strand(totals, str(folder), reading) if kind is STAR else 0
    names = [sample.path.relative_to(folder).as_posix() for sample in samples]
    columns = Listed([*usual.described.values(), *(sample.values[strand] for sample in samples)])
    lengths = {name: sample.values[-1] for name, sample in zip(names, samples, strict=True) if kind.lengths}
    rows = range(1, usual.values.shape[1] + 1)
    return Table(str(folder), [*usual.described, *names], columns, rows, unit="gene"), Format(
        f"{counted(len(samples), 'file')} of {kind.tool} counts",
        "counts",
        other_columns=list(usual.described),
        sample_names=dict(zip(names, short_names(names), strict=True)),
        gene_column=next(iter(usual.described)),
        of_transcripts=bool(kind.lengths),
        lengths=lengths if all(np.isfinite(each).all() for each in lengths.values()) else {},
    )


def _read_sample(file: SampleFile, reading: Reading) -> _Counts:
    content, kind = read_content(file.path, reading), file.kind
    grid = to_grid(content, str(file.path), lambda _: False, reading, delimiter=file.delimiter)
    first = next(row for row in grid.rows if is_row(row[1]))
    header = kind.missing_header([cell.strip() for cell in first[1].rstrip(JOINT).split(JOINT)])
    rows = chain([(0, JOINT.join(header))] if header else [], [first], grid.rows)
    whole = tabulate(replace(grid, rows=rows), lambda _: False)
    summaries = summary_rows(whole)
    table = whole.without_rows([row for found in summaries.values() for row in found])
    if summaries:
        reading.note(f"The rows of {', '.join(summaries)} were left out.")
    if kind is FEATURECOUNTS and sum(map(table.holds_numbers, range(6, len(table.header)))) > 1:
        raise table.error("this table holds several samples. Give it in place of its folder.")
    columns = [table.find(heading) for heading in kind.counts] or [len(table.header) - 1]
    lengths = [table.find(kind.lengths)] if kind.lengths else []
    values = read_numbers(table, columns + lengths, replace(reading, is_matrix=False))
    refuse_non_counts(values[: len(columns)], table, columns)
    texts = [table.find(kind.names) if kind.names else 0, *table.text_columns]
    described = {table.header[at] or "gene": "\n".join(table.texts(at)) for at in dict.fromkeys(texts)}
    is_open = not str(content[-1:]).isspace() and table.lines[-1] == whole.lines[-1]
    is_open = is_open and len(table.header) - 1 in columns
    genes = next(iter(described.values()))
    return _Counts(file.path, genes, described, values, bool(summaries), is_open)


def _is_a_sample(sample: _Counts, usual: _Counts, is_named: Expected, reading: Reading) -> bool:
    """Any list of names and numbers, such as the reads of each library, looks like one of HTSeq's files."""
    if sample.genes is usual.genes or is_named(short_name(str(sample.path))) or sample.has_summary:
        return True
    if not usual.has_summary or not set(sample.genes.split("\n")).isdisjoint(usual.genes.split("\n")):
        return True
    reading.leave_out(
        str(sample.path.parent), f"{sample.path.name}, which has none of the other files' genes"
    )
    return False


def _aligned(sample: _Counts, usual: _Counts) -> _Counts:
    if sample.genes is usual.genes:
        return sample
    names, genes = sample.genes.split("\n"), usual.genes.split("\n")
    position = {name: row for row, name in enumerate(names)}
    if unshared := sorted(position.keys() ^ set(genes)):
        raise input_error(
            f"its genes are not those of {usual.path}: only one of them has {listing(unshared, 3)}. The file "
            "may be cut short, or counted against another annotation.",
            sample.path,
        )
    if not len(position) == len(names) == len(genes):
        raise input_error(f"its genes repeat, and are not in the order of {usual.path}.", sample.path)
    return replace(sample, values=sample.values[:, [position[gene] for gene in genes]])


def _check_ends(samples: list[_Counts], reading: Reading) -> None:
    """A file that was cut within its last number has every gene, and only its neighbours show the loss."""
    if 2 * len(cut := [sample for sample in samples if sample.ends_in_a_count]) <= len(samples) and cut:
        raise input_error(
            "unlike the other files it ends without a line break, so its last count may be cut short. "
            "Copy it again or, if it is whole, end its last line.",
            cut[0].path,
        )
    if 2 * len(bare := [sample.path for sample in samples if not sample.has_summary]) < len(samples) and bare:
        reading.doubt(
            str(bare[0].parent),
            f"the summary rows of the other files are missing from {listing(path.name for path in bare)}.",
            "Check that each is a sample's counts.",
        )
