"""Each limit of scenarios and plans, just past its value under a 4 GB cap. Needs Linux.

    python benchmarks/scenario_limits.py

Each must be refused within seconds. benchmarks/reader_limits.py does the same for files of data.
"""

import json
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from toy import some

CELL = {"genes": 1000, "percent_differential": 10, "n_per_group": 5, "procedures": "TT"}
ONE_GENE = {"study": "two_sample", "measure": "null_distribution", "procedures": "TT"}
SCENARIOS = {
    "genes": CELL | {"genes": 5_000_001},
    "group size": CELL | {"n_per_group": 100_001},
    "replicates": CELL | {"replicates": 10_000_001},
    "resamples": CELL | {"resamples": 10_000_001},
    "resamples times samples": CELL | {"procedures": "PT", "n_per_group": 50, "resamples": 1_000_001},
    "genes times samples": CELL | {"errors": "t", "genes": 1_000_001, "n_per_group": 100},
    "the same for counts": CELL | {"counts": {}, "genes": 1_000_001, "n_per_group": 100},
    "groups": CELL | {"design": {"kind": "groups", "count": 21}},
    "batches": CELL | {"batches": {"count": 51}},
    "cells": CELL | {"n_per_group": list(range(2, 5003))},
    "levels": CELL | {"levels": [level / 1000 for level in range(1, 202)]},
    "values in a file": CELL | {"n_per_group": list(range(2, 20_003))},
    "file size": CELL | {"description": "x" * 2**20},
    "pairs times samples": ONE_GENE | {"pairs": 100_000, "n_per_group": 101},
    "selection bias": {"study": "selection_bias", "genes": 100_001, "n_per_group": 100},
}
PLANS = {
    "a plan's n, with every value drawn": ["--at", "50000", "--procedure", "PT-BH"],
    "a plan's n": ["--at", "100001"],
}


def attempt(what: str, arguments: list[str], folder: str) -> bool:
    start = time.perf_counter()
    finished = subprocess.run(
        [sys.executable, "-m", "simstudy", *arguments],
        cwd=folder,
        capture_output=True,
        text=True,
        timeout=120,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_AS, (4 * 2**30, 4 * 2**30)),
    )
    print(
        f"{what:<36}{time.perf_counter() - start:>5.1f} s  exit {finished.returncode}  "
        f"{finished.stderr.strip()[:110]}"
    )
    return finished.returncode == 2


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        refused = [attempt(what, ["plan", *arguments], folder) for what, arguments in some(PLANS.items())]
        for what, scenario in some(SCENARIOS.items()):
            Path(folder, "study.yaml").write_text(json.dumps(scenario))
            refused.append(attempt(what, ["run", "study.yaml"], folder))
    sys.exit(not all(refused))
