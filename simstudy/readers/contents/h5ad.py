"""AnnData files, in which samples are rows (obs) and genes are columns (var)."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from simstudy.errors import InputError, input_error, quoted, suggestion
from simstudy.readers import limits
from simstudy.readers.contents.recognition import Matrix
from simstudy.readers.names import listing, tidy, words
from simstudy.readers.reading import Reading
from simstudy.readers.tables.columns import Listed
from simstudy.readers.tables.file_forms import HDF5
from simstudy.readers.tables.table import Table, from_frame, one_per_line

_COUNT_LAYERS = ("counts", "raw counts", "count", "raw count", "counts raw", "umi counts")
_SAMPLES = "obs_names"


def is_h5ad(path: Path) -> bool:
    try:
        if not path.is_file():  # a pipe can be read only once
            return False
        with path.open("rb") as stream:
            return stream.read(len(HDF5)) == HDF5
    except OSError:
        return False


def read_h5ad(path: Path, reading: Reading) -> tuple[Matrix, Table]:
    """The matrix, and obs as a table whose first column names the samples."""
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
            layer, values = _choose_layer(file, source, reading)
            obs, var = read_elem(file["obs"]), read_elem(file["raw/var" if layer == "raw" else "var"])
        if values.shape != (len(obs), len(var)):
            raise ValueError("the shapes disagree")
    except (InputError, MemoryError):
        raise
    except Exception as error:  # neither library has an error of its own for a damaged file
        raise input_error("this HDF5 file is damaged, or not from anndata 0.8 or later.", source) from error
    # var's text is kept, so that --gene-column can choose symbols.
    described = {str(name): var[name] for name in var if not pd.api.types.is_numeric_dtype(var[name])}
    texts = [one_per_line([str(cell) for cell in cells]) for cells in (var.index, *described.values())]
    header = ["var_names", *described, *(tidy(str(name)) for name in obs.index)]
    table = Table(source, header, Listed([*texts, *values]), range(1, len(var) + 1), unit="gene")
    sheet = obs.reset_index(drop=True)
    sheet.insert(0, _SAMPLES, list(obs.index), allow_duplicates=True)
    matrix = Matrix(table, other_columns=frozenset(header[: len(texts)]), gene_column="var_names")
    return matrix, from_frame(sheet, f"{source}, obs")


def _choose_layer(file: Any, source: str, reading: Reading) -> tuple[str, np.ndarray]:
    places = {"X": "X", "raw": "raw/X"} | {name: f"layers/{name}" for name in file.get("layers", ())}
    layers = {name: file[place] for name, place in places.items() if place in file}
    layers = {name: stored for name, stored in layers.items() if len(_shape(stored)) == 2}
    if reading.layer is not None and reading.layer not in layers:
        raise input_error(f"no layer {quoted(reading.layer)}. {suggestion(reading.layer, layers)}", source)
    named = [name for name in layers if words(name) in _COUNT_LAYERS] if reading.counts else []
    chosen, reason = reading.layer or [*named, *layers][0], "by its name" if named else "by default"
    values = _dense(layers[chosen], source)
    if reading.counts and not (reading.layer or named or _are_whole(values)):
        for name in list(layers)[1:]:
            if _are_whole(other := _dense(layers[name], source)):
                chosen, reason, values = name, "for its whole numbers", other
                break
    if reading.layer is None and len(layers) > 1:
        remedy = f"--layer chooses among {listing(layers, 12)}."
        reading.doubt(source, f"the AnnData layer {quoted(chosen)} was taken, {reason}.", remedy)
    else:
        reading.note(f"The AnnData layer {quoted(chosen)} was taken.")
    return chosen, values


def _shape(stored: Any) -> tuple[int, ...]:
    """A sparse matrix is a group, with its shape as an attribute."""
    return tuple(map(int, stored.attrs.get("shape", getattr(stored, "shape", None) or ())))


def _dense(stored: Any, source: str) -> np.ndarray:
    from anndata.io import read_elem

    samples, genes = _shape(stored)
    hint = " Sum single cells into one column for each sample first."
    limits.check_cells(samples * genes, source, hint)
    limits.check_columns(samples, source)
    limits.check_lines(genes, source)
    values = read_elem(stored)
    return np.asarray(values.toarray() if hasattr(values, "toarray") else values, dtype=np.float64)


def _are_whole(values: np.ndarray) -> bool:
    return bool((values >= 0).all() and (values == np.round(values)).all())
