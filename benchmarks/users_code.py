"""What the framework adds to the cost of a user's functions, and how it compares with SimDesign.

    python benchmarks/users_code.py [SECTION ...]

SimDesign is in conda-forge, as r-simdesign. If it is not in the usual R, name its Rscript in the variable
SIMDESIGN_RSCRIPT. Each study is timed after one small run, so that neither side pays for its imports.
"""

import os
import subprocess
import sys
import tempfile
from functools import partial

import numpy as np
from measure import one_core, python, ratio, seconds, show
from paths import HERE
from scipy import special
from toy import missing_in_r, sized, skips

import simstudy

SIZES = sized({32: 20_000, 3000: 2000}, {32: 20})  # the replicates for each number of tests
N, LEVEL = 5, 0.05
STUDY = {"percent_differential": 25, "effect": 2.5, "levels": LEVEL}
SCORES = STUDY | {"alternative": "greater", "procedures": ["Z-BH", "Z-Bonf", "Z-Hochberg"]}
OWN = STUDY | {"model": "normal", "n_per_group": N, "procedures": "Student-StepUp", "metrics": "precision"}


@simstudy.register_model("scores", gives="z")
def scores(rng, effect):
    return effect + rng.standard_normal(len(effect))


@simstudy.register_model("normal")
def normal(rng, effect, design):
    values = rng.standard_normal((2 * N, len(effect)))
    values[N:] += effect
    return values


@simstudy.register_test("Student")
def student(control, treatment):
    variance = (control.var(axis=0, ddof=1) + treatment.var(axis=0, ddof=1)) / N
    t = (treatment.mean(axis=0) - control.mean(axis=0)) / np.sqrt(variance)
    return 2 * special.stdtr(2 * N - 2, -np.abs(t))


@simstudy.register_adjustment("StepUp", controls="fdr")
def step_up(p):
    order, adjusted = np.argsort(p)[::-1], np.empty(len(p))
    adjusted[order] = np.minimum.accumulate(p[order] * len(p) / np.arange(len(p), 0, -1))
    return adjusted


@simstudy.register_metric("precision")
def precision(rejected, differential):
    return (rejected & differential).sum() / max(rejected.sum(), 1)


def bare_loop(tests: int, replicates: int) -> float:
    """The four functions and nothing else: one generator, fixed effects, no checks and nothing stored."""
    rng, effect = np.random.default_rng(0), 2.5 * (np.arange(tests) < tests / 4)
    differential, total = effect != 0, 0.0
    for _ in range(replicates):
        values = normal(rng, effect, None)
        total += precision(step_up(student(values[:N], values[N:])) <= LEVEL, differential)
    return total / replicates


def run(study: dict, tests: int, replicates: int) -> simstudy.Results:
    """As a user would run it, with its chunks stored and its report written."""
    with tempfile.TemporaryDirectory() as folder:
        return simstudy.run(
            study | {"genes": tests}, replicates=replicates, out=folder, jobs=1, figures=False
        )


def run_seconds(study: dict, tests: int, replicates: int) -> float:
    run(study, tests, 10)
    return seconds(partial(run, study, tests, replicates), 3)


def simdesign() -> None:
    rscript = os.environ.get("SIMDESIGN_RSCRIPT")
    if not rscript and (skips("simdesign", r=["SimDesign"]) or missing_in_r(["SimDesign"])):
        print("SimDesign is not installed.")
        return
    for tests, replicates in SIZES.items():
        words = [rscript or "Rscript", HERE / "simdesign.R", str(tests), str(replicates)]
        outputs = (subprocess.run(words, capture_output=True, check=True).stdout for _ in range(sized(2, 1)))
        fdr, power, theirs = min(([*map(float, each.split()[-3:])] for each in outputs), key=lambda x: x[2])
        for model, target in (("z_scores", "at least 15; goal 50"), ("scores", "at least 5; goal 10")):
            ours = run_seconds(SCORES | {"model": model}, tests, replicates)
            ratio(f"{tests} tests: SimDesign / the model {model}", theirs, ours, target)
        summary = run(SCORES | {"model": "z_scores"}, tests, replicates).summary
        found = summary.query("procedure == 'Z-BH'").set_index("metric")["estimate"]
        print(
            f"BH's FDR and power: {found['fdr']:.3f} and {found['power']:.3f}; theirs "
            f"{fdr:.3f} and {power:.3f}"
        )


def overhead() -> None:
    for tests, replicates in SIZES.items():
        rounds = [
            (run_seconds(OWN, tests, replicates), seconds(partial(bare_loop, tests, replicates), 3))
            for _ in range(sized(2, 1))
        ]
        target = "at most 3" if tests == 32 else "at most 1.3"
        ratio(f"{tests} tests: four functions of a user's / a bare loop", *np.min(rounds, axis=0), target)


def memory() -> None:
    def peak(tests: int, replicates: int) -> float:
        script = (
            f"import sys; sys.path.insert(0, {str(HERE)!r}); import users_code, simstudy; "
            f"simstudy.run(users_code.OWN | dict(genes={tests}), replicates={replicates}, "
            "jobs=1, figures=False)"
        )
        with tempfile.TemporaryDirectory() as folder:
            return python("-c", script, folder=folder).megabytes

    for tests, replicates in SIZES.items():
        usual, more = peak(tests, replicates), peak(tests, 10 * replicates)
        each = (more - usual) * 2**20 / (9 * replicates)
        show(
            f"{tests} tests: peak memory, ten times the replicates",
            more / usual,
            "",
            f"{usual:.0f} MB; {each:.0f} bytes a replicate",
        )


SECTIONS = {section.__name__: section for section in (simdesign, overhead, memory)}

if __name__ == "__main__":
    with one_core():
        for name in sys.argv[1:] or SECTIONS:
            SECTIONS[name]()
