"""Do forecasts of discoveries from a pilot's own effects come true on real data?

With f(x) = log2(x + 10), the error is 2 to the mean distance between forecast and outcome on that scale, and
the ratio is 2 to their mean difference. An 80% interval scores its width plus ten times the distance by which
the outcome falls outside it. Lower is better. Studies that were set aside are reported apart.

sspa       The pilots of reference/forecasts.csv, beside SSPA's forecasts from them.
forecasts  Pilots drawn from each contrast, against single experiments that share no sample with the pilot.
widths     From pilots of 40 a group, the width of the interval at n = 10 over that of real subsamples.

A folder of contrasts holds NAME.csv.gz beside NAME_samples.csv, with the columns sample, group and perhaps
pair. calibration_extra.R writes a further one. To score a release, run this file with it on PYTHONPATH.
"""

import argparse
import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from pathlib import Path

import calibration_data as real
import numpy as np
import pandas as pd
from calibration_data import Population
from common import nested_means
from joblib import Memory
from paths import SHARED
from toy import has_no_rows, sized, skips

import simstudy
from simstudy.planning.planner import forecast

if simstudy.__version__ == "0.1.0":  # which has no library
    from contextlib import nullcontext as leaving_out
else:
    from simstudy.model.library.profiles import leaving_out

EXPERIMENTS = sized(10, 2)  # for each pilot and n
SUBSAMPLES = sized(400, 5)  # behind the real width
FEWEST_LEFT = 7  # samples a group, beside the pilot's
LARGE_PILOT = 40
TOY_CONTRASTS = ["sex", "prostate"]  # counts with forecasts by SSPA; pairs enough for a large pilot


def f(discoveries: object) -> np.ndarray:
    return np.log2(np.asarray(discoveries, float) + 10)


def judged(row: pd.Series, outcomes: Sequence[int]) -> dict[str, float]:
    (low, centre, high), found = f(row[["discoveries_low", "discoveries", "discoveries_high"]]), f(outcomes)
    outside = np.maximum(low - found, 0) + np.maximum(found - high, 0)
    return {
        "covered": np.mean(outside == 0),
        "width": high - low,
        "score": high - low + 10 * outside.mean(),
        "ratio": np.mean(centre - found),
        "error": np.mean(np.abs(centre - found)),
    }


def planned(
    population: Population, groups: Sequence[np.ndarray], sizes: list[int], seed: int
) -> pd.DataFrame:
    rows = [(name, row) for name, group in zip("ab", groups, strict=True) for row in range(len(group))]
    sheet = pd.DataFrame([(f"{name}{row}", name, f"p{row}") for name, row in rows])
    sheet.columns = ["sample", "group", "pair"]
    values = np.concatenate(groups).T
    with warnings.catch_warnings(), leaving_out([population.name]):
        warnings.simplefilter("ignore", simstudy.SimstudyWarning)
        return forecast(
            pilot=pd.DataFrame(values, [f"g{gene}" for gene in range(len(values))], sheet["sample"]),
            samples=sheet,
            control="a",
            pair="pair" if population.kind == "pairs" else None,
            counts=population.counts,
            procedure=population.procedure,
            level=real.LEVEL,
            at=sizes,
            seed=seed,
            jobs=1,
        )


def populations(options: argparse.Namespace) -> Iterator[Population]:
    """Counts are also logged, and pairs also taken as independent groups."""
    for path in sorted(path for folder in options.contrasts for path in folder.glob("*_samples.csv")):
        logged = Population(path.with_name(path.name.replace("_samples.csv", ".csv.gz")), "log", None)
        sizes = logged.sheet["group"].value_counts()
        if not _is_chosen(logged.name, options) or len(sizes) < 2 or sizes.min() < 5 + FEWEST_LEFT:
            continue
        kinds = {"log": True, "pairs": "pair" in logged.sheet}
        kinds["counts"] = logged.has_reads and not kinds["pairs"]
        for kind in filter(kinds.get, options.analysed_as):
            yield replace(logged, kind=kind, genes=options.most_genes)


def _is_chosen(name: str, options: argparse.Namespace) -> bool:
    return name in (options.contrast_names or [name]) and not (options.development and name in real.SET_ASIDE)


