from pathlib import Path

import numpy as np
import pandas as pd
import plain
import pytest
from scipy import stats

import simstudy

NAN = np.nan


def frame(control, treatment, genes=None):
    columns = [f"c{index}" for index in range(len(control))] + [
        f"t{index}" for index in range(len(treatment))
    ]
    values = np.concatenate([control, treatment]).T
    return pd.DataFrame(values, index=genes or [f"g{index}" for index in range(len(values))], columns=columns)


def analyze(matrix, procedures, **options):
    return simstudy.analyze(matrix, groups=["control=c*", "drug=t*"], procedures=procedures, **options)


@pytest.fixture
def matrix():
    return frame(*plain.experiment(np.random.default_rng(1), 300, 40, 6, 8)[:2])


def test_missing_values_reduce_that_genes_n(matrix):
    matrix.iloc[0, [1, 7, 8]] = NAN
    matrix.iloc[1, :5] = NAN
    matrix.iloc[2, :6] = NAN
    table = analyze(matrix, "TT,WT,PT,RT,TT-BH,BW,MT-minPsd-W,RT-minP-P", resamples=3003).table
    control, treatment = matrix.iloc[0, :6].dropna(), matrix.iloc[0, 6:].dropna()
    expected = {
        "TT": stats.ttest_ind(control, treatment).pvalue,
        "WT": stats.ttest_ind(control, treatment, equal_var=False).pvalue,
        "RT": stats.mannwhitneyu(control, treatment, method="exact").pvalue,
        "PT": stats.permutation_test(
            (control, treatment), lambda a, b, axis: abs(a.mean(axis) - b.mean(axis)), alternative="greater"
        ).pvalue,
    }
    assert table.loc[0, list(expected)].to_dict() == pytest.approx(expected)
    assert table.loc[1, ["TT", "WT"]].isna().tolist() == [False, True]
    assert table.drop(columns="mean").iloc[2, 1:].isna().all()
    np.testing.assert_allclose(table["TT-BH"].dropna(), stats.false_discovery_control(table["TT"].dropna()))


def test_a_constant_gene_is_untestable_despite_rounding():
    rng = np.random.default_rng(2)
    control, treatment = rng.standard_normal((10, 3)), rng.standard_normal((30, 3))
    control[:, 0] = treatment[:, 0] = 0.04
    control[:, 1], treatment[:, 1] = 1e-9 * control[:, 2], 1e-9 * treatment[:, 2]
    with pytest.warns(simstudy.SimstudyWarning, match="1 of 3 genes cannot be tested"):
        table = analyze(frame(control, treatment), "TT,WT,MT,PT,RT,TT-Bonf,maxT-P").table
    assert table.drop(columns="mean").iloc[0, 2:].isna().all()
    assert table["TT"][1] == pytest.approx(table["TT"][2])
    assert table["TT-Bonf"][2] == pytest.approx(min(1, 2 * table["TT"][2]))


def test_an_outlier_alone_has_a_permutation_p_of_one():
    assert analyze(frame(np.ones((4, 1)), np.array([[1], [1], [1], [9]])), "PT").table["PT"][0] == 1


def test_failed_fits_and_fallbacks_are_reported_and_stop_nothing(matrix):
    analysis = analyze(matrix.head(3), "TT-locfdr,TT-Efron,TT-Storey,TT-BH")
    assert analysis.table[["TT-locfdr", "TT-Efron"]].isna().all(axis=None)
    assert analysis.table["TT-Storey"].equals(analysis.table["TT-BH"])
    assert [warning.split(":")[0] for warning in analysis.warnings] == ["TT-locfdr", "TT-Efron", "TT-Storey"]


def test_a_design_that_cannot_reject_gets_a_warning(matrix):
    with pytest.warns(simstudy.SimstudyWarning, match="PT cannot reject at level 0.05: with 3 against 3"):
        assert analyze(matrix.iloc[:, 3:9], "PT").table["PT"].min() == pytest.approx(0.1)


def test_a_long_resampling_reports_its_progress(matrix):
    heard = []
    analyze(matrix, "BA-BH", resamples=20_000, progress=lambda label, done: heard.append((label, done)))
    shares = [done for label, done in heard if label == "procedures"]
    assert len(shares) > 20
    assert shares == sorted(shares)


