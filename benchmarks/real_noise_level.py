"""Does a permutation test hold its level on real noise, with no effects spiked in?

    python benchmarks/real_noise_level.py

Needs ../shared/data. Each data set's larger group is split at random into 5 against 5, and all 252
relabellings are enumerated, so the exact error rate at level 0.05 is 12/252 = 0.048, or less with ties.
"""

import warnings

import pandas as pd
from paths import SHARED
from toy import sized, skips, some

import simstudy

DATA = SHARED / "data"
COUNTS = ("yeast", "lymphoblast", "geuvadis", "cortex", "skin", "kidney")
LOGS = ("prostate", "csf", "marfan", "golub")


def main() -> None:
    warnings.simplefilter("ignore", simstudy.SimstudyWarning)
    if skips("all", shared=True):
        return
    for name in (*some(COUNTS), *some(LOGS)):
        sheet = DATA / f"{name}_samples.csv"
        group = pd.read_csv(sheet)["group"].value_counts().index[0]
        noise = {"path": DATA / f"{name}.csv.gz", "samples": sheet, "group": group, "counts": name in COUNTS}
        study = {
            "noise_from": noise,
            "genes": sized(800, 100),
            "percent_differential": 0,
            "n_per_group": 5,
            "exact": True,
        }
        study |= {"procedures": ["PT", "maxT-P"], "levels": 0.05}
        rates = simstudy.run(study, out=None, replicates=sized(1000, 5)).summary.set_index(
            ["procedure", "metric"]
        )
        rows = {"PT's PCER": rates.loc["PT", "pcer"], "maxT-P's FWER": rates.loc["maxT-P", "fwer"]}
        print(
            f"{name:<12}",
            *(f"{what} {row.estimate:.4f} ({row.se:.4f})  " for what, row in rows.items()),
            flush=True,
        )


if __name__ == "__main__":
    main()
