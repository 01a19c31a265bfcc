"""What AnnData holds, and what would be taken for what, without reading its matrices."""

from typing import Any, NamedTuple

import pandas as pd

from simstudy.readers.contents.anndata_parts import opened
from simstudy.readers.contents.h5ad import holds_counts, layer_of_counts, read_obs
from simstudy.readers.experiments.cells.census import type_columns
from simstudy.readers.experiments.cells.pools import group_columns
from simstudy.readers.experiments.subjects import unit_columns
from simstudy.readers.reading import Reading


class Survey(NamedTuple):
    obs: pd.DataFrame  # its rows are numbered; `labels` gives a column's values as options spell them
    var: pd.DataFrame  # of the layer of counts, or else of X
    layers: dict[str, tuple[int, bool]]  # each one's number of genes, and whether it holds whole numbers
    counts: str | None  # None if no layer holds any, or if the user must choose
    # Columns of obs. Types and groups are taken if there is one; a unit never is, and the first is likeliest.
    units: list[str]
    types: list[str]
    groups: list[str]


def survey(origin: Any) -> Survey:
    """`origin` is an .h5ad file or an AnnData object."""
    obs = read_obs(origin, Reading(), with_names=False)
    with opened(origin) as parts:
        layers = parts.layers()
        found = {name: (layer.values.shape[1], holds_counts(layer.values)) for name, layer in layers.items()}
        counts = layer_of_counts(layers)[0] if any(whole for _, whole in found.values()) else None
        var = parts.var(counts is not None and layers[counts].of_raw)
    filled = [heading for heading, column in obs.items() if column.notna().any()]
    units = unit_columns([heading for heading in filled if obs[heading].nunique() > 1])
    return Survey(obs, var, found, counts, units, type_columns(filled), group_columns(list(obs)))
