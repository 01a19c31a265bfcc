"""Do plans from pilots come true on real data?

    python benchmarks/calibration.py [forecasts] [spiked] [widths] [--data FOLDER ...] [--cache FOLDER]

forecasts  80% intervals for discoveries, against single experiments that share no sample with the pilot.
           With f(x) = log2(x + 10), the score is an interval's width plus ten times the distance by which
           the outcome falls outside it. Lower is better.
spiked     The median power planned from pilots of 8 controls, against the power found by spiking 10% of the
           genes in that group's samples, where that is from 0.3 to 0.8. With R, also edgeR's usual recipe.
widths     From pilots of 40 a group, the width of the interval at n = 10 over that of real subsamples.

A folder holds NAME.csv or NAME.csv.gz beside NAME_samples.csv, with the columns sample, group and perhaps
pair. The figures in docs/planning.md are for ../shared/data together with the folder that calibration_extra.R
writes. To score release 0.1, put it on PYTHONPATH and give `--whole-plans --kinds log`.
"""

import argparse
import shutil
import subprocess
import tempfile
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import calibration_data as real
import numpy as np
import pandas as pd
from calibration_data import Population
from joblib import Memory

import simstudy

HERE = Path(__file__).resolve().parent
EXPERIMENTS = 10  # for each pilot and n
CONTROLS, FOLD_CHANGES, SPIKED_SIZES = 8, (1.25, 1.5, 2), (3, 4, 5, 6, 8, 10, 14, 20, 28)
SPIKED_EXPERIMENTS = 100


def f(discoveries: np.ndarray) -> np.ndarray:
    return np.log2(np.asarray(discoveries, float) + 10)


def whole_plan(**options: object) -> pd.DataFrame:
    return simstudy.plan(out=None, **options).forecast


def forecast_alone(**options: object) -> pd.DataFrame:
    """The same rows as a whole plan's, from the same code, without its curve and sensitivity."""
    from simstudy.planning.planner import forecast

    return forecast(**options)


def pilot_options(population: Population, groups: Sequence[np.ndarray]) -> dict:
    sheet = pd.DataFrame(
        [(f"{name}{row}", name, f"p{row}") for name, group in zip("ab", groups) for row in range(len(group))],  # noqa: B905
        columns=["sample", "group", "pair"],
    )
    values = np.concatenate(groups).T
    options = {"pilot": pd.DataFrame(values, [f"g{gene}" for gene in range(len(values))], sheet["sample"])}
    options |= {"samples": sheet, "control": "a"} if len(groups) > 1 else {}
    options |= {"pair": "pair"} if population.kind == "pairs" else {}
    options |= {"counts": True} if population.counts else {}
    return options | {"procedure": population.procedure, "level": real.LEVEL, "jobs": 1}


