"""Does the power that a plan promises come true in real samples?

The truth is spiked: a real group is split at random, and a tenth of the genes are changed, half up and half
down. For counts it is reference/spiked_power.csv, made in R. For proteins it is made here. The judged study
and its sisters are always left out of the library. An 80% interval scores its width plus ten times the
distance by which an experiment falls outside it. The error is the distance from the experiments' mean.

like    No pilot: the library's other studies of the kind.
whole   The profile of the whole study itself, and that of only the groups which were spiked.
pilots  Pilots of 8 and of 3 controls; of 3 also without the library. Their samples may be in the truth's.
depth   The same 8 controls as they are and thinned to a million reads, planned for one depth.
"""

import argparse
import warnings
from collections.abc import Callable, Iterator
from contextlib import nullcontext
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import pandas as pd
from common import generator, nested_means
from library import Study, real_studies
from paths import SHARED
from scipy import stats
from toy import has_no_rows, sized

import simstudy
from simstudy.model.fitting.profile import LEAST_PRESENT, fit_profile
from simstudy.model.library.profiles import leaving_out
from simstudy.planning.planner import forecast
from simstudy.procedures.design import Design

EXPERIMENTS = sized(24, 1)
LEVEL, CHANGED_SHARE = 0.05, 0.1
PROTEIN_FOLDS = (1.1, 1.25, 1.5, 2, 3, 4)
LARGEST_N = 10
SHALLOW_READS = 1e6
TOY_STUDIES = ["lcl_cheung", "prot_serum_covid_shen"]  # counts and proteins, each with a group of 8


@dataclass(frozen=True, eq=False)
class Case:
    study: Study
    part: str  # whether the model's form was chosen on it
    n: int
    fold: float
    genes: int
    depth: float | None
    powers: np.ndarray  # of single experiments

    @property
    def groups(self) -> list[np.ndarray]:
        return spiked_groups(self.study, self.n)

    def scenario(self, noise: dict[str, Any]) -> dict[str, Any]:
        counts = {"counts": noise.get("counts", {}) | {"depth": self.depth}} if self.depth else {}
        effect = {"fold_change": self.fold, "direction": "both"}
        genes = sized(self.genes, 300)
        stated = {"genes": genes, "percent_differential": 100 * CHANGED_SHARE, "effect": effect}
        return noise | counts | stated | {"procedures": "Voom-BH" if self.depth else "TT-BH", "levels": LEVEL}

    def planned(self, noise: dict[str, Any], **options: Any) -> pd.Series:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", simstudy.SimstudyWarning)
            return forecast(scenario=self.scenario(noise), at=self.n, jobs=1, **options).iloc[0]

    def judged(self, row: pd.Series) -> dict[str, Any]:
        outside = np.maximum(row["power_low"] - self.powers, 0) + np.maximum(
            self.powers - row["power_high"], 0
        )
        bias, width = row["power"] - self.powers.mean(), row["power_high"] - row["power_low"]
        return {
            "truth": self.powers.mean(),
            "error": abs(bias),
            "bias": bias,
            "covered": np.mean(outside == 0),
            "width": width,
            "score": width + 10 * outside.mean(),
        }


def spiked_groups(study: Study, n: int) -> list[np.ndarray]:
    return [group for group in study.design.split(study.values) if len(group) >= 2 * n]


@cache
def count_cases() -> list[Case]:
    """The model's form was chosen on every other study, in order of kind and name."""
    table = pd.read_csv(SHARED / "reference" / "spiked_power.csv")
    return [
        Case(
            real_studies(SHARED)[name],
            "set aside" if place % 2 else "development",
            *(rows[column].iloc[0].item() for column in ("n", "fold", "genes", "depth")),
            rows["power"].to_numpy(),
        )
        for place, ((_, name), rows) in enumerate(table.groupby(["kind", "name"]))
    ]