def test_a_column_does_not_depend_on_the_other_procedures(matrix):
    assert analyze(matrix, "BA,maxT-P,PT").table["PT"].equals(analyze(matrix, "PT").table["PT"])


def test_a_users_test_may_pass_on_a_gene(matrix):
    simstudy.register_test("Half")(lambda control, treatment: np.where(np.arange(300) % 2, 0.001, NAN))
    np.testing.assert_allclose(analyze(matrix, "Half-Bonf").table["Half-Bonf"][:2], [NAN, 0.15])


def test_top_genes_are_pulled_towards_zero_in_either_direction():
    rng = np.random.default_rng(3)
    top = analyze(
        frame(rng.standard_normal((10, 200)), rng.standard_normal((14, 200))), "TT", top=4
    ).top_genes
    assert (top["t"].abs().diff().dropna() < 0).all()
    assert set(np.sign(top["t"])) == {-1, 1}
    assert (top["corrected"].abs() < top["difference"].abs()).all()
    assert (top["naive_low"] * top["naive_high"] > 0).all()  # no gene is differential
    assert ((top["low"] < top["corrected"]) & (top["corrected"] < top["high"])).all()


def test_diagnostics_recover_the_variances():
    control, treatment, _ = plain.experiment(np.random.default_rng(4), 20000, 0, 3, 3)
    found = analyze(frame(control, treatment), "TT").diagnostics
    expected = {"variance_log_mean": -1.365, "variance_log_sd": 1.057, "null_mean": 0, "null_sd": 1}
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=0.04)
    assert found["sample_variance_log_sd"] > 1.25


def test_the_command_writes_the_table_and_keeps_names_as_text(cli, matrix):
    matrix.index = ["NA", "=1+1", "$\\frac{$", "dup", "dup", *matrix.index[5:]]
    matrix.iloc[2, 6:] += 20
    matrix.to_csv("matrix.csv", index_label="gene")
    Path("sheet.csv").write_text(
        "sample,group\n" + "".join(f"{name},{name[0]}\n" for name in matrix.columns[::-1])
    )
    command = [
        "analyze",
        "matrix.csv",
        "--samples",
        "sheet.csv",
        "--control",
        "c",
        "--procedures",
        "tt-bh,MT-BH",
    ]
    status, out, _ = cli(*command, "--output", "out/genes.csv", "--format", "png", "--format", "svg")
    assert status == 0
    table = pd.read_csv("out/genes.csv", keep_default_na=False)
    assert list(table.columns[:7]) == ["gene", "difference", "t", "TT-BH", "MT-BH", "mean", "TT.p"]
    assert table["gene"][:5].tolist() == ["NA", "'=1+1", "$\\frac{$", "dup", "dup"]
    assert f" {(table['TT-BH'] <= 0.05).sum()} " in out
    assert len(list(Path("out/genes_report").glob("*.svg"))) == 4
    assert cli(*command, "--output", "matrix.csv").status == 2
    assert "makes no sense" in cli(*command[:-1], "PT-Efron").err


def test_intervals_and_raw_p_values_are_scipys():
    rng = np.random.default_rng(5)
    control, treatment = rng.normal(8, 1, (4, 6)), rng.normal(9, 2, (5, 6))
    control[:, 0], treatment[:, 0] = [1, 2, 3, 6], [1, 2, 3, 4, 5]  # no difference, yet a standard error
    control[0, 1] = np.nan
    table = analyze(frame(control, treatment), "TT-BH,WT-BH,RT-BH", confidence=0.9).table
    np.testing.assert_allclose(table["mean"], np.nanmean(np.vstack([control, treatment]), axis=0))
    for test, pooled in (("TT", True), ("WT", False)):
        right = stats.ttest_ind(treatment, control, equal_var=pooled, nan_policy="omit")
        np.testing.assert_allclose(table[f"{test}.p"], right.pvalue)
        np.testing.assert_allclose(table[[f"{test}.low", f"{test}.high"]].T, right.confidence_interval(0.9))
    assert [name for name in table if name.startswith("RT.")] == ["RT.p"]
