"""Columns of numbers that a scenario names, such as effects or variances from an earlier study."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np


@dataclass
class ValueFiles:
    """Reads each file once. A result stores `columns`, so that it can be reopened without the files."""

    folder: Path
    columns: dict[str, list[float]] = field(default_factory=dict)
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
