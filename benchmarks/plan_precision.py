"""Are a plan's details those of plans that ask for them directly, and what do they cost?

    python benchmarks/plan_precision.py numbers [--kinds KIND ...] [--seeds 1 2 3 4 5]
    python benchmarks/plan_precision.py times --release FOLDER [--kinds KIND ...]  # a checkout of fd619a6

The plans are for twofold changes in each kind of the library. A size that the paragraph quotes is compared
with that of a direct plan at the same seed. A study's power is compared with that of a plan for the study
alone, which draws every gene at that size with a seed of its own. Times are the CPU times of whole commands.
At toy size this checkout stands in for the release.
"""

import argparse
import os
import tempfile
import warnings
from functools import cache
from pathlib import Path
from typing import Any

from measure import one_core, ratio, show
from paths import REPOSITORY
from plans import cpu_seconds
from toy import TOY, sized, some

import simstudy
from simstudy.model.base import SMALLER_EFFECTS
from simstudy.model.library.profiles import KINDS
from simstudy.planning.assumptions.uncertainty import INTERVAL
from simstudy.planning.planner import forecast
from simstudy.planning.request import Request
from simstudy.planning.search.answer import answer
from simstudy.planning.search.effort import ROUGH, USUAL, Effort

ASKED: dict[str, Any] = {"fold_change": 2} | sized({}, {"genes": 300})
EFFORT = sized(USUAL, ROUGH)
# A plan for one study stops at about 100 experiments, too few to judge by if it has outlying samples.
ALONE = sized(Effort(most_reporting_chunks=128), ROUGH)


def direct_size(kind: str, seed: int, **options: Any) -> int | None:
    request = Request.of(None, None, None, None, ASKED | {"like": kind} | options)
    return answer(request.evaluation(seed, 1, None, EFFORT), lambda *_: None).size.best


@cache
def power_alone(study: str, n: int) -> float:
    return forecast(like=study, at=n, seed=0, jobs=1, effort=ALONE, **ASKED)["power"].item()


def miss(quoted: int | None, direct: int | None) -> float:
    """In units of what is allowed: one, or 10%."""
    if not (quoted and direct):
        return 0 if quoted == direct else float("inf")
    return abs(quoted - direct) / max(1, 0.1 * direct)


def numbers(kind: str, seeds: list[int]) -> None:
    plans = [simstudy.plan(like=kind, seed=seed, jobs=1, out=None, _effort=EFFORT, **ASKED) for seed in seeds]
    questions = {
        "low end": ({"assurance": INTERVAL[0]}, [plan.n_interval[0] for plan in plans]),
        "high end": ({"assurance": INTERVAL[1]}, [plan.n_interval[1] for plan in plans]),
        "smaller effects": (
            {"fold_change": ASKED["fold_change"] ** 0.75},
            [
                plan.sensitivity.set_index("assumption")["n_needed"].to_dict()[SMALLER_EFFECTS]
                for plan in plans
            ],
        ),
    }
    for what, (options, quoted) in questions.items():
        direct = [direct_size(kind, seed, **options) for seed in seeds]
        worst = max(map(miss, quoted, direct))
        show(f"{kind}, {what}", worst, "at most 1 of 1 or 10%", f"{quoted} by seed, directly {direct}")

    verdicts = [
        any(each.kind == "caution" and each.topic == "Error rate" for each in plan.statements)
        for plan in plans
    ]
    detail = f"n {[plan.n_per_group for plan in plans]} by seed; the level fails at {sum(verdicts)}"
    show(f"{kind}, verdicts on the level", len(set(verdicts)), "at most 1", detail)

    for where in ("n", "the largest size"):
        misses = []
        for plan in plans:
            n = plan.n_per_group if where == "n" else plan.studies["n_per_group"].max()
            rows = plan.studies[plan.studies["n_per_group"] == n].itertuples()
            misses += [(abs(row.power - power_alone(row.study, int(n))), row.study) for row in some(rows)]
        detail = (
            f"{sum(each > 0.03 for each, _ in misses)} of {len(misses)} miss; the worst is {max(misses)[1]}"
        )
        show(f"{kind}, studies' power at {where}", max(misses)[0], "at most 0.03", detail)


def times(kinds: list[str], release: Path) -> None:
    with one_core(), tempfile.TemporaryDirectory() as folder:
        # Both are compiled once, as an installed package is.
        os.environ.pop("PYTHONDONTWRITEBYTECODE", None)
        os.environ.setdefault("PYTHONPYCACHEPREFIX", folder)
        checkouts, plan = (REPOSITORY, release.resolve()), ("-m", "simstudy", "plan", "--jobs", 1)
        for checkout in checkouts:
            cpu_seconds(checkout, *plan, "--genes", 1, "--effect-size", 3, "--procedure", "TT")
        for kind in kinds:
            words = ("--like", kind, "--fold-change", 2, *sized((), ("--genes", 300)))
            now, before = (cpu_seconds(checkout, *plan, *words) for checkout in checkouts)
            ratio(f"{kind} / the release", now, before, "at most 1.5")


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("part", nargs="?" if TOY else None, choices=["numbers", "times"])
    parser.add_argument("--kinds", nargs="+", choices=KINDS, default=sized([*KINDS], ["protein_cells"]))
    parser.add_argument("--seeds", nargs="+", type=int, default=sized([1, 2, 3, 4, 5], [1]))
    parser.add_argument("--release", type=Path, default=sized(None, REPOSITORY))
    given = parser.parse_args()
    if given.part != "times":
        for each_kind in given.kinds:
            numbers(each_kind, given.seeds)
    if given.part != "numbers":
        times(given.kinds, given.release or parser.error("times needs --release"))
