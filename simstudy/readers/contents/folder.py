"""A folder with a file of counts for each sample, or with a subfolder for each."""

import gzip
import os
import zlib
from dataclasses import replace
from itertools import chain
from pathlib import Path
from types import ModuleType

import numpy as np

from simstudy.errors import input_error, quoted
from simstudy.readers import limits
from simstudy.readers.contents.counts import refuse_non_counts
from simstudy.readers.contents.file_names import short_names
from simstudy.readers.contents.formats import featurecounts, htseq, salmon, star
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.names import counted, listing, natural_order
from simstudy.readers.reading import Reading
from simstudy.readers.tables.columns import Listed
from simstudy.readers.tables.file_forms import GZIP, read_content, to_grid
from simstudy.readers.tables.numbers import read_numbers
from simstudy.readers.tables.quoting import split_line
from simstudy.readers.tables.rows import JOINT
from simstudy.readers.tables.rows_to_table import tabulate
from simstudy.readers.tables.table import Table, one_per_line

# HTSeq comes last: its files have the least to be known by.
_COUNTERS = {star: "STAR", salmon: "Salmon", featurecounts: "featureCounts", htseq: "HTSeq"}
_SNIFFED_BYTES = 2**16


def read_folder(folder: Path, reading: Reading) -> Matrix:
    counter, paths = _sample_files(folder)
    if reading.strand is not None and counter is not star:
        raise input_error(f"--strand is for STAR's files, and these are {_COUNTERS[counter]}'s.", folder)
    reading.note(f"Recognised {counted(len(paths), 'file')} of {_COUNTERS[counter]} counts.")
    if counter is salmon and not salmon.is_by_gene(paths[0]):
        remedy = "For genes, run Salmon with --geneMap or sum them with tximport."
        reading.doubt(str(folder), "the rows of quant.sf are transcripts, and each is tested alone.", remedy)
    genes: list[str] = []
    counts = []
    for done, path in enumerate(paths):
        reading.report("files", str(folder), done / len(paths))
        names, values = _read_sample(path, counter, replace(reading, progress=None))
        genes = genes or names
        limits.check_cells(len(genes) * len(paths), str(folder))
        counts.append(values if names == genes else values[:, _order(names, genes, path, paths[0])])
    reading.report("files", str(folder), 1)
    totals = np.array([values.sum(axis=1) for values in counts])
    strand = star.choose_strand(totals, str(folder), reading) if counter is star else 0
    files = [path.relative_to(folder).as_posix() for path in paths]
    columns = [one_per_line(genes), *(values[strand] for values in counts)]
    table = Table(str(folder), ["gene", *files], Listed(columns), range(1, len(genes) + 1), unit="gene")
    return Matrix(table, "counts", sample_names=dict(zip(files, short_names(files), strict=True)))


def _sample_files(folder: Path) -> tuple[ModuleType, list[Path]]:
    """Logs, alignments and whatever else lies beside the counts is passed over."""
    found: dict[ModuleType, list[Path]] = {}
    paths = sorted(chain(folder.glob("*"), folder.glob("*/*")), key=lambda path: natural_order(str(path)))
    for path in paths:
        is_hidden = any(part.startswith(".") for part in path.relative_to(folder).parts)
        if not is_hidden and path.is_file() and (rows := _first_rows(path)):
            for counter in [counter for counter in _COUNTERS if counter.is_sample_file(rows)][:1]:
                found.setdefault(counter, []).append(path)
    if len(found) > 1 and len(found.get(htseq, [])) == 1:
        del found[htseq]  # any list of names and whole numbers looks like one
    if not found:
        raise input_error(
            "this folder holds no files of HTSeq, STAR (ReadsPerGene.out.tab), featureCounts or Salmon "
            "(quant.sf), nor do its subfolders. Give such a folder, or the file of a matrix.",
            folder,
        )
    if len(found) > 1:
        examples = " and ".join(
            f"{_COUNTERS[tool]} ({quoted(paths[0].name)})" for tool, paths in found.items()
        )
        raise input_error(f"there are counts of {examples}. Give a folder with one kind.", folder)
    [(counter, paths)] = found.items()
    limits.check_columns(len(paths), str(folder))
    return counter, list(filter(salmon.is_by_gene, paths)) or paths if counter is salmon else paths


def _first_rows(path: Path) -> list[list[str]]:
    try:
        with path.open("rb") as stream:
            is_packed = stream.peek(2).startswith(GZIP)
            start = (gzip.GzipFile(fileobj=stream) if is_packed else stream).read(_SNIFFED_BYTES)
    except (OSError, EOFError, zlib.error):
        return []
    lines = start.decode("utf-8-sig", "replace").splitlines()
    whole = lines[:-1] if len(start) == _SNIFFED_BYTES else lines
    return [split_line(line, "\t")[0] for line in whole[:50] if line.strip() and "\0" not in line]


def _read_sample(path: Path, counter: ModuleType, reading: Reading) -> tuple[list[str], np.ndarray]:
    """The genes, and their counts in an array of shape (protocols, genes)."""
    content = read_content(path, reading)
    grid = to_grid(content, str(path), lambda _: False, reading, delimiter="\t")
    line, packed = next(grid.rows)
    first = line, packed.split(JOINT)
    header = None
    if first[1][0] == "N_unmapped" and counter is star:
        header = star.HEADER
    elif counter is htseq and not htseq.has_header(first[1]):
        header = ["gene", *["description"] * (len(first[1]) - 2), "count"]
    rows = chain([(0, JOINT.join(header))] if header else [], [(line, packed)], grid.rows)
    table = tabulate(replace(grid, rows=rows), lambda _: False)
    for tool in (star, htseq):
        if found := tool.recognise(table):
            table = table.without_rows([row for rows in found.other_rows.values() for row in rows])
            reading.note(f"The rows of {', '.join(found.other_rows)} were left out.")
    if counter is featurecounts and sum(map(table.holds_numbers, range(6, len(table.header)))) > 1:
        raise table.error("this table holds several samples. Give it in place of its folder.")
    columns = [table.find(name) for name in star.HEADER[1:]] if counter is star else [len(table.header) - 1]
    values = read_numbers(table, columns, replace(reading, decimal=reading.decimal or "."))
    refuse_non_counts(values, table, columns)
    return table.texts(0), values


def _order(names: list[str], genes: list[str], path: Path, first: Path) -> list[int]:
    position = {name: row for row, name in enumerate(names)}
    if unshared := sorted(position.keys() ^ set(genes)):
        raise input_error(
            f"its genes are not those of {first}: {listing(unshared, 3)} are in only one. The file may be "
            "cut short, or counted against another annotation.",
            path,
        )
    if not len(position) == len(names) == len(genes):
        raise input_error(f"its genes repeat, and are not in the order of {first}.", path)
    return [position[gene] for gene in genes]


def input_files(*given: object) -> list[Path]:
    """The files that reading these would use, found without reading them. Only paths count."""
    files = []
    for path in (Path(each) for each in given if isinstance(each, str | os.PathLike)):
        files += _sample_files(path)[1] if path.is_dir() else [path]
    return files
