"""The filter, TMM, Trend, Voom and NB against edgeR, limma and DESeq2, on public data.

    python benchmarks/counts_against_r.py DATA_FOLDER CACHE_FOLDER [CASE ...]

R's results are kept in the cache folder, since DESeq2 takes many minutes over all the cases.
At toy size the folders are ../shared/data and a temporary one, whatever is given.
"""

import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from paths import SHARED
from toy import TOY, sized, skips

import simstudy
from simstudy.procedures.counts.libraries import prepare_counts
from simstudy.procedures.design import Design
from simstudy.procedures.evidence import Evidence
from simstudy.procedures.options import Options
from simstudy.procedures.registry import TESTS


@dataclass(frozen=True)
class Case:
    data: str
    formula: str = "~ group"
    n: int | None = None  # the first so many samples of each group, or pairs
    groups_from: str | None = None  # a column that divides the groups further


CASES = {
    "yeast_3": Case("yeast", n=3),
    "yeast_6": Case("yeast", n=6),
    "lymphoblast_3": Case("lymphoblast", n=3),
    "lymphoblast_6": Case("lymphoblast", n=6),
    "yeast_2": Case("yeast", n=2),
    "skin_3": Case("skin", "~ pair + group", 3),
    "skin_6": Case("skin", "~ pair + group", 6),
    "cortex_groups": Case("cortex", groups_from="batch"),
    "cortex_interaction": Case("cortex", "~ group * sex"),
    "cortex": Case("cortex", "~ batch + sex + age + group"),
    "yeast": Case("yeast"),
    "lymphoblast": Case("lymphoblast"),
    "skin": Case("skin", "~ pair + group"),
}


def load(folder: Path, case: Case) -> tuple[pd.DataFrame, pd.DataFrame, Design]:
    sheet = pd.read_csv(folder / f"{case.data}_samples.csv")
    if case.groups_from:
        sheet["group"] += sheet[case.groups_from]
    sheet = sheet.sort_values([name for name in ("group", "pair", "sample") if name in sheet])
    sheet = sheet.groupby("group").head(case.n or len(sheet))
    terms = {name: pd.factorize(sheet[name], sort=True)[0] for name in case.formula.split()[1::2]}
    group, pair = terms.pop("group"), terms.pop("pair", None)
    crossed = terms.popitem()[1] if "*" in case.formula else None
    counts = pd.read_csv(folder / f"{case.data}.csv.gz", index_col=0)[sheet["sample"]]
    counts = counts.iloc[:: sized(1, 50)]
    return counts, sheet, Design(group, pair, tuple(terms.values()), crossed=crossed)


def from_r(
    counts: pd.DataFrame, sheet: pd.DataFrame, formula: str, output: Path
) -> tuple[pd.DataFrame, np.ndarray]:
    sizes = Path(f"{output}.sizes")
    if not sizes.exists():
        counts.to_csv(f"{output}.counts")
        sheet.to_csv(f"{output}.sheet", index=False)
        script = Path(__file__).with_suffix(".R")
        subprocess.run(
            ["Rscript", script, f"{output}.counts", f"{output}.sheet", formula, output], check=True
        )
    return pd.read_csv(output, index_col=0), np.loadtxt(sizes)


def relative_error(ours: np.ndarray, theirs: np.ndarray) -> float:
    return np.max(np.abs(ours - theirs) / np.maximum(theirs, 1e-300))


def compare(counts: pd.DataFrame, design: Design, expected: pd.DataFrame, sizes: np.ndarray) -> str:
    data, kept = prepare_counts(design, counts.to_numpy().T, np.random.default_rng)
    if list(counts.index[kept].astype(str)) != list(expected.index.astype(str)):
        return "the filter keeps other genes"
    trend, voom, nb = (Evidence(TESTS[name], data, Options()) for name in ("trend", "voom", "nb"))
    ours, theirs = (simstudy.adjust(p) <= 0.05 for p in (nb.p[0], expected["NB"]))
    close = np.abs(nb.statistic.difference[0] - expected["NB.difference"]) <= 0.01
    pairs = (
        (data.reads.library_sizes, sizes),
        (trend.p[0], expected["Trend"]),
        (voom.p[0], expected["Voom"]),
    )
    errors = "".join(f"{relative_error(*pair):>9.0e}" for pair in pairs)
    both, either = (ours & theirs).sum(), (ours | theirs).sum()
    share = both / either if either else 1
    return f"{data.genes:>6}{errors}{both:>8} of{either:>6}{share:>8.1%}{close.mean():>17.2%}"


def main(folder: Path, cache: Path, names: list[str]) -> None:
    cache.mkdir(parents=True, exist_ok=True)
    print(f"{'genes':>26}{'TMM':>9}{'Trend':>9}{'Voom':>9}{'NB: shared discoveries':>25}{'within 0.01':>17}")
    for name in names or CASES:
        counts, sheet, design = load(folder, CASES[name])
        expected = from_r(counts, sheet, CASES[name].formula, cache / f"{name}.csv")
        print(f"{name:<20}{compare(counts, design, *expected)}", flush=True)


if __name__ == "__main__":
    if not TOY:
        main(*map(Path, sys.argv[1:3]), sys.argv[3:])
    elif not skips("all", shared=True, r=["limma", "edgeR", "DESeq2"]):
        with tempfile.TemporaryDirectory() as scratch:  # a later run would take toy results for its own
            main(SHARED / "data", Path(scratch), sys.argv[3:] or ["skin_3"])
