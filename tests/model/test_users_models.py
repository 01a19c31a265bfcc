"""Models registered from outside the package."""

import re
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy import stats

import simstudy

PLUGIN = """
import numpy as np
import simstudy

@simstudy.register_model("normal")
def normal(rng, design, effect, sd=1.0):
    return rng.normal(np.outer(design.group, effect), sd)
"""
STUDY = {
    "genes": 100,
    "percent_differential": 50,
    "effect": 1,
    "n_per_group": 8,
    "procedures": "TT",
    "levels": 0.05,
}


def exact_power(n, size):
    critical, t = stats.t.isf(0.025, 2 * n - 2), stats.nct(2 * n - 2, size * (n / 2) ** 0.5)
    return t.sf(critical) + t.cdf(-critical)


def estimates(results, metric):
    return results.summary.query("metric == @metric")


@pytest.fixture
def study():
    Path("mine.py").write_text(PLUGIN)
    return STUDY | {"plugins": "mine.py", "model": "normal"}


def test_a_grid_on_two_workers_has_the_power_of_the_noncentral_t(study):
    study |= {"model": {"name": "normal", "sd": [1, 2]}, "n_per_group": [5, 20], "replicates": 600}
    results = simstudy.run(study, jobs=2, figures=False)
    for row in estimates(results, "power").to_dict("records"):
        assert abs(row["estimate"] - exact_power(row["n_control"], 1 / row["model.sd"])) < 4 * row["se"]
    assert (abs(estimates(results, "pcer").eval("(estimate - 0.05) / se")) < 4).all()
    assert simstudy.run(study, jobs=1, out=None).summary.equals(results.summary)


@pytest.mark.parametrize(("sd", "n"), [(0.4, 4), (1, 17), pytest.param(2, 64, marks=pytest.mark.slow)])
def test_a_plan_finds_the_n_of_the_noncentral_t(study, rough_details, sd, n):
    assert exact_power(n - 1, 1 / sd) < 0.8 < exact_power(n, 1 / sd)
    plan = simstudy.plan(study | {"model": {"name": "normal", "sd": sd}}, jobs=2 if sd == 1 else 1, out=None)
    assert plan.n_range[0] <= n <= plan.n_range[1] <= plan.n_range[0] + 1
    assert abs(plan.power - exact_power(plan.n_per_group, 1 / sd)) < 4 * plan.power_se
    assert f"the model normal (sd = {sd:g})" in plan.methods
    assert "variance" not in plan.methods and "log2" not in plan.methods


def test_the_command_plans_with_it_and_writes_a_scenario_that_runs(study, cli, rough):
    done = cli(
        "plan", "--plugin", "mine.py", "--model", "normal", "--genes", "50", "--at", "6", "--effect", "2"
    )
    assert done.status == 0 and "the model normal (sd = 1)" in done.out
    assert cli("run", "results/plan/scenario.yaml", "--replicates", "4", "--no-figures").status == 0


def test_the_detectable_change_is_found_by_bisection(study, rough_details):
    plan = simstudy.plan(study, at=17, detectable=True, jobs=1, out=None)
    assert exact_power(17, np.log2(plan.forecast["detectable_fold_change"][0])) == pytest.approx(
        0.8, abs=0.012
    )


def test_an_edit_of_the_code_or_of_a_file_that_it_reads_gives_new_numbers(study):
    def power():
        return estimates(simstudy.run(study, replicates=20, jobs=1, figures=False), "power")[
            "estimate"
        ].item()

    first, data = power(), simstudy.replay(study, 0).values
    Path("mine.py").write_text(PLUGIN + "# A comment changes no random number.\n")
    assert power() == first and np.array_equal(simstudy.replay(study, 0).values, data)
    Path("sd.txt").write_text("0.1")
    Path("mine.py").write_text(PLUGIN.replace("effect), sd)", "effect), float(np.loadtxt('sd.txt')))"))
    assert power() == 1
    Path("sd.txt").write_text("1.0")
    assert power() == first


def test_an_unchanged_model_resumes(study):
    simstudy.run(study, replicates=30, jobs=1, figures=False)
    stored = {path: path.stat().st_mtime_ns for path in Path("results").rglob("*.npz")}
    simstudy.run(study, replicates=30, jobs=1, figures=False)
    assert stored and stored == {path: path.stat().st_mtime_ns for path in Path("results").rglob("*.npz")}


