"""Columns of numbers that a scenario names, such as effects or variances from an earlier study."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from simstudy.errors import input_error, quoted


@dataclass
class ValueFiles:
    """Reads each file once. A result stores `columns`, so that it can be reopened without the files."""

    folder: Path
    columns: dict[str, list[float]] = field(default_factory=dict)
    matrices: dict[str, Any] = field(default_factory=dict)  # too large to store: `columns` has their digests
    _sorted: dict[str, bytes] = field(default_factory=dict)

    def sorted_values(self, path: str, column: str | None) -> bytes:
        """As float64 bytes, which all cells share and which compare and pickle cheaply."""
        key = path if column is None else f"{path}: {column}"
        if key not in self.columns:
            from simstudy.readers.column import read_column  # with pandas, which workers never need

            self.columns[key] = read_column(self.folder / Path(path).expanduser(), column)
        if key not in self._sorted:
            self._sorted[key] = np.sort(np.array(self.columns[key], float)).tobytes()
        return self._sorted[key]

    @staticmethod
    def are_one(path: str, other: str) -> bool:
        return Path(path) == Path(other)

    def rows(self, path: str, first: str | None, second: str | None) -> tuple[bytes, bytes]:
        """Two columns of the rows that have both, in order of the first."""
        if first is None or second is None or first == second:
            raise input_error("name a different `column` for each of the two uses of this file.", path)
        keys = f"{path}: {first}, beside {second}", f"{path}: {second}, beside {first}"
        if keys[0] not in self.columns:
            self.columns.update(zip(keys, self._read_rows(path, first, second), strict=True))
        for key in keys:
            if key not in self._sorted:
                self._sorted[key] = np.array(self.columns[key], float).tobytes()
        return self._sorted[keys[0]], self._sorted[keys[1]]

    def _read_rows(self, path: str, first: str, second: str) -> list[list[float]]:
        from simstudy.readers.names import words
        from simstudy.readers.reading import Reading
        from simstudy.readers.tables.file_forms import read_table
        from simstudy.readers.tables.numbers import read_numbers

        file, reading = self.folder / Path(path).expanduser(), Reading()
        table = read_table(file, lambda cell: words(cell) == words(first), reading, label="values")
        values = read_numbers(table, [table.find(first), table.find(second)], reading)
        values = values[:, ~np.isnan(values).any(axis=0)]
        if not values.size:
            raise input_error(f"no row has both {quoted(first)} and {quoted(second)}.", file)
        return values[:, np.lexsort(values[::-1])].tolist()
