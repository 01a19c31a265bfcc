"""AnnData files, in which samples or cells are rows (obs) and genes are columns (var)."""

import math
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from simstudy.errors import InputError, SimstudyWarning, input_error, quoted, suggestion
from simstudy.readers import limits
from simstudy.readers.contents.formats.format import Format
from simstudy.readers.names import listing, tidy, words
from simstudy.readers.reading import Reading
from simstudy.readers.tables.columns import Columns, Listed, Sparse
from simstudy.readers.tables.file_forms import HDF5
from simstudy.readers.tables.table import Table, from_frame

_COUNT_LAYERS = ("counts", "raw counts", "count", "raw count", "counts raw", "umi counts")
_VALUES_TO_JUDGE = 1_000_000


def is_h5ad(path: Path) -> bool:
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as stream:
            return stream.read(len(HDF5)) == HDF5
    except OSError:
        return False


def read_h5ad(path: Path, reading: Reading) -> tuple[Table, Format, Table]:
    """The matrix, what is known of it, and obs as a table whose first column names the samples."""
    try:
        import h5py
        from anndata.io import read_elem
    except ImportError:
        raise input_error(
            'reading .h5ad needs the h5ad extra: pip install anndata, or in a checkout ".[h5ad]".', path
        ) from None
    source = str(path)
    reading.inputs.append(path)
    try:
        with h5py.File(path, "r") as file:
            if not {"obs", "var"} <= file.keys():
                raise input_error("this HDF5 file is not AnnData. Save it as .h5ad, or as text.", source)
            layer, stored = _choose_layer(file, source, reading)
            base = _log_base(file, layer, stored, source, reading)
            values, obs = read_elem(stored), read_elem(file["obs"])
            var = read_elem(file["raw/var" if layer == "raw" else "var"])
        if values.shape != (len(obs), len(var)):
            raise ValueError("the shapes disagree")
    except (InputError, MemoryError, SimstudyWarning):
        raise
    except Exception as error:  # neither library has an error of its own for a damaged file
        raise input_error(_fault(error), source) from error
    genes = from_frame(_with_index(var, "var_names"), source)
    described = Listed(genes.columns.whole(range(len(genes.header))))
    columns: Columns = (
        Sparse(described, sparse.csr_array(values))
        if sparse.issparse(values)
        else Listed([*described.columns, *np.asarray(values, np.float64)])
    )
    header = [*genes.header, *(tidy(str(name)) for name in obs.index)]
    table = Table(source, header, columns, genes.lines, unit="gene")
    known = Format(other_columns=genes.header, log_base=base)
    return table, known, from_frame(_with_index(obs, "obs_names"), f"{source}, obs")


def _with_index(frame: pd.DataFrame, heading: str) -> pd.DataFrame:
    columns = frame.reset_index(drop=True)
    columns.insert(0, heading, list(frame.index), allow_duplicates=True)
    return columns


def _fault(error: Exception) -> str:
    if isinstance(error, BlockingIOError) or "unable to lock" in str(error) or "already open" in str(error):
        return "the file is in use by another program, such as a notebook that has it open. Close it there."
    return "this HDF5 file is damaged, or not from anndata 0.8 or later."


def _choose_layer(file: Any, source: str, reading: Reading) -> tuple[str, Any]:
    places = {"X": "X", "raw": "raw/X"} | {name: f"layers/{name}" for name in file.get("layers", ())}
    layers = {name: file[place] for name, place in places.items() if place in file}
    layers = {name: stored for name, stored in layers.items() if len(_shape(stored)) == 2}
    if reading.layer is not None and reading.layer not in layers:
        raise input_error(f"no layer {quoted(reading.layer)}. {suggestion(reading.layer, layers)}", source)
    named = [name for name in layers if words(name) in _COUNT_LAYERS] if reading.counts else []
    chosen, reason = reading.layer or [*named, *layers][0], "by its name" if named else "by default"
    if reading.counts and not (reading.layer or named):
        whole = next((name for name in layers if _are_whole(_some_values(layers[name]))), chosen)
        chosen, reason = whole, reason if whole == chosen else "for its whole numbers"
    _check_size(layers[chosen], source, reading)
    if reading.layer is None and len(layers) > 1:
        remedy = f"--layer chooses among {listing(layers, 12)}."
        reading.doubt(source, f"the AnnData layer {quoted(chosen)} was taken, {reason}.", remedy)
    else:
        reading.note(f"The AnnData layer {quoted(chosen)} was taken.")
    return chosen, layers[chosen]


def _log_base(file: Any, layer: str, stored: Any, source: str, reading: Reading) -> float | None:
    """scanpy records that it took logarithms, and their base unless it is e, but not of which layer."""
    from anndata.io import read_elem

    if reading.counts or reading.log2 or "uns/log1p" not in file or _are_whole(some := _some_values(stored)):
        return None
    base = float(read_elem(file["uns/log1p"]).get("base") or math.e)
    if layer not in ("X", "raw") and not {"log1p", "lognorm"} & set(words(layer).split()):
        if base != 2:
            assumed = (
                f"the layer {quoted(layer)} was taken as log2, though scanpy took other logarithms there."
            )
            reading.doubt(source, assumed, 'If it holds those, put "log1p" in its name.')
        return None
    if some.min() < 0:
        assumed = f"the layer {quoted(layer)} has negative values, so it was scaled or corrected after log1p."
        reading.doubt(source, assumed, "Fold changes need the unscaled values: choose those with --layer.")
    return base


def _shape(stored: Any) -> tuple[int, ...]:
    """A sparse matrix is a group, with its shape as an attribute."""
    return tuple(map(int, stored.attrs.get("shape", getattr(stored, "shape", None) or ())))


def _is_sparse(stored: Any) -> bool:
    return "shape" in stored.attrs


def _check_size(stored: Any, source: str, reading: Reading) -> None:
    samples, genes = _shape(stored)
    if _is_sparse(stored) and reading.merges:
        limits.check_stored_values(len(stored["data"]), samples, source)
    else:
        advice = (
            "Store the cells as a sparse matrix." if reading.merges else "--unit sums each donor's cells."
        )
        limits.check_cells(samples * genes, source, f" {advice}")
        limits.check_columns(samples, source)
    limits.check_lines(genes, source)


def _some_values(stored: Any) -> np.ndarray:
    if _is_sparse(stored):
        return stored["data"][:_VALUES_TO_JUDGE]
    return stored[: _VALUES_TO_JUDGE // max(stored.shape[1], 1) + 1, :_VALUES_TO_JUDGE]


def _are_whole(values: np.ndarray) -> bool:
    return bool((values >= 0).all() and (values == np.round(values)).all())
