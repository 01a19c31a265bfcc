"""Formats that are not read, by how their files start, and the code that converts each."""

import contextlib
import json
import re
from importlib import import_module
from io import BytesIO
from pathlib import Path

from simstudy.errors import input_error

TEN_X = (
    '10x Genomics\' Matrix Market counts. In Python: scanpy.read_10x_mtx({folder}).write_h5ad("cells.h5ad"), '
    "after which --samples gives each cell's donor and group"
)
_UNREAD = {
    rb"X\n\0\0\0[\2\3]|A\n[23]\n\d{6}\n": 'R data (.rds). In R: write.csv(readRDS({file}), "matrix.csv")',
    rb"RD[XAB][23]\n": 'an R workspace (.rda). In R: write.csv(get(load({file})[1]), "matrix.csv")',
    rb"PAR1\x15": 'Parquet. In Python: pandas.read_parquet({file}).to_csv("matrix.csv")',
    rb"ARROW1\0": 'Feather. In Python: pandas.read_feather({file}).to_csv("matrix.csv")',
    rb"(!Checksum\s.*\n)?\^HEADER\s": "SomaScan's ADAT. In R: write.csv(SomaDataIO::read_adat({file}), "
    '"matrix.csv"), and then give --transpose',
    rb"%%MatrixMarket": f"Matrix Market, which names no genes or samples. It may be one of {TEN_X}",
    rb"\xd0\xcf\x11\xe0": "an old (.xls) or password-protected workbook. Save it as xlsx or CSV",
    rb"\xfd7zXZ": "compressed with xz. Unpack it, or use gzip",
    rb"BZh91AY": "compressed with bzip2. Unpack it, or use gzip",
    rb"\x89HDF": "HDF5. Only a matrix can be an .h5ad file, and it must not be gzipped",
}
_START = 200  # bytes


def refuse_unread(content: bytes, path: Path) -> None:
    starts = [content[:_START]]
    if packer := {b"\xfd7z": "lzma", b"BZh": "bz2"}.get(content[:3]):  # R uses both
        with contextlib.suppress(Exception):  # a damaged file, or a Python that was built without the module
            starts.append(import_module(packer).open(BytesIO(content)).read(_START))
    for signature, what in _UNREAD.items():
        if any(re.match(signature, start) for start in starts):
            raise input_error(f"this file is {with_paths(what, path)}", path)


def with_paths(what: str, file: Path) -> str:
    """A JSON string is one in R and in Python too."""
    name, folder = (json.dumps(str(path), ensure_ascii=False) for path in (file, file.parent))
    return what.format(file=name, folder=folder) + "."
