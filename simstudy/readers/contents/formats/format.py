"""What a table's layout tells of its contents."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from simstudy.readers.tables.columns import Column

Kind = Literal["counts", "intensities"]


@dataclass(frozen=True)
class Format:
    name: str | None = None  # completes "Recognised ..."
    kind: Kind | None = None  # of the values; it settles what a zero means
    other_rows: Mapping[str, Sequence[int]] = field(default_factory=dict)  # not genes, by what they are
    other_columns: Collection[str] = ()  # the headings that are not samples, unless the user names them
    sample_names: Mapping[str, str] = field(default_factory=dict)  # by heading
    gene_column: str | None = None
    added_columns: Mapping[str, Column] = field(default_factory=dict)
    summed_columns: Mapping[str, Sequence[str]] = field(default_factory=dict)  # a new heading, and its parts
    doubt: str | None = None  # a clause for `Reading.doubt`
    log_base: float | None = None  # if the values are known to be logarithms
    of_transcripts: bool = False
    lengths: Mapping[str, np.ndarray] = field(
        default_factory=dict
    )  # the transcripts' effective ones, by heading
