"""Functions in R, and the tests edgeR and DESeq2."""

import inspect
import json
import os
import pickle
import re
import shutil
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest

import simstudy
from simstudy.planning.reporting.analysis import paper, references
from simstudy.procedures import registry
from simstudy.procedures.design import Design
from simstudy.procedures.plugins.calling import seeded_globally
from simstudy.procedures.r import session

slow = pytest.mark.slow
STUDY = {"genes": 20, "percent_differential": 20, "n_per_group": 4, "replicates": 6, "levels": 0.05}
COUNTS = STUDY | {"genes": 150, "counts": {"setting": "inbred", "depth": "100k"}, "replicates": 2}


def require(*packages):
    try:
        session.find_rscript()
        for package in packages:
            session.package_version(package)
    except simstudy.InputError as error:
        (pytest.fail if os.environ.get("SIMSTUDY_TESTS_NEED_R") else pytest.skip)(str(error))


@pytest.fixture
def r():
    """Gives the function f of a script with this text."""
    require()

    def define(text, file="f.R"):
        Path(file).write_text(text, "utf-8")
        return simstudy.r_function(Path(file).absolute(), "f")

    return define


@pytest.fixture
def packages():
    require("edgeR", "DESeq2")


@pytest.fixture
def no_r(monkeypatch):
    with session.ending_r():
        monkeypatch.setenv("PATH", "")
        monkeypatch.delenv("R_HOME", raising=False)


def run(study=STUDY, *, out=None, jobs=1, scheduler=None, **keys):
    return simstudy.run(study | keys, out=out, jobs=jobs, scheduler=scheduler, figures=False)


def estimates(results, metric):
    return results.summary.query("metric == @metric").set_index("procedure")["estimate"]


def soon(condition, seconds=30):
    deadline = time.monotonic() + seconds
    while not condition() and time.monotonic() < deadline:
        time.sleep(0.05)
    return condition()


def is_gone(pid):
    try:
        return psutil.Process(int(pid)).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_values_arrive_as_r_would_have_made_them(r):
    same = r("f <- function(x, code) identical(x, eval(parse(text = code)))")
    for value, code in [
        (np.arange(6.0).reshape(2, 3), "rbind(c(0, 1, 2), c(3, 4, 5))"),
        (np.array([[True], [False]]), "matrix(c(TRUE, FALSE))"),
        (np.array([1.5, np.nan, -np.inf], np.float32), "c(1.5, NA, -Inf)"),
        (np.array([1, 2]), "1:2"),
        (np.array([2**40]), "2^40"),
        (np.empty(0), "numeric()"),
        (3, "3"),
        (None, "NULL"),
        (("a", "", "é"), r"c('a', '', '\u00e9')"),
        (np.array(["a", None]), "c('a', NA)"),
        ([1, "a"], "list(1, 'a')"),
        ({"time": [0.5], "none": None}, "list(time = 0.5, none = NULL)"),
        (
            Design.of_groups(1, 2).as_matrix(),
            "list(matrix = cbind(1, c(0, 1, 1)), tested = 2L, group = c(0L, 1L, 1L), strata = integer(3))",
        ),
    ]:
        assert same(value, code).item(), code
    with pytest.raises(TypeError, match="R cannot be given"):
        same(object(), "")


def test_values_come_back(r):
    value = r("f <- function(code) eval(parse(text = code))")
    for code, expected in [
        ("rbind(1:3, 4:6)", np.array([[1, 2, 3], [4, 5, 6]])),
        ("c(a = TRUE, b = FALSE)", np.array([True, False])),
        ("c(TRUE, NA)", np.array([1, np.nan])),
        ("c(NA, 0.1)", np.array([np.nan, 0.1])),
        (r"factor(c('b', '\u00e9', ''))", np.array(["b", "é", ""])),
        ("c('a', NA)", np.array(["a", None])),
    ]:
        np.testing.assert_array_equal(value(code), expected, strict=True)
    np.testing.assert_equal(value("data.frame(p = 1:2, se = 0.5)"), {"p": [1, 2], "se": [0.5, 0.5]})
    np.testing.assert_equal(value("list(NULL, 2)"), [None, [2]])
    with pytest.raises(simstudy.RunError, match="returned a function"):
        value("list(1, sum)")


