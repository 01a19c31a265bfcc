"""A list of genes, as people keep one: a name a line, names in a row, or a column of any table."""

import re
from collections.abc import Callable, Iterable, Sequence
from itertools import chain, zip_longest
from pathlib import Path

from simstudy.errors import input_error
from simstudy.readers.experiments.experiment import Experiment
from simstudy.readers.names import is_identifier, is_symbol_heading, tidy
from simstudy.readers.reading import Reading
from simstudy.readers.tables.file_forms import read_content, to_grid
from simstudy.readers.tables.rows import cells_of

_SEPARATORS = re.compile(r"\s*[,;\t|]\s*")


def _plain(name: str) -> str:
    """Without its case, and without an Ensembl name's version."""
    return re.sub(r"^(ens[a-z]*\d+)\.\d+$", r"\1", name.casefold())


def find_genes(given: str | Path | Sequence[str], experiment: Experiment) -> dict[str, list[int]]:
    """Each name's rows, by the genes' names or else their symbols. A name that is not there has none."""
    indexes: list[dict[str, list[int]]] = [{}, {}, {}, {}]
    for which, labels in enumerate((experiment.genes, experiment.symbols or ())):
        for row, label in enumerate(labels):
            indexes[which].setdefault(label, []).append(row)
            for member in dict.fromkeys([label, *label.split(";")]):  # a protein group has several
                indexes[which + 2].setdefault(_plain(member), []).append(row)

    def rows(name: str) -> list[int]:
        spellings = (name, name, _plain(name), _plain(name))
        return next(
            (index[key] for index, key in zip(indexes, spellings, strict=True) if name and key in index), []
        )

    if not isinstance(given, str | Path):
        return {name: rows(name) for name in map(str, given)}
    table = _cells(Path(given), rows)
    is_running_text = len(table) == 1 or _are_wrapped(table, rows)
    columns = [tuple(chain(*table))] if is_running_text else [*zip_longest(*table, fillvalue="")]
    names = [name for name in max(columns, key=lambda names: sum(bool(rows(name)) for name in names)) if name]
    if names and not rows(names[0]) and (is_identifier(names[0]) or is_symbol_heading(names[0])):
        del names[0]
    return {name: rows(name) for name in names}


def _are_wrapped(table: list[list[str]], rows: Callable[[str], list[int]]) -> bool:
    """A table's further columns describe a line's first gene. In a wrapped list they name other genes."""
    further = [(line[0], name) for line in table for name in line[1:] if name]
    others = sum(bool(rows(name)) and set(rows(first)).isdisjoint(rows(name)) for first, name in further)
    leading = sum(bool(rows(line[0])) for line in table)
    return 2 * others > len(further) and 2 * leading >= len(table) and any(map(rows, table[0]))


def _cells(path: Path, known: Callable[[str], object]) -> list[list[str]]:
    reading = Reading()
    rows: Iterable[list[str]]
    if isinstance(content := read_content(path, reading), str):
        lines = (line for line in content.splitlines() if not line.startswith(("#", "sep=")))
        rows = ([line] if known(line.strip().strip('"')) else _SEPARATORS.split(line) for line in lines)
    else:
        rows = cells_of(to_grid(content, str(path), is_identifier, reading).rows)
    table = [cells for row in rows if any(cells := [tidy(cell.strip().strip('"')) for cell in row])]
    if not table:
        raise input_error("it names no gene.", path)
    return table