class Benchmark:
    def __init__(
        self, planner: Callable[..., pd.DataFrame], pilots: int, sizes: Sequence[int], cache: Path | None
    ) -> None:
        self.planner, self.pilots, self.sizes, keep = planner, pilots, sizes, Memory(cache, verbose=0).cache
        self.discoveries, self.spiked_power = keep(real.discoveries), keep(real.spiked_power)
        self.edger_fits = keep(edger_fits)

    def planned(self, population: Population, size: int, number: int, sizes: list[int]) -> pd.DataFrame:
        groups = population.take(real.pilot_rows(population, size, number))
        return self.planner(at=sizes, seed=number, **pilot_options(population, groups))

    def forecasts(self, population: Population) -> Iterator[dict]:
        for size in self.sizes:
            left = min(map(len, population.groups)) - size
            for number in range(self.pilots if left > 5 else 0):
                sizes = sorted({min(10, left), min(25, left)})
                for row in self.planned(population, size, number, sizes).itertuples():
                    found = f(self.discoveries(population, row.n_per_group, EXPERIMENTS, (size, number)))
                    low, centre, high = f([row.discoveries_low, row.discoveries, row.discoveries_high])
                    outside = np.maximum(low - found, 0) + np.maximum(found - high, 0)
                    yield {
                        "pilot": size,
                        "number": number,
                        "n": row.n_per_group,
                        "covered": np.mean(outside == 0),
                        "width": high - low,
                        "bias": np.mean(centre - found),
                        "error": np.mean(np.abs(centre - found)),
                        "score": high - low + 10 * outside.mean(),
                    }

    def widths(self, population: Population) -> Iterator[dict]:
        if min(map(len, population.groups)) < 40:
            return
        low, high = np.quantile(f(self.discoveries(population, 10, 400, None)), [0.1, 0.9])
        for number in range(max(self.pilots // 3, 1)):
            row = self.planned(population, 40, number, [10]).iloc[0]
            width = f(row["discoveries_high"]) - f(row["discoveries_low"])
            yield {"pilot": 40, "width": width, "real_width": high - low}

    def spiked_cases(self, population: Population, group: int) -> dict[float, dict[int, float]]:
        """For each fold change, the power at the n that comes nearest the middle of the range."""
        cases = {}
        for fold_change in FOLD_CHANGES[population.counts :]:
            rough: dict[int, float] = {}
            for n in (n for n in SPIKED_SIZES if 2 * n <= len(population.groups[group])):
                if max(rough.values(), default=0) < 0.55:
                    rough[n] = self.spiked_power(population, group, n, fold_change, 8)
            n = min(rough, key=lambda size: abs(rough[size] - 0.55))
            if (
                0.3
                <= (power := self.spiked_power(population, group, n, fold_change, SPIKED_EXPERIMENTS))
                <= 0.8
            ):
                cases[fold_change] = {n: power}
        return cases

    def spiked(self, population: Population) -> Iterator[dict]:
        population = replace(population, kind="spiked")
        for group, values in enumerate(population.groups):
            if len(values) < 2 * CONTROLS:
                continue
            rng = real.generator(population.name, "controls", group)
            pilots = [rng.choice(values, CONTROLS, replace=False) for _ in range(self.pilots)]
            for fold_change, powers in self.spiked_cases(population, group).items():
                asked = {"at": list(powers), "fold_change": fold_change, "percent_differential": 10}
                planned = [
                    self.planner(seed=number, **asked, **pilot_options(population, [pilot]))["power"]
                    for number, pilot in enumerate(pilots)
                ]
                for (n, power), median in zip(powers.items(), np.median(planned, axis=0), strict=True):
                    row = {"spiked": power, "planned": median, "bias": median - power}
                    row["error"] = abs(median - power)
                    if population.counts and shutil.which("Rscript"):
                        row["recipe_error"] = abs(
                            edger_recipe(self.edger_fits(pilots), n, fold_change) - power
                        )
                    yield {"group": group, "fold_change": fold_change, "n": n} | row


def edger_recipe(fits: list[np.ndarray], n: int, fold_change: float) -> float:
    """The median power of independent negative binomial genes with edgeR's shrunken dispersions."""
    powers, rng = [], real.generator("recipe", n, fold_change)
    for mean, dispersion in fits:
        found, changed = [], round(real.SPIKED_SHARE * len(mean))
        for _ in range(4):
            genes, means = rng.choice(len(mean), changed, replace=False), np.tile(mean, (2, n, 1))
            means[1][:, genes] *= float(fold_change) ** rng.choice([-1, 1], changed)
            counts = rng.negative_binomial(1 / dispersion, 1 / (1 + dispersion * means))
            found.append(np.mean(real.voom(*counts, paired=False)[genes] <= real.LEVEL))
        powers.append(np.mean(found))
    return float(np.median(powers))


def edger_fits(pilots: list[np.ndarray]) -> list[np.ndarray]:
    with tempfile.TemporaryDirectory() as folder:
        files = [Path(folder, f"{number}.txt") for number in range(len(pilots))]
        for file, pilot in zip(files, pilots, strict=True):
            np.savetxt(file, pilot.T, "%.0f")
        subprocess.run(["Rscript", HERE / "calibration_recipe.R", *files], check=True)
        return [np.loadtxt(file).T for file in files]


def populations(folders: Sequence[Path], genes: int | None) -> Iterator[Population]:
    for sheet in sorted(sheet for folder in folders for sheet in folder.glob("*_samples.csv")):
        (path,) = sheet.parent.glob(f"{sheet.name.removesuffix('_samples.csv')}.csv*")
        yield (logged := Population(path, "log", genes))
        if "pair" in logged.sheet:
            yield replace(logged, kind="pairs")
        elif logged.name in real.COUNTS:
            yield replace(logged, kind="counts")


def measure(benchmark: Benchmark, what: str, chosen: list[Population], folder: Path | None) -> pd.DataFrame:
    if what == "spiked":  # once for each data set, on its own scale
        own = {each.name: "counts" if each.name in real.COUNTS else "log" for each in chosen}
        chosen = list({each.name: replace(each, kind=own[each.name]) for each in chosen}.values())
    rows = []
    for each in chosen:
        found = [{"kind": each.kind, "data": each.name} | row for row in getattr(benchmark, what)(each)]
        if folder and found:  # as it goes, since the whole takes long
            pd.DataFrame(found).to_csv(folder / f"{what}_{each.kind}_{each.name}.csv", index=False)
        rows += found
    return pd.DataFrame(rows)


def show(what: str, rows: pd.DataFrame) -> None:
    """Each data set counts once in the means."""
    keys = ["kind", "pilot"] if "pilot" in rows else ["kind"]
    rows = rows.drop(columns=["number", "n", "group", "fold_change"], errors="ignore")
    by_data = rows.groupby([*keys, "data"]).mean()
    for table in (by_data, by_data.groupby(keys).mean()):
        if what == "widths":
            table = table.assign(ratio=table["width"] / table["real_width"])
        print(f"\n{what}\n{table.round(3).to_string()}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("measures", nargs="*", default=["forecasts", "spiked", "widths"])
    parser.add_argument("--data", type=Path, nargs="+", default=[HERE.parents[1] / "shared" / "data"])
    parser.add_argument("--only", nargs="+", help="these data sets")
    parser.add_argument("--set-aside", action="store_true", help=f"use {', '.join(real.SET_ASIDE)} instead")
    parser.add_argument("--kinds", nargs="+", default=["log", "counts", "pairs"])
    parser.add_argument("--pilots", type=int, default=16, help="of each size from each data set")
    parser.add_argument("--sizes", type=int, nargs="+", default=[5, 12], help="of the pilots, for forecasts")
    parser.add_argument("--genes", type=int, help="at most so many of each data set (default: all)")
    parser.add_argument("--whole-plans", action="store_true", help="call simstudy.plan: slower, and the same")
    parser.add_argument("--cache", type=Path, help="keep the real experiments' outcomes here")
    parser.add_argument("--rows", type=Path, help="write every row to this folder")
    options = parser.parse_args()
    warnings.simplefilter("ignore", simstudy.SimstudyWarning)
    chosen = [
        each
        for each in populations(options.data, options.genes)
        if (each.name in real.SET_ASIDE) == options.set_aside
        and each.name in (options.only or [each.name])
        and each.kind in options.kinds
    ]
    planner = whole_plan if options.whole_plans else forecast_alone
    benchmark = Benchmark(planner, options.pilots, options.sizes, options.cache)
    for what in options.measures:
        if len(rows := measure(benchmark, what, chosen, options.rows)):
            show(what, rows)


if __name__ == "__main__":
    main()