def test_the_signature_is_that_of_the_formals(r):
    f = r(
        "f <- function(p, lambda = 0.5, level, n.iter = -2, how = c('a', 'b'), m = length(p), ..., on = T,"
        " w = NULL) c(lambda, n.iter, m)"
    )
    assert str(inspect.signature(f)) == (
        "(p, lambda_=0.5, *, level, n_iter=-2, how=('a', 'b'), m=length(p), on=True, w=None)"
    )
    assert f([1, 2, 3], lambda_=7, n_iter=8).tolist() == [7, 8, 3]
    assert str(inspect.signature(r("f <- function() 1"))) == "()"


def test_printing_does_not_disturb_the_replies(r, capsys):
    f = r("""f <- function(x) {
      cat("no line end"); message("said"); warning("warned"); system("echo child")
      closeAllConnections(); sink(tempfile()); x + 1
    }""")
    assert [f(1).item(), f(2).item()] == [2, 3]
    printed = capsys.readouterr().err
    assert [printed.count(word) for word in ("no line end", "said", "child", "warned")] == [2, 2, 2, 1]
    r("f <- function() sink()")()


def test_scripts_keep_their_own_helpers(r):
    for name in "ab":
        Path(name).mkdir()
        Path(name, "helper.R").write_text(f"helper <- function() '{name}'")
    a, b = (r("source('helper.R'); f <- function() helper()", f"{name}/f.R") for name in "ab")
    assert [a().item(), b().item(), a().item()] == ["a", "b", "a"]


def test_a_faulty_script_is_refused_at_once(r):
    for text, message in [
        ("f <- function(x) {\n x +* 1 }", "f.R:2:"),
        ("g <- function() 1", "no function of that name, only g"),
        ("library(absent.package)", "no package called"),
    ]:
        with pytest.raises(simstudy.InputError, match=message):
            r(text)
    with pytest.raises(simstudy.InputError, match="no such file"):
        simstudy.r_function("absent.R", "f")


def test_a_copy_needs_no_file_and_threads_keep_their_own_seeds(r):
    sent = pickle.dumps(r("f <- function() runif(1)"))
    Path("f.R").unlink()
    copy = pickle.loads(sent)

    def draws(seed):
        with seeded_globally(np.random.default_rng(seed)):
            return [copy().item() for _ in range(10)]

    with ThreadPoolExecutor(3) as threads:
        together = list(threads.map(draws, range(3)))
    assert together == [draws(seed) for seed in range(3)]
    assert len(np.unique(together)) == 30


def test_without_r_a_message_says_what_to_install(no_r):
    Path("f.R").write_text("f <- function() 1")
    with pytest.raises(simstudy.InputError, match="Install R from"):
        simstudy.r_function(Path("f.R").absolute(), "f")
    with pytest.raises(simstudy.InputError, match=r"Install R from.*BiocManager::install\(\"edgeR\"\)"):
        run(COUNTS, procedures="edgeR-BH", out=".")
    with pytest.raises(simstudy.InputError, match="r-bioc-deseq2"):
        simstudy.plan(COUNTS, procedure="DESeq2-BH")
    assert not Path("results").exists()


def test_a_users_own_edger_wins(no_r):
    simstudy.register_test("edgeR")(lambda control, treatment: np.zeros(control.shape[1]))
    assert estimates(run(procedures="edgeR"), "power").item() == 1


def test_each_has_its_paper_and_is_suggested():
    for name in ("edgeR", "DESeq2"):
        assert references(f"({paper(name)})")
    with pytest.raises(simstudy.InputError, match='Did you mean "DESeq2-BH"'):
        registry.find_procedure("DESeq-BH")


