"""Each kind of design on real data, against R's lm, limma, voom and rank and Welch tests.

    python benchmarks/designs_against_r.py [DATA ...]

Needs ../shared/data, and Rscript with limma and edgeR. Prostate has only pairs, so its other factors are
made from the pairs' numbers. The target is a relative difference of at most 1e-6.
"""

import sys
import tempfile
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pandas as pd
from common import reference_in_r
from paths import SHARED
from toy import TOY, sized, skips

import simstudy

DATA = SHARED / "data"


def cases() -> Iterator[tuple[str, str, pd.DataFrame, dict, str, str]]:
    prostate, csf = (pd.read_csv(DATA / f"{name}_samples.csv") for name in ("prostate", "csf"))
    number = prostate["pair"].str[1:].astype(int)
    prostate = prostate.assign(
        batch="b" + (number % 3).astype(str), sex="x" + (number % 2).astype(str), age=number + 30.5
    )
    yield "prostate", "paired", prostate, {"pair": "pair"}, "pair", "group"
    for name, sheet in (("prostate", prostate), ("csf", csf)):
        sheet = sheet.assign(group=sheet["group"].replace("AD", "disease"))
        yield name, "adjusted", sheet, {"adjust_for": "batch,sex,age"}, "batch + sex + age", "group"
        yield name, "groups", sheet.assign(group=sheet["batch"]), {"all_groups": True}, "1", "group"
        yield name, "interaction", sheet, {"interaction": "sex"}, "group + sex", "group:sex"
    # csf has no pairs. Matching its samples by order tries pairs with missing values.
    matched = csf.assign(
        pair="p" + csf.groupby("group").cumcount().astype(str), group=csf["group"].replace("AD", "disease")
    )
    yield "csf", "paired", matched[matched.duplicated("pair", keep=False)], {"pair": "pair"}, "pair", "group"
    yield from further_cases("csf", csf.assign(group=csf["group"].replace("AD", "disease")))
    cortex = pd.read_csv(DATA / "cortex_samples.csv")
    yield from further_cases("cortex", cortex.assign(age=cortex["age"].str[:2].astype(float) + 5))


def further_cases(name: str, sheet: pd.DataFrame) -> Iterator[tuple[str, str, pd.DataFrame, dict, str, str]]:
    """Neither study has units or repeated measures, so those are made from the order of its samples."""
    yield name, "slope", sheet, {"predictor": "age", "adjust_for": "group,sex"}, "group + sex", "age"
    cell = sheet["group"] + "_" + sheet["sex"]
    _, second, third, last = sorted(set(cell), key=str.casefold)
    others = f"age + I(group == '{second}') + I(group == '{last}')"
    options = {"contrast": True, "treatment": third, "adjust_for": "age:number"}
    yield name, "contrast", sheet.assign(group=cell, cell=cell), options, others, f"I(group == '{third}')"
    place = sheet.groupby("group").cumcount()
    units = sheet.assign(unit=sheet["group"] + (place // 3).astype(str), cell=sheet["group"])
    yield name, "units", units, {"unit": "unit"}, "1", "group"
    visits = sheet.assign(subject=sheet["group"] + (place // 2).astype(str), visit=place % 2)
    visits["treated"] = visits["visit"] * (sheet["group"] != min(sheet["group"], key=str.casefold))
    visits["cell"] = visits["group"] + visits["visit"].astype(str)
    options = {"pair": "subject", "interaction": "visit"}
    yield name, "before and after", visits, options, "subject + visit", "treated"


def matrix_file(name: str, scratch: str) -> Path:
    path = DATA / f"{name}.csv.gz"
    if not TOY:
        return path
    pd.read_csv(path, index_col=0, nrows=200).to_csv(shortened := Path(scratch, path.name))
    return shortened


def main(scratch: str) -> None:
    warnings.simplefilter("ignore", simstudy.SimstudyWarning)
    if skips("all", shared=True, r=["limma", "edgeR"]):
        return
    rows = []
    for name, design, sheet, options, others, tested in list(cases())[:: sized(1, 4)]:
        if sys.argv[1:] and name not in sys.argv[1:]:
            continue
        matrix, counts = matrix_file(name, scratch), name == "cortex"
        theirs = reference_in_r(matrix, sheet, others, tested, "counts" if counts else "logs")
        tests = [column for column in theirs if column not in ("t", "difference", "Voom.difference")]
        control = None if "predictor" in options else min(sheet["group"], key=str.casefold)
        ours = simstudy.analyze(
            matrix, sheet, control=control, counts=counts, procedures=tests, **options
        ).table
        for column in theirs:
            # Rounded data leaves some differences at zero, where a relative error has no meaning.
            gap = np.abs(ours[column] - theirs[column]) / theirs[column].abs().clip(
                0 if column in tests else 1e-6
            )
            only = [
                (one[column].notna() & other[column].isna()).sum()
                for one, other in ((ours, theirs), (theirs, ours))
            ]
            rows.append((name, design, column, gap.count(), f"{gap.max():.1e}", *only))
    columns = ["data", "design", "column", "genes", "largest relative difference", "only ours", "only R's"]
    print(pd.DataFrame(rows, columns=columns).to_string(index=False))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as folder:
        main(folder)
