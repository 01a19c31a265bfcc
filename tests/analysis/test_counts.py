from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import simstudy

FAULTS = Path(__file__).parents[1] / "fixtures" / "faults"


@pytest.fixture
def counts():
    study = {"genes": 300, "percent_differential": 10, "n_per_group": 4, "procedures": "Voom"}
    values = simstudy.replay(study | {"counts": {"depth": 50_000, "bcv": 0.2}, "effect": 2}, 0).values
    names = [f"{group}_{number}" for group in ("wt", "ko") for number in range(4)]
    return pd.DataFrame(values.T, [f"g{number}" for number in range(300)], names)


def analyze(matrix, **options):
    return simstudy.analyze(matrix, groups=["control=wt_*", "ko=ko_*"], counts=True, **options)


def test_the_table_has_every_gene_and_counts_only_those_that_the_filter_keeps(counts):
    analysis = analyze(counts, procedures="Voom,Voom-Bonf,NB-BH,Trend,RT")
    table, kept = analysis.table, analysis.table["Voom"].notna()
    assert list(table.columns[:3]) + list(table.columns[8:10]) == [
        "gene",
        "difference",
        "t",
        "Voom.difference",
        "NB.difference",
    ]
    assert len(table) == 300 > kept.sum() > 100
    assert table[~kept].iloc[:, 1:].isna().all(axis=None)
    assert counts[~kept.to_numpy()].median(axis=1).max() < 20
    np.testing.assert_allclose(table["Voom-Bonf"], np.minimum(table["Voom"] * kept.sum(), 1))
    for column in ("difference", "Voom.difference", "NB.difference"):
        assert table[column][:30].median() == pytest.approx(2, abs=0.25)
    assert f"The filter keeps {kept.sum()} of 300 genes" in analysis.read[-1]


def test_unequal_depth_gives_no_discovery():
    summary = analyze(FAULTS / "unequal_depth.tsv").summary
    assert summary[["procedure", "tested", "discoveries"]].to_numpy().tolist() == [["Voom-BH", 30, 0]]


def test_a_plugin_gets_log_counts_per_million_or_asks_for_counts(counts):
    seen = {}

    def recording(name):
        def test(control, treatment):
            seen[name] = control
            return np.full(control.shape[1], 0.5)

        return test

    simstudy.register_test("Logs")(recording("logs"))
    simstudy.register_test("Raw", counts=True)(recording("raw"))
    kept = analyze(counts, procedures="Logs,Raw").table["Raw"].notna().to_numpy()
    np.testing.assert_array_equal(seen["raw"].T, counts[kept].iloc[:, :4])
    assert np.exp2(seen["logs"]).sum(axis=1) == pytest.approx(1e6, rel=0.4)


def test_too_few_reads_for_any_gene_are_refused(counts):
    with pytest.raises(simstudy.InputError, match="the filter keeps no gene"):
        analyze(counts.clip(upper=3))


def test_the_report_shows_libraries_trend_and_ma_plot(cli, counts):
    counts.to_csv("counts.csv", index_label="gene")
    done = cli("analyze", "counts.csv", "--counts", "--group", "control=wt_*", "--group", "ko=ko_*")
    assert done.status == 0, done.err
    assert {"libraries", "mean_variance", "ma"} <= {
        path.stem for path in Path("analysis_report").glob("*.png")
    }


def test_walds_interval_agrees_with_its_p_value(counts):
    table = analyze(counts, procedures="NB-BH").table.dropna()
    z = table["NB.difference"] / table["NB.se"]
    np.testing.assert_allclose(table["NB.p"], 2 * stats.norm.sf(abs(z)), rtol=1e-3, atol=1e-12)
    assert ((table["NB.low"] * table["NB.high"] > 0) == (table["NB.p"] < 0.05)).all()