PARTS = """
model <- function(design, effect, sd = 1) {
  n <- length(design$group)
  values <- matrix(rnorm(n * length(effect), sd = sd), n) + outer(design$group, effect)
  list(values, covariate = runif(length(effect)), samples = list(arm = letters[design$group + 1]))
}
test <- function(values, design, samples) {
  fits <- apply(values, 2, function(y) coef(summary(lm(y ~ samples$arm)))[design$tested, ])
  data.frame(estimate = fits[1, ], se = fits[2, ], df = nrow(values) - 2)
}
adjustment <- function(p, level, method = "BH") p.adjust(p, method) <= level
metric <- function(rejected, differential) mean(rejected[differential])
"""
PLUGIN = """
import simstudy
for kind in ("model", "test", "adjustment", "metric"):
    getattr(simstudy, f"register_{kind}")(f"r_{kind}")(simstudy.r_function("parts.R", kind))
"""


@pytest.fixture
def in_r():
    """A study whose every part is in R."""
    require()
    Path("own").mkdir()
    Path("own/parts.R").write_text(PARTS)
    Path("own/parts.py").write_text(PLUGIN)
    holm = {"name": "r_test-r_adjustment", "method": "holm", "label": "RHolm"}
    return STUDY | {
        "plugins": ["own/parts.py"],
        "model": {"name": "r_model", "sd": [0.3, 0.5]},
        "procedures": ["TT-BH", "r_test-r_adjustment", "TT-Holm", holm],
        "metrics": ["r_metric", "bias"],
    }


@slow
def test_all_four_kinds_agree_with_the_built_in_ones_on_any_number_of_workers(in_r):
    one = run(in_r).summary
    table = one.pivot(index=["model.sd", "metric"], columns="procedure", values="estimate")
    np.testing.assert_allclose(table["r_test-r_adjustment"], table["TT-BH"], atol=1e-6)
    np.testing.assert_allclose(table["RHolm"], table["TT-Holm"], atol=1e-6)
    np.testing.assert_allclose(table.xs("r_metric", level=1), table.xs("power", level=1))
    assert (table["RHolm"] != table["TT-BH"]).any()
    pd.testing.assert_frame_equal(run(in_r, jobs=2).summary, one, check_exact=True)
    assert not run(in_r, seed=1).summary.equals(one)


@slow
def test_on_a_cluster_of_threads(in_r):
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, threads_per_worker=2, host="127.0.0.1", dashboard_address=None
    ) as cluster:
        there = run(in_r, scheduler=cluster.scheduler_address).summary
    pd.testing.assert_frame_equal(there, run(in_r).summary, check_exact=True)


@slow
@pytest.mark.parametrize(
    ("fault", "message"),
    [("stop('no fit')", r"no fit \(f.R, f\)"), ("{cat('bye'); quit(status = 3)}", "status 3.*bye")],
)
def test_errors_and_deaths_stop_a_run_or_are_counted(r, fault, message):
    f = r(f"f <- function(a, b) if (runif(1) < 0.5) {fault} else rep(0, ncol(a))")
    simstudy.register_test("Flaky")(f)
    with pytest.raises(simstudy.RunError, match=message):
        run(procedures="Flaky", replicates=12)
    results = run(procedures="Flaky", replicates=12, on_failure="count")
    assert 1 / 12 < estimates(results, "failures").item() < 1
    assert estimates(results, "power").item() == 1
    assert re.search(message, " ".join(results.warnings))


@slow
def test_a_misnamed_field_is_never_counted_as_a_failure(r):
    simstudy.register_test("Typo")(r("f <- function(a, b) list(estimates = a[1, ])"))
    with pytest.raises(simstudy.RunError, match='Did you mean "estimate"'):
        run(procedures="Typo", on_failure="count")


