"""What a tool's module can say about a table."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal

Kind = Literal["counts", "intensities"]


@dataclass(frozen=True)
class Format:
    name: str | None = None  # completes "Recognised ..."
    kind: Kind | None = None  # of the values; it settles what a zero means
    other_rows: Mapping[str, Sequence[int]] = field(default_factory=dict)  # not genes, by what they are
    other_columns: Collection[str] = ()  # the headings that are not samples, unless the user names them
    sample_names: Mapping[str, str] = field(default_factory=dict)  # by heading
    gene_column: str | None = None


def one_quantity(
    name: str, header: Sequence[str], samples: Mapping[str, str], genes: Sequence[str]
) -> Format:
    """A protein table, in which all but the `samples` is annotation. `genes` are headings, best first."""
    others = {heading for heading in header if heading not in samples} if samples else set()
    gene_column = next((heading for heading in genes if heading in header), None)
    return Format(name, "intensities", other_columns=others, sample_names=samples, gene_column=gene_column)
