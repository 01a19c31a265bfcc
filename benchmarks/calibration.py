"""Do a pilot's 80% intervals cover the discoveries of a larger experiment?

    python benchmarks/calibration.py [--pilots 60] [--data NAME MATRIX SHEET N ...]

For each population, pilots of 5 and 8 arrays per group forecast the discoveries of TT-BH at level 0.05
at a larger n. The truth is the mean over many experiments of that size; `covers_one` is judged against
one fresh experiment for each pilot instead. A real data set is a population from which pilots and
experiments are both drawn without replacement. Golub's arrays are used if ../shared has them.
"""

import argparse
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import stats

import simstudy
from simstudy.execution.local import LocalExecutor
from simstudy.planning.assumptions import gather
from simstudy.planning.evaluation import Evaluation
from simstudy.planning.pilot.fit import fit_pilot
from simstudy.planning.search import Simulator
from simstudy.readers import Experiment

Draw = Callable[[int, np.random.Generator], tuple[np.ndarray, np.ndarray]]
GOLUB = Path(__file__).resolve().parents[2] / "shared" / "data"
BOTH_WAYS = {"direction": "both"}
SIMULATED = {
    "blocks (appendix G)": {"percent_differential": 10, "correlation": {}},
    "large blocks": {
        "percent_differential": 20,
        "effect": {"mean": 0.5} | BOTH_WAYS,
        "correlation": {"fraction": 1, "block_size": 100, "rho": 0.5},
    },
    "factors, sparse": {
        "percent_differential": 5,
        "effect": BOTH_WAYS,
        "hidden_factors": {"count": 2, "variance_share": 0.3},
    },
    "factors, dense": {
        "percent_differential": 60,
        "effect": {"distribution": "normal", "sd": 0.7, "scale": "sd"},
        "hidden_factors": {"count": 8, "variance_share": 0.5},
    },
    "factors, one effect, t errors": {
        "percent_differential": 15,
        "effect": {"value": 1.2, "scale": "sd"} | BOTH_WAYS,
        "errors": {"distribution": "t", "df": 5},
        "hidden_factors": {"count": 4, "variance_share": 0.3},
    },
}


def simulated(settings: dict) -> Draw:
    def draw(n: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        study = {"genes": 3000, "n_per_group": n, "procedures": "TT"} | settings
        data = simstudy.replay(study, 0, seed=int(rng.integers(2**31)))
        return data.control, data.treatment

    return draw


def real(matrix: Path, sheet: Path) -> Draw:
    values = pd.read_csv(matrix, index_col=0)
    control, treatment = (
        values[rows["sample"]].to_numpy().T for _, rows in pd.read_csv(sheet, dtype=str).groupby("group")
    )
    return lambda n, rng: (rng.choice(control, n, replace=False), rng.choice(treatment, n, replace=False))


def discoveries(control: np.ndarray, treatment: np.ndarray) -> int:
    p = stats.ttest_ind(control, treatment).pvalue
    return int(np.sum(stats.false_discovery_control(p[~np.isnan(p)]) <= 0.05))


def forecast(control: np.ndarray, treatment: np.ndarray, n: int) -> dict:
    """What `plan --pilot --at n` forecasts, without the rest of the plan."""
    pilot = fit_pilot(Experiment([], control, treatment, "a", "b", [], [], "pilot"), np.random.default_rng(0))
    fitted = gather(None, {}, {}, pilot)
    evaluation = Evaluation(fitted.design, fitted.alternatives, Simulator(1, LocalExecutor(1)), None)
    return evaluation.forecast(n) | {"signal": pilot.has_signal}


def calibrate(name: str, draw: Draw, n: int, pilots: int, jobs: int) -> list[dict]:
    rng = np.random.default_rng(2005)
    experiments = np.array([discoveries(*draw(n, rng)) for _ in range(max(pilots, 200))])
    truth, rows = experiments.mean(), []
    for size in (5, 8):
        forecasts = pd.DataFrame(
            Parallel(jobs)(delayed(forecast)(*draw(size, rng), n) for _ in range(pilots))
        )
        low, middle, high = (forecasts[f"discoveries{end}"] for end in ("_low", "", "_high"))
        rows.append(
            {
                "population": name,
                "pilot": size,
                "n": n,
                "truth": round(truth),
                "covers": ((low <= truth) & (truth <= high)).mean(),
                "covers_one": ((low <= experiments[:pilots]) & (experiments[:pilots] <= high)).mean(),
                "median_ratio": middle.median() / truth,
                "typical_factor": np.exp(np.abs(np.log((middle + 1) / (truth + 1))).median()),
                "width": ((high - low) / truth).median(),
                "signal": forecasts["signal"].mean(),
            }
        )
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument("--pilots", type=int, default=60)
    parser.add_argument("--jobs", type=int, default=1)
    parser.add_argument(
        "--data", nargs=4, action="append", default=[], metavar=("NAME", "MATRIX", "SHEET", "N")
    )
    options = parser.parse_args()
    populations = [(name, simulated(settings), 25) for name, settings in SIMULATED.items()]
    if GOLUB.is_dir():  # it has 11 AML arrays
        populations.append(("Golub", real(GOLUB / "golub.csv.gz", GOLUB / "golub_samples.csv"), 11))
    populations += [
        (name, real(Path(matrix), Path(sheet)), int(n)) for name, matrix, sheet, n in options.data
    ]
    rows = [row for population in populations for row in calibrate(*population, options.pilots, options.jobs)]
    print(pd.DataFrame(rows).round(2).to_string(index=False))


if __name__ == "__main__":
    main()