@slow
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("edited", ["f.R", "at_load.R", "in_call.R", "factor.txt"])
def test_an_edit_gives_new_numbers(r, edited, jobs):
    """The edit spares the first replicate, so only the files themselves can show it."""
    Path("at_load.R").write_text("a <- 1.0")
    Path("in_call.R").write_text("b <- 1.0")
    Path("factor.txt").write_text("1.0")
    f = r("""source("at_load.R"); d <- scan("factor.txt", quiet = TRUE)
    f <- function(x, y, samples) {
      source("in_call.R")
      rep(if (samples$first[1]) 1 else 1.0 * a * b * d, ncol(x))
    }""")

    @simstudy.register_model("marked")
    def marked(rng, design, effect):
        first = rng.bit_generator.random_raw() % 2 == marked_parity
        return simstudy.Data(rng.normal(size=(8, 20)), samples={"first": [first] * 8})

    marked_parity = 0
    simstudy.register_test("Edited")(f)
    study = STUDY | {"model": "marked", "procedures": "Edited", "replicates": 12}
    if not simstudy.replay(study, replicate=0).samples["first"][0]:
        marked_parity = 1
    assert estimates(run(study, out=".", jobs=jobs), "power").item() == 0
    chunks = {path: path.stat().st_mtime_ns for path in Path().rglob("*.npz")}
    run(study, out=".", jobs=jobs)
    assert chunks == {path: path.stat().st_mtime_ns for path in Path().rglob("*.npz")}
    Path(edited).write_text(Path(edited).read_text().replace("1.0", "0.0"))
    assert estimates(run(study, out=".", jobs=jobs), "power").item() > 0


def test_an_edited_default_is_not_overridden_by_the_old_one(r):
    f = r("f <- function(k = 1) k")
    Path("f.R").write_text("f <- function(k = 22) k")
    with pytest.raises(simstudy.InputError, match="arguments of f have changed"):
        f(k=1)


@slow
def test_r_ends_with_a_run_and_when_it_is_idle(r, monkeypatch):
    pid = r("f <- function() Sys.getpid()")
    first = pid().item()
    assert pid().item() == first
    run(procedures="TT")
    assert is_gone(first)
    monkeypatch.setattr(session, "_IDLE_SECONDS", 0.5)
    second = pid().item()
    assert soon(lambda: is_gone(second))
    assert pid().item() != second


