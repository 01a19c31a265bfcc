from decimal import Decimal, localcontext
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy

FIXTURES = Path(__file__).parents[1] / "fixtures" / "r"
GROUPS = ["control=c*", "treated=t*"]


@pytest.fixture(scope="module")
def expected():
    return pd.read_csv(FIXTURES / "expected.csv")


def test_every_column_of_the_fixture(expected):
    columns = expected.columns.drop(["greater", "holed"])
    table = simstudy.analyze(FIXTURES / "matrix.csv", groups=GROUPS, procedures=list(columns[2:])).table
    assert (expected["TT-locfdr"] < 0.2).sum() > 10
    for column in columns:
        tolerance = 1e-4 if column == "TT-locfdr" else 1e-6  # R's optim stops sooner than Newton's method
        np.testing.assert_allclose(table[column], expected[column], rtol=tolerance, err_msg=column)


def test_one_sided(expected):
    table = simstudy.analyze(
        FIXTURES / "matrix.csv", groups=GROUPS, procedures="WT", alternative="greater"
    ).table
    np.testing.assert_allclose(table["WT"], expected["greater"], rtol=1e-6)


def test_moderated_t_with_missing_values(expected):
    matrix = pd.read_csv(FIXTURES / "matrix.csv", index_col=0)
    for row in range(60):
        matrix.iloc[row, row % 11] = np.nan
    np.testing.assert_allclose(
        simstudy.analyze(matrix, groups=GROUPS, procedures="MT").table["MT"], expected["holed"], rtol=1e-6
    )


@pytest.mark.parametrize("name", ["all", "7v7"])
def test_golub(shared, name):
    reference = pd.read_csv(shared / "reference" / f"golub_{name}.csv.gz")
    matrix = pd.read_csv(shared / "data" / "golub.csv.gz", index_col=0)
    if name == "7v7":
        matrix = matrix.iloc[:, [*range(7), *range(27, 34)]]
    analysis = simstudy.analyze(
        matrix,
        groups=["ALL=ALL_*", "AML=AML_*"],
        control="ALL",
        procedures=list(reference.columns[3:]),
        resamples=3432,
    )
    table = analysis.table
    assert list(table["gene"]) == list(reference["gene"])
    assert np.abs(table["TT-locfdr"] - reference["TT-locfdr"]).mean() < 0.02
    if name == "all":  # the reference's local fdr is 1 throughout, so its fitted null is the sharper check
        assert (analysis.diagnostics["null_mean"], analysis.diagnostics["null_sd"]) == pytest.approx(
            (-0.1198, 2.1093), abs=5e-5
        )
    for column in reference.columns[1:].drop("TT-locfdr"):
        wanted = reference[column].copy()
        if "Sidak" in column:
            # multtest forms 1 - p, which keeps fewer than six digits of a p below 1e-10.
            for gene in np.flatnonzero(reference["TT"] < 1e-10):
                tests = len(table) - (
                    (reference["TT"] < reference["TT"][gene]).sum() if column.endswith("SD") else 0
                )
                with localcontext(prec=60):
                    wanted[gene] = float(1 - (1 - Decimal(reference["TT"][gene])) ** int(tests))
        np.testing.assert_allclose(table[column], wanted, rtol=1e-6, err_msg=column)
