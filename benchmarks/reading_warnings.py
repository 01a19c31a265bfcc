"""Counts the warnings that reading gives on the public data, where nothing is known to be wrong.

    python benchmarks/reading_warnings.py [--before CHECKOUT] [WORD ...]

Each input is read as an analysis reads it, as a pilot of its largest group and as a pilot without a
sheet; single cells only in the first way. With --before, only the warnings that another checkout does not
give are listed. Whether one is false is for the reader to judge. The exit status is 1 if over 5% of the
inputs have a new one.
"""

import argparse
import json
import os
import re
import subprocess
import sys
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import pandas as pd
from common import is_chosen
from paths import SHARED
from toy import has_no_rows, is_missed, skips, some

from simstudy.errors import InputError, SimstudyWarning
from simstudy.readers import load_experiment

MOST_WARNED = 0.05
Calls = dict[str, dict[str, Any]]


def matrix_calls(matrix: Path, sheet: Path) -> Calls:
    samples, start = pd.read_csv(sheet, dtype=str), pd.read_csv(matrix, index_col=0, nrows=500)
    is_unlogged = start.max(axis=None) > 50
    is_protein = matrix.name.startswith("prot_")
    scale = {"counts": is_unlogged and not is_protein, "log2": is_unlogged and is_protein}
    first = samples[samples["group"] == samples["group"].value_counts().idxmax()]
    pair = "pair" if "pair" in samples else None
    return {
        "analysis": scale | {"samples": sheet, "all_groups": True, "allow_one_group": True, "pair": pair},
        "pilot of one group": scale | {"samples": first, "allow_one_group": True},
        "pilot without a sheet": scale | {"allow_one_group": True},
    }


def inputs() -> Iterator[tuple[Path, Calls]]:
    for folder in ("studies", "data"):
        for sheet in some(sorted((SHARED / folder).glob("*_samples.csv"))):
            matrix = sheet.with_name(sheet.name.replace("_samples.csv", ".csv.gz"))
            yield matrix, matrix_calls(matrix, sheet)
    every_group = {"all_groups": True, "allow_one_group": True}
    for table in some(sorted((SHARED / "cells").glob("*.csv"))):
        yield table, {"shares": every_group | {"shares": True}}
    if not skips("single cells", python=["anndata"]):
        for cells in some(sorted((SHARED / "cells").glob("*.h5ad"))):
            pair = "donor" if "paired" in cells.name else None
            yield cells, {"pseudobulk": every_group | {"unit": "donor", "pair": pair, "counts": True}}


def said_of(path: Path, options: dict[str, Any]) -> list[str]:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", SimstudyWarning)
        try:
            load_experiment(path, **options)
            refusals = []
        except InputError as error:
            refusals = [f"refused: {error}"]
    said = [str(warning.message) for warning in caught if warning.category is SimstudyWarning]
    return [text.replace(f"{path.parent}{os.sep}", "") for text in (*said, *refusals)]


def finding(warning: str) -> str:
    """Its first sentence. The advice after it may be reworded without making the warning new."""
    return re.split(r"\.( |$)", warning)[0]


def main() -> int:
    parser = argparse.ArgumentParser()
    parser.add_argument("words", nargs="*")
    parser.add_argument("--before", type=Path)
    parser.add_argument("--json", action="store_true", help="print every warning, for another run to read")
    given = parser.parse_args()
    if skips("all", shared=True):
        return 0
    found = {
        f"{path.parent.name}/{path.name}": {name: said_of(path, options) for name, options in calls.items()}
        for path, calls in inputs()
        if is_chosen(path.name, given.words)
    }
    if given.json or has_no_rows("warnings", found):
        print(json.dumps(found))
        return 0
    if given.before:
        command = [sys.executable, __file__, "--json", *given.words]
        environment = os.environ | {"PYTHONPATH": str(given.before.resolve())}
        earlier = json.loads(
            subprocess.run(command, env=environment, stdout=subprocess.PIPE, check=True).stdout
        )
        for name, calls in found.items():
            for call, said in calls.items():
                known = set(map(finding, earlier[name][call]))
                calls[call] = [warning for warning in said if finding(warning) not in known]
    for name, calls in found.items():
        for call, said in calls.items():
            print(*(f"{name}, {call}: {warning}\n" for warning in said), sep="", end="")
    warned = [name for name, calls in found.items() if any(calls.values())]
    for folder in ("studies", "data", "cells"):
        some_of, all_of = (sum(name.startswith(folder) for name in names) for names in (warned, found))
        print(f"{folder}: {some_of} of {all_of} inputs have a {'new ' * bool(given.before)}warning")
    return int(is_missed(bool(given.before) and len(warned) > MOST_WARNED * len(found)))


if __name__ == "__main__":
    sys.exit(main())