@slow
@pytest.mark.skipif(os.name != "posix", reason="it sends POSIX signals")
@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("how", ["SIGINT", "SIGKILL"])
def test_a_busy_r_does_not_outlive_python(how, jobs):
    require()
    Path("f.R").write_text("f <- function(a, b) { file.create(paste0(Sys.getpid(), '.pid')); repeat {} }")
    Path("f.py").write_text("import simstudy\nsimstudy.register_test('F')(simstudy.r_function('f.R', 'f'))")
    Path("s.yaml").write_text(json.dumps(STUDY | {"plugins": ["f.py"], "procedures": "F"}))
    Path("temporary").mkdir()
    command = [sys.executable, "-m", "simstudy", "run", "s.yaml", "--jobs", str(jobs)]
    with subprocess.Popen(
        command,
        env=os.environ | {"TMPDIR": str(Path("temporary").absolute())},
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as python:
        try:
            assert soon(lambda: list(Path().glob("*.pid")), 90)
            python.send_signal(getattr(signal, how))
            assert python.wait(30)
        finally:
            python.kill()
    assert soon(lambda: all(is_gone(path.stem) for path in Path().glob("*.pid")), 8)
    assert soon(lambda: not list(Path("temporary").glob("simstudy-r-*")), 8)


@slow
def test_a_missing_package_is_named(r):
    with pytest.raises(simstudy.InputError, match="does not have the package absent"):
        session.package_version("absent")


@slow
@pytest.mark.parametrize(
    ("groups", "design", "formula"),
    [
        (2, {}, "~ group"),
        (2, {"pair": "subject"}, "~ subject + group"),
        (3, {"all_groups": True}, "~ group"),
    ],
)
def test_they_give_the_p_values_of_a_plain_script(packages, groups, design, formula):
    rng = np.random.default_rng(1)
    means = rng.lognormal(4, 1.5, (300, 1)) * rng.lognormal(0, 0.3, (300, groups)).repeat(4, axis=1)
    counts = pd.DataFrame(rng.negative_binomial(10, 10 / (10 + means))).add_prefix("s").rename("g{}".format)
    counts.iloc[0, 0] = 100_000  # an outlier, to which DESeq2 gives no p-value in two groups
    sheet = pd.DataFrame(
        {"sample": counts.columns, "group": np.repeat([*"abc"[:groups]], 4), "subject": [*"wxyz"] * groups}
    )
    counts.to_csv("counts.csv")
    sheet.to_csv("sheet.csv", index=False)
    script = Path(__file__).parents[2] / "benchmarks" / "r_tests.R"
    subprocess.run([shutil.which("Rscript"), script, "counts.csv", "sheet.csv", formula, "r.csv"], check=True)
    expected = pd.read_csv("r.csv", index_col=0).reindex(counts.index)
    sides = [
        {"name": name, "alternative": side, "label": name + side}
        for name in ("edgeR", "DESeq2")
        for side in ("greater", "less")
    ]
    procedures = ["edgeR-BH", "DESeq2-BH", *sides * (groups == 2 and not design)]
    table = simstudy.analyze(counts, sheet, control="a", counts=True, procedures=procedures, **design).table
    assert expected["edgeR.p"].count() > 250
    for column in expected:
        np.testing.assert_allclose(table[column], expected[column], rtol=1e-4, atol=1e-8, err_msg=column)
    if len(procedures) > 2:
        assert np.isnan(table["DESeq2.p"][0])
        for name in ("edgeR", "DESeq2"):
            up, down = table[f"{name}greater"], table[f"{name}less"]
            np.testing.assert_allclose(2 * np.minimum(up, down), table[f"{name}.p"])
            assert ((up < down) == (table[f"{name}.difference"] > 0))[up.notna()].all()


@slow
def test_the_same_summary_on_one_worker_as_on_two(packages):
    study = COUNTS | {"n_per_group": [3, 4], "procedures": ["edgeR-BH", "DESeq2-BH"], "metrics": ["bias"]}
    one = run(study, out=".")
    assert estimates(one, "power").min() > 0
    pd.testing.assert_frame_equal(run(study, jobs=2).summary, one.summary, check_exact=True)
    record = json.loads((one.folder / "run.json").read_text())
    assert session.package_version("edgeR") in record["procedures"]["edgeR-BH"]["description"]


@slow
def test_stored_values_and_workers_follow_the_packages_version(packages, monkeypatch):
    procedure, options = registry.find_procedure("edgeR-BH"), registry.Options()
    identity, sent = procedure.identity(options), pickle.dumps(procedure)
    monkeypatch.setattr("simstudy.procedures.r.count_tests.package_version", lambda name: f"{name} 99")
    assert procedure.identity(options) != identity
    with pytest.raises(simstudy.RunError, match="a worker has edgeR 99"):
        pickle.loads(sent)


@slow
def test_a_plan_works_and_says_that_it_is_slow(packages, rough):
    with pytest.warns(simstudy.SimstudyWarning, match="this plan is slow"):
        plan = simstudy.plan(
            COUNTS, procedure="edgeR-BH", fold_change=2, min_fold_change=1.5, out=None, jobs=1
        )
    usual = simstudy.plan(COUNTS, procedure="Voom-BH", fold_change=2, min_fold_change=1.5, out=None, jobs=1)
    assert 0.5 < plan.n_per_group / usual.n_per_group < 2