def against_sspa(options: argparse.Namespace) -> None:
    rows, cases = [], pd.read_csv(SHARED / "reference" / "forecasts.csv")
    for seed, case in enumerate(sized(cases, cases.drop_duplicates("data")).itertuples()):
        population = Population(SHARED / f"{case.data}.csv.gz", "counts", None)
        if _is_chosen(population.name, options):
            matrix = real.read_matrix(population.path).iloc[: sized(None, 500)]
            groups = [matrix[samples.split()].to_numpy().T for samples in (case.control, case.treatment)]
            row, sspa = planned(population, groups, [case.n], seed).iloc[0], f(case.sspa) - f(case.real)
            rows.append(
                {"kind": "counts", "pilot": len(groups[0]), "data": population.name}
                | judged(row, [case.real])
                | {"sspa_ratio": sspa, "sspa_error": abs(sspa)}
            )
    _show("sspa", pd.DataFrame(rows), options)


def against_experiments(options: argparse.Namespace) -> None:
    rows, discoveries = [], Memory(options.outcomes, verbose=0).cache(real.discoveries)
    for population in populations(options):
        for size in options.pilot_sizes:
            left = min(map(len, population.groups)) - size
            for number in range(options.pilots_each if left >= FEWEST_LEFT else 0):
                groups = population.take(real.pilot_rows(population, size, number))
                table = planned(population, groups, sorted({min(10, left), min(25, left)}), number)
                rows += [
                    {"kind": population.kind, "pilot": size, "data": population.name}
                    | judged(
                        row, discoveries(population, int(row["n_per_group"]), EXPERIMENTS, (size, number))
                    )
                    for _, row in table.iterrows()
                ]
    _show("forecasts", pd.DataFrame(rows), options)


def widths(options: argparse.Namespace) -> None:
    rows, discoveries = [], Memory(options.outcomes, verbose=0).cache(real.discoveries)
    for population in populations(options):
        if min(map(len, population.groups)) < LARGE_PILOT:
            continue
        low, high = np.quantile(f(discoveries(population, 10, SUBSAMPLES, None)), [0.1, 0.9])
        for number in range(max(options.pilots_each // 3, 1)):
            groups = population.take(real.pilot_rows(population, LARGE_PILOT, number))
            row = planned(population, groups, [10], number).iloc[0]
            rows.append(
                {"kind": population.kind, "pilot": LARGE_PILOT, "data": population.name}
                | {"width": f(row["discoveries_high"]) - f(row["discoveries_low"]), "real_width": high - low}
            )
    _show("widths", pd.DataFrame(rows), options)


def _show(measure: str, rows: pd.DataFrame, options: argparse.Namespace) -> None:
    """Each data set counts once in the means."""
    if has_no_rows(measure, rows):
        return
    rows["part"] = np.where(rows["data"].isin(real.SET_ASIDE), "set aside", "development")
    if options.forecast_rows:
        rows.to_csv(options.forecast_rows / f"{measure}.csv", index=False)
    for table in nested_means(rows, ["kind", "pilot", "part", "data"], "sets"):
        on_logs = [column for column in table if column.endswith(("ratio", "error"))]
        table[on_logs] = np.exp2(table[on_logs].astype(float))
        print(f"\n{measure}\n{table.round(2).to_string()}", flush=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("forecasts of discoveries").add_argument
    add("--contrasts", type=Path, nargs="+", default=[SHARED / "data", SHARED / "studies"], help="folders")
    add("--contrast-names", nargs="+", default=sized(None, TOY_CONTRASTS), help="only these data sets")
    add("--development", action="store_true", help="leave out the data sets that were set aside")
    add("--analysed-as", nargs="+", choices=["log", "counts", "pairs"], default=["log", "counts", "pairs"])
    add("--pilot-sizes", type=int, nargs="+", default=sized([5, 12], [5]))
    add("--pilots-each", type=int, default=sized(12, 1), help="of each size from each data set")
    add("--most-genes", type=int, default=sized(4000, 300), help="of each data set, drawn once at random")
    add("--outcomes", type=Path, help="keep the real experiments' outcomes in this folder")
    add("--forecast-rows", type=Path, help="write every row to this folder")


MEASURES: dict[str, Callable[[argparse.Namespace], None]] = {
    "sspa": against_sspa,
    "forecasts": against_experiments,
    "widths": widths,
}

if __name__ == "__main__":
    command = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    command.add_argument("measures", nargs="+", choices=list(MEASURES))
    add_arguments(command)
    arguments = command.parse_args(sys.argv[1:] or sized([], list(MEASURES)))
    if not skips("all", shared=True):
        for measure in arguments.measures:
            MEASURES[measure](arguments)
