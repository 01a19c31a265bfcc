"""AnnData, in which samples or cells are rows (obs) and genes are columns (var)."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from simstudy.errors import InputError, blaming, input_error, quoted, suggestion
from simstudy.readers import limits
from simstudy.readers.contents.anndata_parts import Layer, Parts, opened, source_of
from simstudy.readers.contents.cell_sums import NotCountsError, Sums, arrays_of, sum_cells
from simstudy.readers.contents.formats.format import Format
from simstudy.readers.names import argument, listing, tidy, words
from simstudy.readers.reading import Reading
from simstudy.readers.tables.columns import Listed
from simstudy.readers.tables.table import Table, from_frame

_COUNT_LAYERS = ("counts", "raw counts", "count", "raw count", "counts raw", "umi counts")
_VALUES_TO_JUDGE = 1_000_000
_MINOR_PART = 0.2  # of another layer's counts. Spliced reads are more than this even in nuclei


def read_h5ad(origin: Any, reading: Reading) -> tuple[Table, Format, Table]:
    """The matrix, what is known of it, and obs as a table whose first column names the samples."""
    source = source_of(origin)
    with opened(origin) as parts:
        name, layer = _take_layer(parts.layers(), source, reading, in_pieces=False)
        base = _log_base(parts, name, layer.values, source, reading)
        values, var = _whole(layer.values), parts.var(layer.of_raw)
    obs = read_obs(origin, reading, with_names=True)
    if values.shape != (len(obs), len(var)):
        raise input_error("its matrix has another shape than obs and var give, so it is damaged.", source)
    names = [tidy(str(name)) for name in obs.index]
    table = gene_table(var, names, values, source)
    known = Format(other_columns=table.header[: len(table.header) - len(names)], log_base=base)
    return table, known, from_frame(_with_index(obs, "obs_names"), f"{source}, obs")


def read_obs(origin: Any, reading: Reading, *, with_names: bool) -> pd.DataFrame:
    if isinstance(origin, str | Path) and Path(origin) not in reading.inputs:
        reading.inputs.append(Path(origin))
    with opened(origin) as parts:
        obs = parts.obs(with_names)
    if not len(obs):
        raise input_error("the file holds no cells or samples.", source_of(origin))
    limits.check_single_cells(len(obs), source_of(origin))
    columns = {tidy(str(heading)): column.array for heading, column in obs.items()}
    return pd.DataFrame(columns, obs.index if with_names else pd.RangeIndex(len(obs)), copy=False)


def is_sparse(origin: Any) -> bool:
    """Whether one of its matrices is."""
    with opened(origin) as parts:
        return any(arrays_of(layer.values) for layer in parts.layers().values())


def sum_h5ad(
    origin: Any,
    unit: np.ndarray,
    choose: Callable[[pd.DataFrame], np.ndarray],
    reading: Reading,
    squares: bool,
) -> tuple[Sums, pd.DataFrame]:
    """The sums of the cells' counts by `unit`, and var, for the genes that `choose` keeps of var."""
    source = source_of(origin)
    with opened(origin) as parts:
        name, layer = _take_layer(layers := parts.layers(), source, reading, in_pieces=True)
        var = parts.var(layer.of_raw)
        if tuple(layer.values.shape) != (len(unit), len(var)):
            raise ValueError("the shapes disagree")
        limits.check_cells((int(unit.max()) + 1) * len(var), source, " Those are its units times its genes.")
        report = partial(reading.report, "cells", source)
        try:
            sums = sum_cells(layer.values, unit, genes := choose(var), squares=squares, report=report)
        except NotCountsError as found:
            cell = str(parts.obs(True).index[found.cell])
            raise _not_counts(layers, name, found.value, cell, source) from None
    report(1)
    return sums, var[genes]


def gene_table(var: pd.DataFrame, samples: Sequence[str], values: np.ndarray, source: str) -> Table:
    genes = from_frame(_with_index(var, "var_names"), source)
    columns = Listed([*genes.columns.whole(range(len(genes.header))), *np.asarray(values, np.float64)])
    return Table(source, [*genes.header, *samples], columns, genes.lines, unit="gene")


def _not_counts(layers: dict[str, Layer], layer: str, value: float, cell: str, source: str) -> InputError:
    whole = [name for name in layers if name != layer and holds_counts(layers[name].values)]
    whole.sort(key=lambda name: words(name) not in _COUNT_LAYERS)
    if whole:
        remedy = f"The layer {quoted(whole[0])} holds counts: give --layer {argument(whole[0])}."
    else:
        remedy = (
            "No other layer holds counts. Save the raw counts in the file, rounded if they are estimates."
        )
    likeness = ", as normalised or logged values do" * bool(np.isfinite(value))
    return input_error(
        f"the layer {quoted(layer)} does not hold raw counts: the cell {quoted(cell)} has {value:.7g}"
        f"{likeness}. Only counts can be summed. {remedy}",
        source,
    )


