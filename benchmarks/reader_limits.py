"""Tries each limit of the readers just past its value, and the largest tables just within it.

    python benchmarks/reader_limits.py [WORD ...]     only the cases whose names hold a word

Each file is read by a process of its own that may use 4 GB of address space (Linux only). The exit
status is 1 if a file past a limit is not refused, or one within the limits is not read.
At toy size the limits are lowered, and only a few cases are tried.
"""

import gzip
import io
import os
import resource
import subprocess
import sys
import tempfile
import time
import warnings
import zipfile
from collections.abc import Callable, Iterable
from itertools import chain, repeat
from pathlib import Path

import openpyxl
from common import is_chosen
from measure import peak_megabytes
from toy import TOY, sized, skips

from simstudy import InputError
from simstudy.readers import limits, load_experiment
from simstudy.readers.column import read_column

ADDRESS_SPACE = 4 * 2**30
WIDTH = 100
GENES = sized(20_000, 200)  # of single cells
Writer = Callable[[Path], None]
TOY_CASES = [
    "bytes, gzip",
    "cells, xlsx with",
    "cells, folder",
    "cells, h5ad",
    "lines, list",
    "within: single",
]
if TOY:
    limits.MAX_BYTES, limits.MAX_CELLS = limits.MAX_BYTES // 100, limits.MAX_CELLS // 100
    limits.MAX_LINES, limits.MAX_SINGLE_CELLS = limits.MAX_LINES // 40, limits.MAX_SINGLE_CELLS // 1000


def text(pieces: Iterable[bytes], *, packed: bool = True) -> Writer:
    def write(path: Path) -> None:
        with gzip.open(path, "wb", compresslevel=1) if packed else path.open("wb") as stream:
            stream.writelines(pieces)

    return write


def headings(width: int) -> list[str]:
    return ["gene", *(f"{'ab'[column % 2]}{column}" for column in range(width - 1))]


