"""What makes costly plans quick must leave their answers those of a plain run."""

import numpy as np
import pytest
from pilots import typical
from scipy import stats

import simstudy
from simstudy.execution.executors import LocalExecutor
from simstudy.model.counts.model import CountModel
from simstudy.model.distributions import TErrors
from simstudy.model.expression import ExpressionModel
from simstudy.model.streams import Streams, digest
from simstudy.planning.assumptions.uncertainty import Uncertainty
from simstudy.planning.request import Request
from simstudy.planning.search.effort import ROUGH
from simstudy.planning.search.estimators import Estimator, raw_power
from simstudy.planning.search.experiments import Experiments
from simstudy.planning.search.measure import mean_and_error, power_of, quantile_and_error
from simstudy.planning.search.rescaling import normal_deviates, rescaling_for
from simstudy.planning.search.simulator import Simulation, Simulator

MODEL = {"genes": 400, "percent_differential": 10, "n_per_group": 12, "levels": 0.05, "resamples": 199}


@pytest.mark.parametrize("changes", [{"procedures": "RT-BH"}, {"procedures": "maxT-P", "design": "paired"}])
def test_a_control_variate_leaves_the_mean_power_and_lowers_its_error(changes):
    design = typical(None, MODEL | changes)
    simulator = Simulator(1, LocalExecutor(1))
    values = simulator.values(simulator.in_full(design), 4)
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


COUNTS = {
    "setting": "human_tissue",
    "genes": 1000,
    "depth": "2M",
    "percent_differential": 30,
    "fold_change": 2,
}
STREAMS = Streams(1, digest("test"))


def assuming(scenario=None, **options):
    return Request.of(scenario, None, None, None, options).assume(None)


def records(design, count, estimator):
    return Simulation(design, count, estimator, Uncertainty()).simulate(STREAMS, count, ["it"])["it"]


def plainly(design, count):
    return records(design, count, Estimator())


def rescaled(design, count, made_at=None, *, only_means=False):
    found = rescaling_for(design, Uncertainty(), None, only_means=only_means)
    found, made_at = (
        found if only_means else found.with_every_gene(design),
        made_at or design.settings.n_control,
    )
    return found.outcomes(records(design.sized(made_at), count, found), design, made_at)


def false_share(values):
    return values["false"] / np.maximum(values["false"] + values["true"], 1)


def assert_agree(quick, plain, bias=0.0):
    for measure in (raw_power, false_share):
        one, other = measure(quick), measure(plain)
        assert abs(one.mean() - other.mean()) < bias + 3 * np.hypot(stats.sem(one), stats.sem(other))


@pytest.mark.parametrize(
    "options",
    [
        COUNTS | {"depth": "30k"},
        COUNTS | {"procedure": "NB-BH", "paired": 0.5},
        COUNTS | {"procedure": "MT-Bonf", "alternative": "less", "fold_change": 0.25, "min_cpm": 100},
        COUNTS | {"procedure": "Trend", "group_count": 3, "fold_change": None, "min_fold_change": 2},
        {"like": "protein_patients", "genes": 500, "fold_change": 3},
    ],
)
def test_rescaled_statistics_of_every_gene_at_their_own_size_are_the_plain_experiment(options):
    design = assuming(**options).certain().typical.sized(5)
    quick, plain = rescaled(design, 3), plainly(design, 3)
    assert plain["found"].sum() > 20
    for name in plain.dtype.names:  # a gene within 0.01% of the threshold may fall on either side
        assert np.abs(quick[name] - plain[name]).sum() <= 1, name


@pytest.mark.parametrize(
    ("scenario", "options"),
    [
        ({}, {"allocation": 2, "batches": 2}),
        ({}, {"procedure": "NB-BH", "paired": 0.5, "fold_change": 1.4}),
        (
            {"design": {"kind": "interaction", "correlation": 0.5}},
            {"procedure": "Trend-Bonf", "fold_change": 2},
        ),
        ({"design": {"kind": "groups", "contrast": True}, "units": {"samples": 2}}, {}),
        ({"design": "slope", "n_per_group": 3}, {"fold_change": 1.3}),
    ],
)
def test_rescaled_statistics_of_one_size_stand_for_another(scenario, options):
    design = assuming(scenario or None, **COUNTS | {"fold_change": 1.5} | options).typical
    quick, plain = rescaled(design.sized(20), 8, made_at=14), plainly(design.sized(20), 8)
    assert raw_power(quick).mean() > raw_power(rescaled(design.sized(14), 8)).mean() + 0.08
    assert_agree(quick, plain, bias=0.005)