def test_a_model_may_give_its_own_truth_and_keeps_its_order(rough_details):
    @simstudy.register_model("mixture", gives="z")
    def mixture(rng, genes, design, share=0.2):
        differential = (np.arange(genes) >= genes // 2) & (rng.random(genes) < 2 * share)
        z = rng.normal(differential * len(design.group) ** 0.5 / 2)
        return simstudy.Data(z, differential, covariate=np.arange(genes), samples={"age": design.group})

    simstudy.register_adjustment("Late")(lambda p: np.where(np.arange(len(p)) < len(p) // 2, 1, 0.0))
    study = {"model": "mixture", "genes": 40, "n_per_group": 8, "procedures": "Z, Z-Late", "levels": 0.05}
    results = simstudy.run(study, replicates=500, jobs=1)
    usual, late = estimates(results, "power").itertuples()
    assert abs(usual.estimate - stats.norm.sf(1.96 - 2)) < 4 * usual.se and late.estimate == 1
    assert "percent_differential" not in results.cells
    replicate = simstudy.replay(results, 7)
    assert replicate.covariate.tolist() == list(range(40)) and "age" in replicate.samples
    assert np.array_equal(np.isnan(replicate.effect), replicate.differential)
    with pytest.raises(simstudy.InputError, match="does not hold the code of the model mixture"):
        simstudy.replay(simstudy.load_results(results.folder), 7)

    with pytest.warns(simstudy.SimstudyWarning, match="--fold-change changes nothing"):
        plan = simstudy.plan(study, fold_change=2, jobs=1, out=None)
    assert abs(plan.n_per_group - 16) <= 1 and re.search(
        r"among the roughly (7.9|8|8.1) differential", plan.methods
    )
    assert "effect" not in yaml.safe_load(plan.scenario)


def test_it_gets_every_design_with_a_row_for_each_sample():
    seen = []

    @simstudy.register_model("doses")
    def effect_shares(rng, design, sheet, effect):
        seen.append((design, sheet))
        return rng.normal(np.outer(sheet["dose"], effect), 0.01)

    for design in ("paired", "interaction", "slope", {"kind": "groups", "pattern": "spread"}):
        study = STUDY | {"model": "doses", "design": design, "units": {"samples": 2}, "batches": {}}
        assert estimates(simstudy.run(study, out=None, replicates=3, jobs=1), "power")["estimate"].item() == 1
        assert (
            len(seen[-1][0].matrix) == len(seen[-1][1]["unit"]) == 2 * len(simstudy.replay(study, 0).values)
        )
    with pytest.warns(simstudy.SimstudyWarning, match="design.correlation does not reach the data"):
        simstudy.check(STUDY | {"model": "doses", "design": {"kind": "paired", "correlation": 0.9}})


def test_options_take_the_types_of_their_defaults():
    seen = []

    @simstudy.register_model("typed", gives="p")
    def typed(
        effect, needed, count=3, rate=1.0, word="a", on=False, weights=(1, 2), free=None, shape=np.ones
    ):
        seen.append([needed, count, rate, word, on, weights, free])
        return np.ones(len(effect))

    Path("s.yaml").write_text(
        "genes: 2\npercent_differential: 0\nprocedures: P\nmodel: {name: typed, needed: x, count: [4, 4.5], "
        "rate: 5%, word: 10, on: yes, weights: [3, 0.5], free: 7}"
    )
    results = simstudy.run("s.yaml", replicates=1, jobs=1, figures=False)
    assert sorted(set(map(repr, seen))) == [
        repr(["x", count, 0.05, "10", True, (3, 0.5), 7]) for count in (4, 4.5)
    ]
    assert simstudy.load_results(results.folder).cells["model.count"].tolist() == [4, 4.5]
    with pytest.raises(simstudy.InputError, match='typed needs a value for "needed"'):
        simstudy.check(STUDY | {"model": "typed"})


def test_the_global_generator_repeats_and_is_left_as_it_was():
    simstudy.register_model("legacy", gives="z")(lambda effect: np.random.normal(effect))
    study, before = STUDY | {"model": "legacy", "procedures": "Z"}, np.random.get_state()[1].copy()
    assert np.array_equal(simstudy.replay(study, 3).values, simstudy.replay(study, 3).values)
    assert np.array_equal(before, np.random.get_state()[1])


def test_missing_and_constant_genes_are_untested():
    @simstudy.register_model("gaps")
    def gaps(rng, design, genes):
        values = rng.normal(size=(len(design.group), genes))
        values[:, 0], values[:, 1], values[0, 2] = np.nan, 3, np.nan
        return simstudy.Data(values, effect=np.zeros(genes))

    study = {"model": "gaps", "genes": 4, "n_per_group": 4, "procedures": "TT, MT-BH", "levels": 0.999999}
    assert estimates(simstudy.run(study, out=None, replicates=5), "pcer")["estimate"].tolist() == [1, 1]


def spoiled(array, value):
    array.flat[3] = value
    return array


@pytest.mark.parametrize(
    ("gives", "spoil", "message"),
    [
        ("values", np.transpose, r"an array of shape \(100, 16\), where .* is \(16, 100\). Transpose it"),
        ("values", lambda array: None, "returned nothing"),
        ("values", lambda array: "text", "not of numbers"),
        ("values", lambda array: spoiled(array, -np.inf), "infinite values"),
        ("values", lambda array: 1 / 0, r"raised ZeroDivisionError.*test_users_models.py, line \d+"),
        ("counts", lambda array: spoiled(array, -1), "a count of -1.0; counts cannot be negative"),
        ("counts", lambda array: spoiled(array, np.nan), "a count of nan"),
        ("z", lambda array: array[None], r"shape \(1, 100\), where \(genes,\) is \(100,\)"),
        ("p", lambda array: spoiled(array, 1.5), "a p-value of 1.5"),
        ("p", lambda array: simstudy.Data(array, differential=array), "not True or False"),
        ("p", lambda array: simstudy.Data(array, effect=[1, 2]), r"effect of shape \(2,\)"),
        ("p", lambda array: simstudy.Data(array, covariate=array * np.inf), "not finite"),
        ("values", lambda array: simstudy.Data(array, samples={"time": [1]}), '"time" of shape'),
    ],
)
def test_a_fault_names_the_model_the_cell_and_the_replicate(gives, spoil, message):
    calls = []

    @simstudy.register_model("faulty", gives=gives)
    def faulty(rng, design, effect):
        array = rng.random(len(effect) if gives in "zp" else (len(design.group), len(effect)))
        calls.append(array)
        return spoil(array) if len(calls) >= 3 else array

    study = STUDY | {"model": "faulty", "procedures": gives.upper() if gives in "zp" else "TT"}
    expected = rf"in the cell \(genes 100, .*\), replicate 2: the model faulty .*{message}"
    with pytest.raises(simstudy.RunError, match=expected):
        simstudy.run(study, out=None, jobs=1, replicates=5)
    calls.clear()
    with pytest.raises(simstudy.RunError, match=expected):
        simstudy.replay(study, 4)


def test_a_model_without_effects_must_say_what_is_true():
    simstudy.register_model("mute", gives="z")(lambda rng, genes: rng.normal(size=genes))
    with pytest.raises(simstudy.RunError, match=r"returned no truth.*simstudy.Data"):
        simstudy.replay({"model": "mute", "genes": 3, "procedures": "Z"}, 0)


@pytest.mark.parametrize("arguments", [{"name": "two words"}, {"name": "none"}, {"name": "a", "gives": "t"}])
def test_bad_registrations(arguments):
    with pytest.raises(simstudy.InputError, match="got"):
        simstudy.register_model(**arguments)


def test_a_users_names_win_over_those_that_are_new():
    simstudy.register_test("Z")(lambda control, treatment: np.zeros(control.shape[1]))
    simstudy.register_model("z_scores")(
        lambda design, effect: np.eye(len(design.group), len(effect)) + 0 * effect
    )
    results = simstudy.run(
        STUDY | {"genes": 10, "model": "z_scores", "procedures": "Z"}, out=None, replicates=2
    )
    assert estimates(results, "discoveries")["estimate"].item() == 10


@pytest.mark.parametrize("keys", [{}, {"counts": {"depth": "20k"}}])
def test_a_users_procedure_learns_nothing_from_the_order_of_the_genes(keys):
    def first_tenth(genes):
        return np.where(np.arange(genes) < genes / 10, 0.0, 1)

    simstudy.register_test("Early")(lambda control, treatment: first_tenth(control.shape[1]))
    simstudy.register_adjustment("First")(lambda p: first_tenth(len(p)))
    study = STUDY | keys | {"percent_differential": 10, "effect": 0.01, "procedures": "Early, TT-First"}
    for row in estimates(simstudy.run(study, out=None, replicates=100, jobs=1), "fdr").itertuples():
        assert abs(row.estimate - 0.9) < 4 * row.se
