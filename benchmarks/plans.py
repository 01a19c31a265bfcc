"""Plans of RNA-seq experiments: their times beside a release's, and their n beside that without shortcuts.

    python benchmarks/plans.py times RELEASE [ROUNDS]  # RELEASE is a checkout of c963c07
    python benchmarks/plans.py agreement [WORD]        # the cases whose description has that word

Both take the pilot from ../shared/data, and leave it out if that is missing. Times are CPU times.
At toy size this checkout stands in for the release.
"""

import os
import resource
import statistics
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import pandas as pd
from measure import one_core, ratio, show
from paths import REPOSITORY, SHARED
from toy import TOY, sized, skips, some

from simstudy.model.library.profiles import KINDS
from simstudy.planning.request import Request
from simstudy.planning.search.effort import Effort
from simstudy.planning.search.search import Found

CORTEX = SHARED / "data" / "cortex.csv.gz"
GROUPS = ["control=c*", "other=t*"]
ROUNDS, SEEDS = sized((3, (1, 2, 3)), (1, (1,)))
PLAIN_EXPERIMENTS = sized(120, 12)  # as many as a plan has with its shortcuts

CASES: list[dict[str, Any]] = [
    *({"like": kind} for kind in KINDS),
    {"like": "human_tissue", "depth": "2M", "power": 0.6},
    {"like": "inbred_animal", "depth": "3M", "power": 0.7},
    {"like": "microbe", "depth": "500k", "power": 0.6},
    {"like": "human_tissue", "fold_change": 4},
    {"like": "cultured", "fold_change": 3, "procedure": "NB-BH"},
    {"like": "cultured", "fold_change": 1.3, "procedure": "NB-BH"},
    {"like": "human_blood", "paired": 0.5, "assurance": 0.8},
    {"like": "human_tissue", "fold_change": None, "discoveries": 1000},
    {"like": "inbred_animal", "fold_change": 1.3},
    {"like": "human_tissue", "fold_change": 1.3},
    {"cells": 2000, "cell_share": 0.05, "power": 0.6},
    {"cells": 10_000, "fold_change": 1.5},
    {"setting": "human_tissue", "fold_change": 1.3},
]


def cortex_pilot() -> pd.DataFrame:
    """The first 6 samples of each group."""
    sheet = pd.read_csv(CORTEX.with_name("cortex_samples.csv")).groupby("group").head(6).sort_values("group")
    counts = pd.read_csv(CORTEX, index_col=0, nrows=sized(None, 500))[sheet["sample"]]
    return counts.set_axis([f"{group}{index}" for group in "ct" for index in range(6)], axis=1)


def cpu_seconds(checkout: Path, *arguments: object) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    with tempfile.TemporaryDirectory() as empty:
        words, environment = (
            [sys.executable, *map(str, arguments)],
            os.environ | {"PYTHONPATH": str(checkout)},
        )
        subprocess.run(words, cwd=empty, env=environment, capture_output=True, check=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def times(release: str | Path, rounds: int | str = ROUNDS) -> None:
    with one_core(), tempfile.TemporaryDirectory() as folder:
        # Both are compiled once, as an installed package is.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.setdefault("PYTHONPYCACHEPREFIX", folder)
        checkouts, plan = (REPOSITORY, Path(release).resolve()), ("-m", "simstudy", "plan")
        least = (*plan, "--genes", 1, "--effect-size", 3, "--procedure", "TT")
        for checkout in checkouts:
            cpu_seconds(checkout, *least)
        start = cpu_seconds(REPOSITORY, *least)
        commands = {
            "twofold changes": (("--counts", "--fold-change", 2), 0.6),
            "1.3-fold changes": (("--counts", "--fold-change", 1.3), 0.2),
        }
        if not skips("the pilot's time", shared=True) and CORTEX.exists():
            cortex_pilot().to_csv(pilot := Path(folder, "pilot.csv"))
            reading = ("--pilot", pilot, "--counts", "--group", GROUPS[0], "--group", GROUPS[1])
            commands["a pilot of 6 against 6"] = ((*reading, "--fold-change", 2), 0.4)
        if TOY:  # the last has the most options
            commands = dict([commands.popitem()])
        for what, (words, most) in commands.items():
            taken = [[cpu_seconds(each, *plan, *words) for each in checkouts] for _ in range(int(rounds))]
            now, before = map(min, zip(*taken, strict=True))
            ratio(f"{what} / the release", now, before, f"at most {most}")
            ratio(f"{what} / a plan for one gene", now, start, "goal 2")


def size(options: dict[str, Any], seed: int, *, plainly: bool = False) -> tuple[Found, str]:
    """And the error rate there."""
    options = {"fold_change": 2} | options
    request = Request.of(None, options.pop("pilot", None), None, None, options)
    effort = Effort(costly_experiments=(PLAIN_EXPERIMENTS,) * 2, rescales=False) if plainly else Effort()
    evaluation = request.evaluation(seed, 1, None, effort)
    row = evaluation.forecast((found := evaluation.size()).best)
    return found, f"{row['error_rate']:.3f} ({row['error_rate_se']:.3f})"


def agreement(word: str = "") -> None:
    cases = {", ".join(f"{key} {value}" for key, value in case.items()): case for case in some(CASES)}
    if not skips("the pilot's agreement", shared=True) and CORTEX.exists():
        cases["pilot of cortex"] = {"pilot": cortex_pilot(), "groups": GROUPS, "counts": True}
    for what, case in cases.items():
        if word in what:
            sizes, rates = zip(*(size(case, seed) for seed in SEEDS), strict=True)
            quick, (plain, rate) = [found.best for found in sizes], size(case, 0, plainly=True)
            miss = abs(statistics.median(quick) - plain.best) / max(1, 0.03 * plain.best)
            detail = f"n {quick} by seed, plainly {plain.best} ({plain.low} to {plain.high}); "
            detail += f"FDR {rates[0]}, plainly {rate}"
            show(what, miss, "at most 1 of 1 or 3%", detail)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    if TOY and not sys.argv[1:]:
        times(REPOSITORY)
        agreement()
    elif sys.argv[1:2] in (["times"], ["agreement"]):
        {"times": times, "agreement": agreement}[sys.argv[1]](*sys.argv[2:])
    else:
        sys.exit(__doc__)
