"""Workers run the code that the digest stands for, whatever is edited or reloaded, or they stop."""

import importlib
import os
import py_compile
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import simstudy
from simstudy.procedures.plugins import modules
from simstudy.procedures.plugins.loading import load_plugins, with_current_code
from simstudy.procedures.registry import find_procedure

STUDY = {"genes": 20, "percent_differential": 0, "n_per_group": 3, "replicates": 4, "levels": 0.5}
REGISTER = "import simstudy\n@simstudy.register_adjustment('Mine')\ndef mine(p):\n    "
LOCKED = "import threading\nLOCK = threading.Lock()\n"  # no copy of this can be sent
# Each gives every gene the adjusted value 0.9, until an edit makes that 0.1.
FORMS = {
    "function": {"mine.py": REGISTER + "return 0 * p + 0.9"},
    "constant": {"mine.py": "VALUE = 0.9\n" + REGISTER + "return 0 * p + VALUE"},
    "cached": {
        "mine.py": "import functools\n@functools.lru_cache\ndef value(m): return 0.9\n"
        + REGISTER
        + "return 0 * p + value(len(p))"
    },
    "class": {
        "mine.py": "import dataclasses, enum, typing\nWay = enum.Enum('Way', 'up down')\n"
        "T = typing.TypeVar('T')\n"
        "@dataclasses.dataclass\nclass Rule:\n    way: T\n"
        "    @property\n    def value(self): return 0.9 if self.way.name in {'up', 'in', 'on'} else 1\n"
        + REGISTER
        + "return 0 * p + Rule(Way.up).value"
    },
    "helper": {
        "helper.py": "def prepare():\n    global VALUE\n    VALUE = 0.9",
        "mine.py": "import helper\n" + REGISTER + "helper.prepare(); return 0 * p + helper.VALUE",
    },
    "import in function": {
        "helper.py": "VALUE = 0.9",
        "mine.py": REGISTER + "from helper import VALUE; return 0 * p + VALUE",
    },
    "import by name": {
        "helper.py": "VALUE = 0.9",
        "mine.py": "import importlib\n" + REGISTER + "return 0 * p + importlib.import_module('helper').VALUE",
    },
    "package": {
        "helper/__init__.py": "def value():\n    from . import deep\n    return deep.VALUE",
        "helper/deep.py": "VALUE = 0.9",
        "mine.py": REGISTER + "import helper; return 0 * p + helper.value()",
    },
    "uncopyable": {
        "helper.py": LOCKED + "def value():\n    with LOCK: return 0.9",
        "mine.py": LOCKED + REGISTER + "import helper\n    with LOCK: return 0 * p + helper.value()",
    },
}


@pytest.fixture(autouse=True)
def forgetting_modules(monkeypatch):
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    modules.library_digest.cache_clear()
    yield
    for name in ("mine", "helper.deep", "helper"):
        sys.modules.pop(name, None)


def write(files, folder="code"):
    for name, text in files.items():
        (path := Path(folder, name)).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
    return Path(folder).resolve()


def edit(folder):
    for path in folder.rglob("*.py"):
        path.write_text(path.read_text().replace("0.9", "0.1"))


def reload():
    for name in ("helper.deep", "helper", "mine"):
        if name in sys.modules:
            importlib.reload(sys.modules[name])


def rejects(jobs, **keys):
    results = simstudy.run(STUDY | {"procedures": "TT-Mine"} | keys, jobs=jobs, figures=False)
    return {0: False, 1: True}[results.summary.query("metric == 'pcer'")["estimate"].item()]


@pytest.mark.parametrize("form", FORMS)
def test_a_plugin_is_followed_through_an_edit(form):
    folder = write(FORMS[form])
    assert not rejects(2, plugins="code/mine.py")
    edit(folder)
    assert rejects(2, plugins="code/mine.py")


@pytest.mark.parametrize("form", FORMS)
def test_an_imported_module_is_followed_through_a_reload(monkeypatch, form):
    monkeypatch.syspath_prepend(folder := write(FORMS[form]))
    importlib.import_module("mine")
    assert not rejects(2)
    edit(folder)
    reload()
    assert rejects(2)