def table(
    cells: int, delimiter: str, width: int = WIDTH, value: str = "7", encoding: str = "ascii"
) -> Writer:
    values = delimiter.join([value] * (width - 1))
    rows = (f"g{row}{delimiter}{values}\n" for row in range(-(-cells // width) - 1))
    return text(line.encode(encoding) for line in chain([delimiter.join(headings(width)) + "\n"], rows))


def repeated(piece: bytes, count: int) -> Iterable[bytes]:
    return chain(repeat(piece * 1000, count // 1000), [piece * (count % 1000)])


def workbook(rows: Iterable[bytes], style_padding: int = 0) -> Writer:
    header = "".join(f'<c t="str"><v>{name}</v></c>' for name in headings(5))
    start = f"<worksheet><sheetData><row>{header}</row>".encode()

    def write(path: Path) -> None:
        openpyxl.Workbook().save(empty := io.BytesIO())
        with zipfile.ZipFile(empty) as old, zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as new:
            for name in old.namelist():
                with new.open(name, "w") as part:
                    if name.endswith("sheet1.xml"):
                        part.writelines(chain([start], rows, [b"</sheetData></worksheet>"]))
                    else:
                        part.write(old.read(name) + b" " * (style_padding if "styles" in name else 0))

    return write


def far_cells(content: str) -> Iterable[bytes]:
    values = "<c><v>1.5</v></c>" * 4
    for line in range(2, sized(100_002, 102)):
        yield f'<row><c t="str"><v>g{line}</v></c>{values}<c r="XFD{line}">{content}</c></row>'.encode()


def folder(path: Path) -> None:
    path.mkdir()
    genes = 100_000
    (first := path / "a0.txt").write_text("".join(f"g{gene}\t5\n" for gene in range(genes)))
    for sample in range(1, limits.MAX_CELLS // genes + 1):
        (path / f"b{sample}.txt").hardlink_to(first)


def h5ad(path: Path) -> None:
    import anndata
    from scipy import sparse

    anndata.AnnData(sparse.csr_matrix((1000, limits.MAX_CELLS // 1000 + 1))).write_h5ad(path)


def single_cells(cells: int, donors: int = 100, genes: int = GENES) -> Writer:
    """Each cell has one count."""

    def write(path: Path) -> None:
        import anndata
        import numpy as np
        import pandas as pd
        from scipy import sparse

        cell = np.arange(cells)
        columns = {"donor": cell % donors, "group": cell % donors % 2, "cell_type": cell // donors % 2}
        obs = pd.DataFrame(columns, cell.astype(str)).astype("category")
        counts = sparse.csr_matrix((np.ones(cells, np.float32), (cell, cell // 7 % genes)), (cells, genes))
        anndata.AnnData(counts, obs).write_h5ad(path)

    return write


PAST = {
    "bytes, plain": text(repeated(b"1" * 1024, limits.MAX_BYTES // 1024 + 1), packed=False),
    "bytes, gzip": text(repeated(b"1" * 1024, limits.MAX_BYTES // 1024 + 1)),
    "bytes, xlsx": workbook(repeated(b" " * 1024, limits.MAX_BYTES // 1024)),
    "bytes of styles, xlsx": workbook([], limits.MAX_PART_BYTES),
    "cells, commas": table(limits.MAX_CELLS + 1, ","),
    "cells, spaces": table(limits.MAX_CELLS + 1, " "),
    "cells, spaces, 66 million": table(66_000_000, " "),
    "cells, tabs in UTF-16": table(limits.MAX_CELLS + 1, "\t", encoding="utf-16-le"),
    "cells, xlsx": workbook(repeated(b"<row>" + b"<c/>" * WIDTH + b"</row>", limits.MAX_CELLS // WIDTH)),
    "cells, xlsx with values in XFD": workbook(far_cells("<v>1</v>")),
    "cells, folder": folder,
    "cells, h5ad": h5ad,
    "single cells": single_cells(limits.MAX_SINGLE_CELLS + 1),
    "sums of single cells": single_cells(100_000, limits.MAX_CELLS // GENES + 1),
    "lines, text": text(chain([b"gene,a1,b1\n"], repeated(b"g,1,2\n", limits.MAX_LINES))),
    "lines, xlsx": workbook(repeated(b"<row/>", limits.MAX_LINES)),
    "lines, list": text(repeated(b"1.5\n", limits.MAX_LINES + 1)),
    "columns": table(3 * limits.MAX_COLUMNS, ",", limits.MAX_COLUMNS + 1),
    "length of a line": text([b"gene,a1,b1\n", b"g" * (limits.MAX_LINE_LENGTH + 1)]),
}
WITHIN = {
    "within: cells": table(limits.MAX_CELLS, "\t", value="7.1234567"),
    "within: single cells": single_cells(limits.MAX_SINGLE_CELLS),
    "within: sums of single cells": single_cells(100_000, limits.MAX_CELLS // GENES),
    "within: lines": table(5 * limits.MAX_LINES, ",", 5),
    "within: columns": table(3 * limits.MAX_COLUMNS, ",", limits.MAX_COLUMNS),
    "within: xlsx with empty cells in XFD": workbook(far_cells("")),
}


def read(name: str, path: Path) -> None:
    resource.setrlimit(resource.RLIMIT_AS, (ADDRESS_SPACE, ADDRESS_SPACE))
    start = time.perf_counter()
    try:
        if name.endswith("list"):
            read_column(path, None)
        elif name.endswith("single cells"):
            load_experiment(path, unit="donor", cell_type="1", control="0")
        else:
            load_experiment(path, groups=["control=a*", "b=b*"])
        outcome = "read"
    except InputError as error:
        outcome = "refused: " + str(error).removeprefix(f"{path}: ")
    print(f"{time.perf_counter() - start:5.1f} s {peak_megabytes():5.0f} MB  {outcome}")


def main(words: list[str]) -> int:
    failures = 0
    for name, write in (PAST | WITHIN).items():
        if not is_chosen(name, words):
            continue
        is_h5ad = write is h5ad or "single" in name
        if is_h5ad and skips(name, python=["anndata"]):
            continue
        with tempfile.TemporaryDirectory() as scratch:
            write(path := Path(scratch, "input.h5ad" if is_h5ad else "input"))
            child = subprocess.run(
                [sys.executable, __file__, "--read", name, path],
                capture_output=True,
                text=True,
                env={**os.environ, "OPENBLAS_NUM_THREADS": "1"},  # each thread reserves address space
            )
        outcome = child.stdout.strip("\n") or f"crashed: {child.stderr.strip()[-100:]}"
        failures += not ("limit of" in outcome if name in PAST else outcome.endswith("read"))
        print(f"{name:38}{outcome}", flush=True)
    return int(failures > 0)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if sys.argv[1:2] == ["--read"]:
        read(sys.argv[2], Path(sys.argv[3]))
    else:
        sys.exit(main(sys.argv[1:] or sized([], TOY_CASES)))
