"""What makes costly plans quick must leave their answers those of a plain run."""

import numpy as np
import pytest
from pilots import typical
from scipy import stats

import simstudy
from simstudy.execution.local import LocalExecutor
from simstudy.model.distributions import TErrors
from simstudy.planning.beliefs.outcomes import raw_power
from simstudy.planning.search.measure import power_of
from simstudy.planning.search.simulator import Simulator

MODEL = {"genes": 400, "percent_differential": 10, "n_per_group": 12, "levels": 0.05, "resamples": 199}


@pytest.mark.parametrize("changes", [{"procedures": "RT-BH"}, {"procedures": "maxT-P", "design": "paired"}])
def test_a_twin_leaves_the_mean_power_and_lowers_its_error(changes):
    design = typical(None, MODEL | changes)
    values = Simulator(1, LocalExecutor(1)).values(design, 4)
    plain = (
        simstudy.run(MODEL | changes, out=None, replicates=300, jobs=1)
        .summary.set_index("metric")
        .loc["power"]
    )
    steadied = power_of(values)
    assert abs(steadied.mean() - plain["estimate"]) < 4 * np.hypot(stats.sem(steadied), plain["se"])
    assert steadied.var() < 0.6 * raw_power(values).var()


@pytest.mark.parametrize("df", [3.0, 4.0, 4.5, 9.0])
def test_quick_t_errors_have_students_distribution(df):
    values = TErrors.model_construct(df=df).draw_quickly(np.random.default_rng(1), (200_000,))
    student = stats.t(df, scale=(1 - 2 / df) ** 0.5)
    assert stats.kstest(values, student.cdf).pvalue > 0.001
    assert stats.binomtest(int((np.abs(values) > student.isf(5e-4)).sum()), len(values), 1e-3).pvalue > 0.001