@pytest.mark.parametrize("jobs", [1, 2])
@pytest.mark.parametrize("place", ["code", "site-packages"])
def test_old_code_in_memory_is_never_stored_as_the_edited_code(monkeypatch, place, jobs):
    monkeypatch.syspath_prepend(folder := write(FORMS["constant"], place))
    importlib.import_module("mine")
    edit(folder)
    assert not rejects(jobs, plugins="mine")
    reload()
    assert rejects(jobs, plugins="mine")


def test_an_edit_that_was_not_reloaded_is_pointed_out(monkeypatch):
    monkeypatch.syspath_prepend(folder := write(FORMS["import in function"]))
    importlib.import_module("mine")
    assert not rejects(1)
    edit(folder)
    with pytest.warns(simstudy.SimstudyWarning, match=r"helper\.py was edited after it was imported"):
        assert not rejects(2)


def test_a_worker_stops_if_the_files_do_not_give_the_code_in_memory(monkeypatch):
    monkeypatch.syspath_prepend(folder := write(FORMS["uncopyable"]))
    importlib.import_module("mine"), importlib.import_module("helper")
    edit(folder)
    with pytest.raises(simstudy.RunError, match=r"helper\.py for Mine got another value.*Reload it"):
        rejects(2)
    assert not list(Path("results").rglob("*.npz"))


@pytest.mark.parametrize(("change", "rejected"), [("VALUE = 0.1", True), ("RULE.value = 0.1", None)])
def test_a_value_set_beside_something_uncopyable_reaches_workers_or_stops_them(monkeypatch, change, rejected):
    rule = "class Rule:\n    def __init__(self): self.lock, self.value = threading.Lock(), 0.9\n"
    text = (
        f"import threading\n{rule}RULE, VALUE = Rule(), 0.9\n{REGISTER}return 0 * p + min(VALUE, RULE.value)"
    )
    monkeypatch.syspath_prepend(write({"mine.py": text}))
    module = importlib.import_module("mine")
    assert not rejects(2)
    exec(change, vars(module))
    if rejected:
        assert rejects(2)
    else:
        with pytest.raises(simstudy.RunError, match="got another RULE"):
            rejects(2)
    assert rejects(1)


def test_a_script_may_use_several_modules_that_cannot_be_copied(monkeypatch):
    locked = FORMS["uncopyable"]["helper.py"]
    monkeypatch.syspath_prepend(write({"helper.py": locked, "mine.py": locked}))
    imports = "from helper import value as first\nfrom mine import value as second\n"
    exec(imports + REGISTER + "return 0 * p + first() - second()", {"__name__": "__main__"})
    assert rejects(2)


def test_a_script_resumes_in_a_new_process():
    body = FORMS["class"]["mine.py"].replace("return 0 * p", "open('calls', 'a').write('x'); return 0 * p")
    study = STUDY | {"procedures": "TT-Mine"}
    script = write({"script.py": f"{body}\nsimstudy.run({study}, jobs=1, figures=False)"}) / "script.py"
    for calls in (1 + 4, 1 + 4 + 1):  # each run checks one replicate
        subprocess.run([sys.executable, script], check=True)
        assert len(Path("calls").read_text()) == calls


def test_a_decorator_that_pickles_differently_each_time_does_not_change_a_plugins_digest(monkeypatch):
    library = (
        "import functools, uuid\nclass Compiled:\n"
        "    def __init__(self, function): functools.update_wrapper(self, function); self.id = uuid.uuid4()\n"
        "    def __call__(self): return self.__wrapped__()"
    )
    monkeypatch.syspath_prepend(write({"helper.py": library}, "site-packages"))
    write(
        {
            "mine.py": "import helper\n@helper.Compiled\ndef value(): return 0.9\n"
            + REGISTER
            + "return value()"
        }
    )

    def digest():
        load_plugins(["code/mine.py"])
        return with_current_code(find_procedure("TT-Mine")).adjustment.code_digest

    assert (first := digest()) == digest()
    edit(Path("code"))
    assert digest() != first


