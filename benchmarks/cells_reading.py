"""Reading 500,000 single cells of 20,000 genes, against reading the file's three arrays.

    python benchmarks/cells_reading.py [plain] [gzip] [csc] [--keep FOLDER]

The targets are 2 GB of memory and three times the arrays' time, on one core. Without a word it tries plain
and gzip. A file takes up to 4 GB in the temporary folder; with --keep it stays in FOLDER for the next run.
Times are the processor's, after the imports, with the file in the system's cache (Linux only).
"""

import argparse
import subprocess
import sys
import tempfile
import time
import warnings
import zlib
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from measure import one_core, peak_megabytes
from scipy import sparse
from toy import is_missed, sized, skips, some

from simstudy.readers import load_experiment

if TYPE_CHECKING:
    import h5py

CELLS, GENES, DONORS = sized((500_000, 20_000, 100), (2000, 1000, 20))
SHARES = {"T": 0.4, "mono": 0.25, "B": 0.15, "NK": 0.15, "DC": 0.05}
# The cells that are drawn. The file repeats them under other donors, so it is quick to write.
DISTINCT = sized(10_000, 1000)
CHUNK = sized(2**17, 2**10)
CASES = [f"{cells}, to {use}" for cells in ("a type of 25%", "all cells") for use in ("analyze", "plan")]


def draw_cells(rng: np.random.Generator) -> sparse.csr_array:
    """About 1,000 genes in each, of very unequal abundance."""
    abundance = rng.lognormal(0, 2, GENES)
    abundance /= abundance.sum()
    sizes = rng.lognormal(np.log(1650), 0.35, DISTINCT).astype(int)
    cells = np.repeat(np.arange(DISTINCT), sizes)
    genes = rng.choice(GENES, len(cells), p=abundance)
    return sparse.csr_array((np.ones(len(cells), np.float32), (cells, genes)), (DISTINCT, GENES))


def write(path: Path, form: str) -> None:
    import anndata
    import h5py

    rng = np.random.default_rng(1)
    donors = rng.integers(DONORS, size=CELLS)
    columns = {
        "donor": pd.Categorical.from_codes(donors, [f"d{donor}" for donor in range(DONORS)]),
        "group": pd.Categorical.from_codes(donors % 2, ["control", "ill"]),
        "cell_type": pd.Categorical(rng.choice(list(SHARES), CELLS, p=list(SHARES.values()))),
        "batch": pd.Categorical(donors // 10),
        "n_genes": rng.poisson(1000, CELLS),
        "pct_counts_mt": rng.random(CELLS),
    }
    obs = pd.DataFrame(columns, [f"ACGTACGTACGTACGT-{cell}" for cell in range(CELLS)])
    anndata.AnnData(obs=obs, var=pd.DataFrame(index=[f"g{gene}" for gene in range(GENES)])).write_h5ad(path)
    drawn, repeats = draw_cells(rng), CELLS // DISTINCT
    with h5py.File(path, "r+") as file:
        stored = file.create_group("X")
        encoding = "csc_matrix" if form == "csc" else "csr_matrix"
        stored.attrs.update({"encoding-type": encoding, "encoding-version": "0.1.0", "shape": (CELLS, GENES)})
        if form == "csc":
            write_columns(stored, drawn.tocsc(), repeats)
        else:
            write_rows(stored, drawn, repeats, packed=form == "gzip")


def write_rows(stored: "h5py.Group", drawn: sparse.csr_array, repeats: int, *, packed: bool) -> None:
    # Cut to whole chunks, so that each is compressed once and written many times.
    length = drawn.nnz // CHUNK * CHUNK
    lengths = np.tile(np.diff(np.minimum(drawn.indptr, length)), repeats)
    stored["indptr"] = np.append(0, np.cumsum(lengths)).astype(np.int32)
    for name, values in (("data", drawn.data[:length]), ("indices", drawn.indices[:length].astype(np.int32))):
        compression = "gzip" if packed else None
        array = stored.create_dataset(
            name, (length * repeats,), values.dtype, chunks=(CHUNK,), compression=compression
        )
        chunks = [zlib.compress(part, 4) if packed else part.tobytes() for part in values.reshape(-1, CHUNK)]
        for number, chunk in enumerate(chunks * repeats):
            array.id.write_direct_chunk((number * CHUNK,), chunk)


def write_columns(stored: "h5py.Group", drawn: sparse.csc_array, repeats: int) -> None:
    stored["indptr"] = starts = (drawn.indptr * repeats).astype(np.int32)
    for name, dtype in (("data", np.float32), ("indices", np.int32)):
        stored.create_dataset(name, (starts[-1],), dtype, chunks=(CHUNK,))
    for first in range(0, GENES, 500):
        part = sparse.vstack([drawn[:, first : first + 500]] * repeats, format="csc")
        stored["data"][starts[first] : starts[first + 500]] = part.data
        stored["indices"][starts[first] : starts[first + 500]] = part.indices


def read_arrays(path: Path) -> int:
    import h5py

    with h5py.File(path) as file:
        data, _, _ = (file["X"][name][:] for name in ("data", "indices", "indptr"))
    return len(data)


def read_cells(path: Path, what: str) -> int:
    """A plan also needs the squares of the cells' counts."""
    cell_type, use = (None if what.startswith("all") else "mono"), what.split()[-1]
    return len(load_experiment(path, unit="donor", cell_type=cell_type, cell_squares=use == "plan").samples)


def read(path: Path, what: str) -> None:
    """The least of several: a virtual machine may be ten times slower in memory that it first touches."""
    import anndata  # noqa: F401  # before the clock starts

    warnings.simplefilter("ignore")
    times = []
    for _ in some(range(3 if path.stem != "gzip" else 2 if what == "arrays" else 1)):
        start = time.process_time()
        count = read_arrays(path) if what == "arrays" else read_cells(path, what)
        times.append(time.process_time() - start)
    print(min(times), peak_megabytes(), count)


def measured(path: Path, what: str) -> list[float]:
    child = subprocess.run(
        [sys.executable, __file__, "--read", path, what], stdout=subprocess.PIPE, check=True
    )
    return list(map(float, child.stdout.split()))


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("forms", nargs="*", default=sized(["plain", "gzip"], ["plain", "gzip", "csc"]))
    parser.add_argument("--keep", type=Path)
    arguments, missed = parser.parse_args(), False
    if skips("all", python=["anndata"]):
        return 0
    keep = sized(arguments.keep, None)  # a later run would take a toy file for its own
    for form in arguments.forms:
        with one_core(), tempfile.TemporaryDirectory() as scratch:
            if not (path := Path(keep or scratch, f"{form}.h5ad")).exists():
                path.parent.mkdir(parents=True, exist_ok=True)
                write(path, form)
            floor, _, values = measured(path, "arrays")
            print(
                f"{form}: {values:,.0f} values in {path.stat().st_size / 2**30:.1f} GB; arrays {floor:.1f} s"
            )
            for what in sized(CASES, ["a type of 25%, to plan"]):
                seconds, megabytes, _ = measured(path, what)
                missed |= seconds > 3 * floor or megabytes > 2000
                cost = f"{seconds:.1f} s, ratio {seconds / floor:.2f}, {megabytes:,.0f} MB"
                print(f"  {what:34}{cost}", flush=True)
    return int(is_missed(missed))


if __name__ == "__main__":
    if sys.argv[1:2] == ["--read"]:
        read(Path(sys.argv[2]), sys.argv[3])
    else:
        sys.exit(main())