def _with_index(frame: pd.DataFrame, heading: str) -> pd.DataFrame:
    columns = frame.reset_index(drop=True)
    columns.insert(0, heading, list(frame.index), allow_duplicates=True)
    return columns


def layer_of_counts(layers: dict[str, Layer]) -> tuple[str | None, str]:
    """The layer that holds the counts and why; or None and why not, where the user must say."""
    named = [name for name in layers if words(name) in _COUNT_LAYERS]
    whole = [name for name in layers if len(layers) > 1 and holds_counts(layers[name].values)]
    first = [*named, *whole, *layers][0]
    genes = {name: layers[name].values.shape[1] for name in (first, *whole)}
    if genes[widest := max(genes, key=genes.__getitem__)] >= 2 * genes[first] > 0:
        return (
            widest,
            f"since it has counts of {genes[widest]:,} genes and {quoted(first)} of {genes[first]:,}",
        )
    if named or first == next(iter(layers)):
        return first, "by its name" if named else "by default"
    totals = {name: _estimated_total(layers[name].values) for name in whole}
    if first != "raw" and totals[first] < _MINOR_PART * max(totals.values()):
        shares = (f"{quoted(name)} ({total / sum(totals.values()):.0%})" for name, total in totals.items())
        largest = argument(max(totals, key=totals.__getitem__))
        return None, (
            f"the counts are spread over the layers {listing(shares, 12, str)}. Choose one, as in "
            f"--layer {largest}."
        )
    return first, "for its whole numbers"


def _take_layer(
    layers: dict[str, Layer], source: str, reading: Reading, *, in_pieces: bool
) -> tuple[str, Layer]:
    if not layers:
        raise input_error("the file holds no matrix, in X or in a layer.", source)
    if reading.layer is not None and reading.layer not in layers:
        raise input_error(f"no layer {quoted(reading.layer)}. {suggestion(reading.layer, layers)}", source)
    chosen: str | None = reading.layer or next(iter(layers))
    reason = "by default"
    if reading.counts and not reading.layer:
        chosen, reason = layer_of_counts(layers)
    if chosen is None:
        with blaming("layer"):
            raise input_error(reason, source)
    samples, genes = layers[chosen].values.shape
    if not in_pieces:
        advice = " Of single cells, --unit and --cell-type sum each donor's."
        limits.check_cells(samples * genes, source, advice)
        limits.check_columns(samples, source)
    limits.check_lines(genes, source)
    if reading.layer is None and len(layers) > 1:
        remedy = (
            f"To confirm it give --layer {argument(chosen)}; --layer chooses among {listing(layers, 12)}."
        )
        reading.doubt(source, f"the AnnData layer {quoted(chosen)} was taken, {reason}.", remedy)
    else:
        reading.note(f"The AnnData layer {quoted(chosen)} was taken.")
    return chosen, layers[chosen]


def _log_base(parts: Parts, layer: str, stored: Any, source: str, reading: Reading) -> float | None:
    """scanpy records that it took logarithms, and their base unless it is e, but not of which layer."""
    if reading.counts or reading.log2 or (record := parts.log1p()) is None or holds_counts(stored):
        return None
    base = float(record.get("base") or math.e)
    if layer not in ("X", "raw", ".X", ".raw") and not {"log1p", "lognorm"} & set(words(layer).split()):
        if base != 2:
            assumed = (
                f"the layer {quoted(layer)} was taken as log2, though scanpy took other logarithms there."
            )
            reading.doubt(source, assumed, 'If it holds those, put "log1p" in its name.')
        return None
    if _some_values(stored).min() < 0:
        assumed = f"the layer {quoted(layer)} has negative values, so it was scaled or corrected after log1p."
        reading.doubt(source, assumed, "Fold changes need the unscaled values: choose those with --layer.")
    return base


def _whole(stored: Any) -> np.ndarray:
    if not (arrays := arrays_of(stored)):
        return np.array(stored)
    form = sparse.csc_array if stored.format == "csc" else sparse.csr_array
    matrix = form((np.array(arrays[0], float), *map(np.array, arrays[1:])), stored.shape)
    matrix.check_format()
    return matrix.toarray()


def _some_values(stored: Any) -> np.ndarray:
    if arrays := arrays_of(stored):
        return arrays[0][:_VALUES_TO_JUDGE]
    return np.asarray(stored[: _VALUES_TO_JUDGE // max(stored.shape[1], 1) + 1, :_VALUES_TO_JUDGE])


def _estimated_total(stored: Any) -> float:
    some, size = _some_values(stored), [*arrays_of(stored), stored][0].size
    return float(some.sum(dtype=float)) * size / max(some.size, 1)


def holds_counts(stored: Any) -> bool:
    """By its first values."""
    values = _some_values(stored)
    return bool((values >= 0).all() and (values == np.round(values)).all())