@cache
def protein_cases() -> list[Case]:
    """Each study with a group of 6, at the largest n that it supplies, and the fold nearest power 0.6."""
    cases = []
    for study in real_studies(SHARED).values():
        if not study.counts and (n := min(max(study.design.sizes) // 2, LARGEST_N)) >= 3:
            present = (~np.isnan(study.values)).mean(axis=0) >= LEAST_PRESENT
            groups = [group[:, present] for group in spiked_groups(study, n)]
            powers = {fold: spiked_proteins(groups, n, fold, generator(study.name)) for fold in PROTEIN_FOLDS}
            fold = min(powers, key=lambda fold: abs(powers[fold].mean() - 0.6))
            cases.append(Case(study, "set aside", n, fold, int(present.sum()), None, powers[fold]))
    return cases


def spiked_proteins(groups: list[np.ndarray], n: int, fold: float, rng: np.random.Generator) -> np.ndarray:
    """By SciPy's t test and BH, of the proteins with two values a group. Missing values stay as they are."""
    powers = []
    for number in range(4 * EXPERIMENTS):  # a few hundred proteins leave each experiment more to chance
        values = rng.permutation(rng.choice(groups[number % len(groups)], 2 * n, replace=False), axis=1)
        changed = round(CHANGED_SHARE * values.shape[1])
        values[n:, :changed] += np.log2(fold) * rng.choice([-1, 1], changed)
        sizes = [(~np.isnan(half)).sum(axis=0) for half in np.split(values, 2)]
        tested, summaries = np.minimum(*sizes) > 1, []
        for half, size in zip(np.split(values[:, tested], 2), sizes, strict=True):
            summaries += [np.nanmean(half, axis=0), np.nanstd(half, axis=0, ddof=1), size[tested]]
        p = np.nan_to_num(stats.ttest_ind_from_stats(*summaries).pvalue, nan=1)
        found = np.flatnonzero(tested)[stats.false_discovery_control(p) <= LEVEL]
        powers.append(np.count_nonzero(found < changed) / changed)
    return np.array(powers)


Rows = Iterator[tuple[str, dict[str, Any]]]  # each with the name of its variant


def without_a_pilot(case: Case, options: argparse.Namespace) -> Rows:
    yield "", case.judged(case.planned({"like": case.study.kind}))


def whole_study(case: Case, options: argparse.Namespace) -> Rows:
    study, groups = case.study, case.groups

    def judged(design: Design, values: np.ndarray) -> dict[str, Any]:
        return case.judged(case.planned(fit_profile(design, values, counts=study.counts).settings()))

    yield "all groups", (row := judged(study.design, study.values))
    if len(groups) < len(study.design.sizes):
        row = judged(Design.of_groups(*map(len, groups)), np.concatenate(groups))
    yield "spiked groups", row


def controls(case: Case, size: int, number: int) -> np.ndarray:
    groups = [group for group in case.groups if len(group) >= size]
    rng = generator(case.study.name, "pilot", size, number)
    return rng.choice(groups[number % len(groups)], size, replace=False)


def as_pilot(case: Case, values: np.ndarray) -> dict[str, Any]:
    genes, samples = ([f"x{index}" for index in range(size)] for size in values.T.shape)
    return {"pilot": pd.DataFrame(values.T, genes, samples), "counts": case.study.counts}


def no_library() -> Any:
    """The pilot's own profile, with nothing borrowed."""
    return mock.patch(
        "simstudy.planning.assumptions.pilot.noise.fit.borrow",
        lambda pilot, *_: (pilot, mock.Mock(level=0.0)),
    )


def from_pilots(case: Case, options: argparse.Namespace) -> Rows:
    variants = {
        "8, no kind named": (8, {}, nullcontext),
        "8, with the kind": (8, {"like": case.study.kind}, nullcontext),
        "3, without the library": (3, {}, no_library),
        "3, no kind named": (3, {}, nullcontext),
        "3, with the kind": (3, {"like": case.study.kind}, nullcontext),
    }
    sizes = [size for size in options.controls if size <= max(map(len, case.groups))]
    for variant, (size, like, library) in variants.items():
        for number in range(options.controls_each if size in sizes else 0):
            with library():
                pilot = as_pilot(case, controls(case, size, number))
                yield variant, case.judged(case.planned({}, seed=number, **like, **pilot))


def by_depth(case: Case, options: argparse.Namespace) -> Rows:
    """At 20 million reads, and with the genes that each pilot finds expressed."""
    if not case.study.counts or max(map(len, case.groups)) < 8:
        return
    deep = controls(case, 8, 0).round().astype(int)
    shallow = generator(case.study.name, "thinning").binomial(deep, SHALLOW_READS / deep.sum(axis=1).mean())
    asked = {"at": case.n, "depth": 2e7, "fold_change": case.fold, "percent_differential": 10, "jobs": 1}
    full, thin = (forecast(**asked, **as_pilot(case, counts)).iloc[0] for counts in (deep, shallow))
    change, ratio = thin["power"] - full["power"], thin["true_discoveries"] / full["true_discoveries"]
    within = abs(change) <= 0.1 and abs(ratio - 1) <= 0.2
    yield (
        "",
        {"power": full["power"], "change": change, "distance": abs(change), "ratio": ratio, "within": within},
    )


def measure(name: str, rows_of: Callable[[Case, argparse.Namespace], Rows]) -> Callable[..., None]:
    def run(options: argparse.Namespace) -> None:
        rows = []
        for case in (*count_cases(), *protein_cases()):
            study = case.study
            about = {"data": "counts" if study.counts else "proteins", "part": case.part, "study": study.name}
            if not options.studies or {*about.values(), study.kind} & set(options.studies):
                with leaving_out([study.name]):
                    rows += [about | {"variant": variant} | row for variant, row in rows_of(case, options)]
        show(name, pd.DataFrame(rows), options.power_rows)

    return run


def show(name: str, rows: pd.DataFrame, folder: Path | None) -> None:
    """Each study counts once in the means."""
    if has_no_rows(name, rows):
        return
    if folder:
        rows.to_csv(folder / f"{name}.csv", index=False)
    for table in nested_means(rows, ["data", "variant", "part", "study"], "studies"):
        print(f"\n{name}\n{table.round(3).to_string()}", flush=True)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument_group("power").add_argument
    add(
        "--studies",
        nargs="+",
        default=sized(None, TOY_STUDIES),
        help="only these: names, kinds, counts, proteins, development or 'set aside'",
    )
    add("--controls", type=int, nargs="+", choices=[8, 3], default=[8, 3], help="the pilots' sizes")
    add("--controls-each", type=int, default=sized(2, 1), help="pilots of each size from each study")
    add("--power-rows", type=Path, help="write every row to this folder")


MEASURES = {
    name: measure(name, rows_of)
    for name, rows_of in {
        "like": without_a_pilot,
        "whole": whole_study,
        "pilots": from_pilots,
        "depth": by_depth,
    }.items()
}