def test_a_reinstalled_library_stops_the_run(monkeypatch):
    files = FORMS["helper"]
    monkeypatch.syspath_prepend(folder := write({"helper.py": files["helper.py"]}, "site-packages"))
    write({"mine.py": files["mine.py"]})
    assert not rejects(1, plugins="code/mine.py")
    edit(folder)
    with pytest.raises(simstudy.RunError, match=r"helper\.py has changed.*Restart Python"):
        rejects(1, plugins="code/mine.py")


def test_a_worker_without_a_library_says_so(monkeypatch):
    simstudy.run(STUDY | {"procedures": "TT"}, out=None, jobs=2)  # workers start before it is on the path
    monkeypatch.syspath_prepend(write({"late.py": "VALUE = 0.9"}, "site-packages"))
    write({"mine.py": FORMS["import in function"]["mine.py"].replace("helper", "late")})
    with pytest.raises(simstudy.RunError, match="Mine uses late, and a worker has none"):
        rejects(2, plugins="code/mine.py")


def test_bytecode_that_missed_an_edit_is_not_used():
    helper = write(FORMS["import in function"]) / "helper.py"
    py_compile.compile(helper, invalidation_mode=py_compile.PycInvalidationMode.TIMESTAMP)
    before = helper.stat()
    edit(helper.parent)
    os.utime(helper, ns=(before.st_atime_ns, before.st_mtime_ns))
    assert rejects(1, plugins="code/mine.py")


def test_what_cannot_be_sent_runs_on_one_job_and_is_never_reused():
    space = {"__name__": "__main__"}
    exec(LOCKED + REGISTER + "with LOCK: return 0 * p", space)
    assert len({with_current_code(find_procedure("TT-Mine")).adjustment.code_digest for _ in range(2)}) == 2
    with pytest.raises(simstudy.RunError, match=r"Mine cannot be sent to workers.*lock"):
        rejects(2)
    assert rejects(1)


def test_unchanged_code_keeps_its_digest_in_another_process_and_folder():
    script = (
        "import sys; from simstudy.procedures.plugins.loading import *\n"
        "from simstudy.procedures.registry import find_procedure\n"
        "for file in sys.argv[1:]:\n"
        "    load_plugins([file]); print(with_current_code(find_procedure('TT-Mine')).adjustment.code_digest)"
    )
    digests = []
    for form, files in FORMS.items():
        load_plugins([write(files, f"here/{form}") / "mine.py"])
        digests.append(with_current_code(find_procedure("TT-Mine")).adjustment.code_digest)
    moved = [write(files, f"there/{form}") / "mine.py" for form, files in FORMS.items()]
    assert subprocess.check_output([sys.executable, "-c", script, *moved], text=True).split() == digests
    assert len(set(digests)) == len(FORMS)


def test_numpys_global_generator_is_the_seeded_one_in_workers_too():
    write({"mine.py": "from scipy.stats import uniform\n" + REGISTER + "return uniform.rvs(size=len(p))"})
    study = STUDY | {"procedures": "TT-Mine", "plugins": "code/mine.py"}
    serial, parallel = (simstudy.run(study, out=None, jobs=jobs).per_replicate() for jobs in (1, 2))
    assert serial.equals(parallel)


def test_analyze_runs_a_plugin_that_imports_inside_a_function():
    write(FORMS["package"])
    matrix = pd.DataFrame(np.random.default_rng(0).normal(size=(5, 4)), columns=["a1", "a2", "b1", "b2"])
    matrix.rename(index="g{}".format).rename_axis("gene").to_csv("matrix.csv")
    analysis = simstudy.analyze(
        "matrix.csv", groups=["control=a*", "b=b*"], procedures="TT-Mine", plugins="code/mine.py"
    )
    assert list(analysis.table["TT-Mine"]) == [0.9] * 5
