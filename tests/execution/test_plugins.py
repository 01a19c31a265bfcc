import re
import sys
from pathlib import Path

import numpy as np
import pytest

import simstudy

STUDY = {"genes": 60, "percent_differential": 10, "n_per_group": 4, "replicates": 300, "plugins": "mine.py"}
PLUGIN = """\
import numpy as np
import simstudy
from scipy import stats
from my_helper import FACTOR

@simstudy.register_adjustment("Mine", controls="fwer")
def mine(p):
    np.random.seed(0)
    p *= FACTOR * len(p)
    return np.minimum(p, 1)

@simstudy.register_adjustment("Coin")
def coin(p):
    return np.random.random(len(p))

@simstudy.register_test("Student")
def student(control, treatment):
    p = stats.ttest_ind(control, treatment).pvalue
    control[:] = 0
    return p
"""


@pytest.fixture
def plugin():
    Path("mine.py").write_text(PLUGIN)
    Path("my_helper.py").write_text("FACTOR = 1\n")


def estimates(results, name):
    return results.summary.query("procedure == @name")["estimate"].to_numpy()


def test_plugins_work_in_workers_and_cannot_change_the_data(plugin):
    built_in = ["TT-Bonf", "TT-BH", "maxT-P"]
    study = STUDY | {"procedures": ["TT-Mine", "TT-Coin", "Student-BH", *built_in], "resamples": 19}
    serial, parallel = (simstudy.run(study, out=None, jobs=jobs) for jobs in (1, 2))
    assert serial.summary.equals(parallel.summary)
    np.testing.assert_array_equal(estimates(serial, "TT-Mine"), estimates(serial, "TT-Bonf"))
    np.testing.assert_array_equal(estimates(serial, "Student-BH"), estimates(serial, "TT-BH"))
    without = simstudy.run(study | {"procedures": built_in}, out=None)
    for name in built_in:
        np.testing.assert_array_equal(estimates(serial, name), estimates(without, name))
    assert serial.per_replicate().query("procedure == 'TT-Coin'")["discoveries"].nunique() > 5


@pytest.mark.parametrize(("file", "old", "new"), [("mine.py", "p, 1)", "p, 0)"), ("my_helper.py", "1", "2")])
def test_changed_code_is_never_mixed_with_old_numbers(plugin, file, old, new):
    study = STUDY | {"procedures": "TT-Mine"}
    before = simstudy.run(study, figures=False).summary
    Path(file).write_text(Path(file).read_text().replace(old, new))
    after = simstudy.run(study, figures=False).summary
    assert not after.equals(before)
    assert after.equals(simstudy.run(study, out=None).summary)


def test_a_function_registered_in_a_script_is_followed_too():
    def summary(factor):
        simstudy.register_adjustment("Scaled")(lambda p: p * factor)
        return simstudy.run(STUDY | {"plugins": [], "procedures": "TT-Scaled"}, figures=False, jobs=2).summary

    assert not summary(1.0).equals(summary(0.5))


@pytest.mark.parametrize("installed", [False, True])
def test_a_package(monkeypatch, installed):
    package = Path("site" if installed else ".") / "my_package"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("from . import steps\n")
    (package / "steps.py").write_text(
        "import simstudy\n@simstudy.register_adjustment('Same')\ndef same(p):\n    return p\n"
    )
    monkeypatch.syspath_prepend(Path("site").resolve())
    results = simstudy.run(
        STUDY | {"plugins": "my_package", "procedures": ["TT-Same", "TT"]}, out=None, jobs=1 + (not installed)
    )
    for name in ("my_package", "my_package.steps"):
        sys.modules.pop(name, None)
    np.testing.assert_array_equal(estimates(results, "TT-Same"), estimates(results, "TT"))


def test_a_stored_result_opens_without_running_the_plugin(plugin):
    simstudy.run(STUDY | {"procedures": "TT-Mine"}, figures=False)
    Path("mine.py").write_text("raise SystemExit")
    assert len(simstudy.report("results/study", figures=False).per_replicate()) == 900


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failure_names_the_cell_and_the_replicate_that_replay_gives(jobs):
    study = STUDY | {"procedures": "Fussy"}
    Path("mine.py").write_text(
        "import simstudy\nsimstudy.register_test('Fussy')(lambda control, treatment: 0 * control[0])"
    )
    replicate = simstudy.replay(study, 271)
    marked = float(replicate.control[0, replicate.order[0]])
    Path("mine.py").write_text(
        f"import simstudy\n@simstudy.register_test('Fussy')\ndef fussy(control, treatment):\n"
        f"    assert control[0, 0] != {marked!r}, 'this one'\n    return 0 * control[0]\n"
    )
    message = (
        "(genes 60, percent_differential 10, n_control 4, n_treatment 4), replicate 271: "
        "Fussy raised AssertionError: this one (mine.py, line 4)"
    )
    with pytest.raises(simstudy.RunError, match=re.escape(message)):
        simstudy.run(study, jobs=jobs)
    assert not Path("results/study/summary.csv").exists()


@pytest.mark.parametrize(
    ("body", "error", "message"),
    [
        (
            "simstudy.register_adjustment('X')(lambda p: p[1:])",
            simstudy.RunError,
            "one value for each of 60 genes",
        ),
        ("simstudy.register_adjustment('X')(lambda p: p + 1)", simstudy.RunError, "from 0 to 1"),
        (
            "import os; simstudy.register_adjustment('X')(lambda p: os._exit(3))",
            simstudy.RunError,
            "died 3 times while computing replicates 0 to 249",
        ),
        ("simstudy.register_adjustment('BH')", simstudy.InputError, "already used"),
        ("def (", simstudy.InputError, "mine.py, line 2: this is not valid Python"),
        ("import no_such_module", simstudy.InputError, "ModuleNotFoundError"),
    ],
)
def test_faulty_plugins(body, error, message):
    Path("mine.py").write_text(f"import simstudy\n{body}\n")
    # Each failure in a worker costs a new pool, and the test above sees one come back from there.
    with pytest.raises(error, match=message):
        simstudy.run(STUDY | {"procedures": "TT-X"}, out=None, jobs=2 if "os._exit" in body else 1)
