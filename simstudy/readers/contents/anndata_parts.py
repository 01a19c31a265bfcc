"""The parts of an .h5ad file or an AnnData object, as anndata reads them. Matrices stay on the disk."""

import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager
from importlib.metadata import version
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from simstudy.errors import InputError, SimstudyWarning, input_error
from simstudy.readers.tables.file_forms import HDF5


class Layer(NamedTuple):
    values: Any  # dense, CSR or CSC
    of_raw: bool = False  # its genes are those of raw.var


class Parts(NamedTuple):
    """Each is read on request."""

    obs: Callable[[bool], pd.DataFrame]  # told whether the rows' names are needed
    var: Callable[[bool], pd.DataFrame]  # told whether that of raw is meant
    layers: Callable[[], dict[str, Layer]]
    log1p: Callable[[], dict[str, Any] | None]  # scanpy's record of having taken logarithms


def is_anndata(origin: object) -> bool:
    if not isinstance(origin, str | Path):
        # Whoever has such an object has imported anndata.
        return isinstance(origin, getattr(sys.modules.get("anndata"), "AnnData", ()))
    try:
        if not Path(origin).is_file():  # a pipe can be read only once
            return False
        with Path(origin).open("rb") as stream:
            return stream.read(len(HDF5)) == HDF5
    except OSError:
        return False


def source_of(origin: object) -> str:
    return str(Path(origin)) if isinstance(origin, str | Path) else "the AnnData object"


@contextmanager
def opened(origin: Any) -> Iterator[Parts]:
    source = source_of(origin)
    try:
        import anndata.io
        import h5py
    except ImportError:
        raise input_error(
            'reading .h5ad needs the h5ad extra: pip install anndata, or in a checkout ".[h5ad]".', source
        ) from None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", anndata.OldFormatWarning)
            if isinstance(origin, anndata.AnnData):
                yield _of_object(origin)
                return
            with h5py.File(origin, "r", rdcc_nbytes=0) as file:  # a cache of chunks would only copy them
                if not {"obs", "var"} <= file.keys():
                    raise input_error("this HDF5 file is not AnnData. Save it as .h5ad, or as text.", source)
                if isinstance(file["obs"], h5py.Group):
                    yield _of_file(file)
                    return
                # Before anndata 0.7, the parts of a file made sense only together.
                whole = anndata.read_h5ad(origin, backed="r")
                with closing(whole.file):
                    yield _of_object(whole)
    except (InputError, MemoryError, SimstudyWarning):
        raise
    except Exception as error:  # neither library has an error of its own for a damaged file
        raise input_error(_fault(error, isinstance(origin, anndata.AnnData)), source) from error


def _of_object(data: Any) -> Parts:
    def layers() -> dict[str, Layer]:
        has_x = not data.isbacked or "X" in data.file
        return _named(data.X if has_x else None, None if data.raw is None else data.raw.X, data.layers)

    return Parts(
        lambda _: data.obs,
        lambda of_raw: _with_names(data.raw.var if of_raw else data.var),
        layers,
        lambda: data.uns.get("log1p"),
    )


def _of_file(file: Any) -> Parts:
    """anndata's backed mode would load every layer and graph."""
    from anndata.experimental import read_dispatched
    from anndata.io import sparse_dataset

    def read(place: str, skipped: str = "") -> Any:
        def step(read_whole: Callable[[Any], Any], name: str, element: Any, iospec: Any) -> Any:
            if iospec.encoding_type in ("csr_matrix", "csc_matrix"):
                return sparse_dataset(element)
            if name == skipped:
                return pd.RangeIndex(len(element["values"] if hasattr(element, "keys") else element))
            return element if getattr(element, "ndim", 0) > 1 else read_whole(element)

        return read_dispatched(file[place], step) if place in file else None

    def obs(with_names: bool) -> pd.DataFrame:
        """The names of half a million cells take longer to read than all their other columns."""
        names = "" if with_names else file["obs"].attrs.get("_index", "")
        frame = read("obs", f"/obs/{names}")
        return read("obs") if names in frame else frame

    return Parts(
        obs,
        lambda of_raw: _with_names(read("raw/var" if of_raw else "var")),
        lambda: _named(read("X"), read("raw/X"), read("layers") or {}),
        # From anndata 0.14, a mapping may list its keys and store its values under numbers.
        lambda: read("uns").get("log1p") if "uns/keys" in file else read("uns/log1p"),
    )


def _named(x: Any, raw: Any, others: Any) -> dict[str, Layer]:
    """A layer that is itself called X or raw keeps that name."""
    layers = {"." * ("X" in others) + "X": Layer(x), "." * ("raw" in others) + "raw": Layer(raw, True)}
    layers |= {name: Layer(values) for name, values in others.items() if name is not None}
    return {name: layer for name, layer in layers.items() if len(np.shape(layer.values) or ()) == 2}


def _with_names(var: Any) -> pd.DataFrame:
    """SeuratDisk leaves the genes' names of raw in a column."""
    frame = pd.DataFrame(var)
    return frame.set_index("_index") if "_index" in frame else frame


def _fault(error: Exception, is_object: bool) -> str:
    if is_object:
        return f"it cannot be read ({error}). If its parts are lazy or on the disk, give its .to_memory()."
    if isinstance(error, BlockingIOError) or "unable to lock" in str(error) or "already open" in str(error):
        return "the file is in use by another program, such as a notebook that has it open. Close it there."
    if type(error).__name__ == "IORegistryError":
        return (
            f"this file is in a newer format than anndata {version('anndata')} reads. The format of 0.14 "
            "needs that version or a later one, on Python 3.13 or later: pip install --upgrade anndata."
        )
    return "this HDF5 file is damaged."