@pytest.mark.parametrize(("procedure", "n", "depth"), [("NB-BH", 3, "10M"), ("Voom-BH", 4, "300k")])
def test_a_subsample_of_genes_has_the_power_and_the_false_discoveries_of_all_genes(procedure, n, depth):
    options = {"procedure": procedure, "depth": depth, "genes": 12_000, "percent_differential": 10}
    design = assuming(**COUNTS | options | {"fold_change": 3}).typical.sized(n)
    assert rescaling_for(design, Uncertainty(), None, only_means=True).differential == 200
    quick = rescaled(design, 30, only_means=True)
    assert_agree(quick, plainly(design, 6))
    assert (false_share(quick).mean() > 0.07) == (procedure == "NB-BH")


def test_a_forecast_of_few_discoveries_takes_every_gene():
    assumed = assuming(counts=True, genes=8000, fold_change=2)
    experiments = Experiments(assumed, None, Simulator(1, LocalExecutor(1), ROUGH))
    assert experiments.rescaling.differential == 400
    assert (experiments.reported(8)["true"] % 2 == 0).all()
    assert (experiments.reported(2)["untested"] % 2).any()
    assert experiments.preview([2])[0] is experiments.reported(2)


def test_rescaled_statistics_step_aside_for_what_they_do_not_know():
    class Newer(ExpressionModel):
        new_key: int = 0

    def found(design):
        return rescaling_for(design, Uncertainty(), None, only_means=True)

    large = COUNTS | {"genes": 12_000, "percent_differential": 10}
    design = assuming(**large).typical
    assert found(design).differential == 200
    assert found(design.changed(design=design.settings.design.model_copy(update={"kind": "new"}))) is None
    assert found(design.changed(gene_parameters="fixed")) is None
    assert found(design.under(CountModel(Newer.model_construct(**dict(design.settings), new_key=1)))) is None
    for procedure in ("Voom-Storey", "RT-BH", "maxT-P"):
        assert found(assuming(procedure=procedure, **large).typical) is None
    assert found(assuming(procedure="Voom-Bonf", **large).typical).key == (1200, 10_800)
    assert found(assuming({"correlation": {}}, **large).typical).key == (1200, 10_800)
    for scenario in (
        {"hidden_factors": {"confounding": 1}},
        {"batches": {"adjust": False}},
        {"design": "groups"},
    ):
        assert found(assuming(scenario, **large).typical).distance(100, 101) == np.inf


@pytest.mark.parametrize("df", [6, 9, 60, 1e9])
def test_normal_deviates_have_the_tail_areas_of_t(df):
    t = stats.t.isf([0.9, 0.3, 1e-2, 1e-4, 1e-6], df).astype(np.float32)
    assert stats.norm.sf(normal_deviates(t, np.float32(df))) == pytest.approx(stats.t.sf(t, df), rel=0.002)


def test_standard_errors_under_uncertainty_are_the_scatter_between_seeds():
    rng, ranks = np.random.default_rng(0), (np.arange(120) + 0.5) / 120
    seeds = stats.norm.cdf(0.8 + 0.4 * stats.norm.ppf(ranks) + 0.15 * rng.standard_normal((300, 120)))
    medians = np.array([quantile_and_error(power, ranks, 0.5) for power in seeds])
    for estimates, errors in (
        medians.T,
        np.transpose([quantile_and_error(power, ranks, 0.2) for power in seeds]),
        np.transpose([mean_and_error(power, ranks) for power in seeds]),
    ):
        assert errors.mean() == pytest.approx(estimates.std(), rel=0.2)
    assert medians[:, 0].mean() == pytest.approx(stats.norm.cdf(0.8), abs=0.001)
    assert medians[:, 0].std() < 0.85 * np.median(seeds, axis=1).std()
