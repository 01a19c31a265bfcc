"""Other machines: a cluster's versions, and results from another kind of processor."""

import copy
import json
import os
import shutil
import subprocess
import sys
import threading
import warnings
from pathlib import Path

import pytest

import simstudy
from simstudy.execution import cluster
from simstudy.execution.machine import this_machine
from simstudy.execution.store import DiskStore

FORMAT_1 = Path(__file__).parents[1] / "fixtures/format_1/results"
STUDY = {"genes": 50, "percent_differential": 20, "n_per_group": 4, "procedures": "TT-BH", "replicates": 5}


@pytest.fixture(scope="module")
def address():
    distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")
    options = {"host": "127.0.0.1", "protocol": "tcp://", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=1, processes=False, **options) as cluster:
        yield cluster.scheduler_address


def run_on(address):
    return simstudy.run(STUDY, scheduler=address, figures=False)


def test_workers_are_recorded(address):
    record = json.loads((run_on(address).folder / "run.json").read_text())
    assert record["workers"] == [this_machine()]
    assert record["processor"]["instructions"]


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("numpy", r"has numpy 1\.0, but this machine has numpy 2.*pip install numpy==2"),
        ("scipy", r"has scipy 1\.0, but .*pip install scipy=="),
        ("simstudy", r"has simstudy 1\.0, but .*pip install"),
        ("code", "has other code under the name simstudy.*pip install"),
    ],
)
def test_a_worker_with_other_versions_is_named(address, monkeypatch, name, message):
    ours = cluster.requirements()

    def requirements():
        return ours if threading.current_thread() is threading.main_thread() else ours | {name: "1.0"}

    monkeypatch.setattr(cluster, "requirements", requirements)
    with pytest.raises(simstudy.RunError, match=f"the worker at tcp://127.0.0.1:.* {message}"):
        run_on(address)
    assert not list(Path("results").rglob("*.npz"))


def test_a_worker_without_simstudy_is_named():
    pytest.importorskip("distributed")
    import cloudpickle

    script = (
        "import pickle, sys, types\n"
        "class Absent:\n"
        "    def find_spec(name, *_):\n"
        "        if name == 'simstudy': raise ModuleNotFoundError(name=name)\n"
        "sys.meta_path.insert(0, Absent)\n"
        "worker = types.SimpleNamespace(address='there')\n"
        "sys.modules['distributed'] = types.SimpleNamespace(get_worker=lambda: worker)\n"
        "print(pickle.load(sys.stdin.buffer)(b'', {}))"
    )
    function = cloudpickle.dumps(cluster.entry_point())
    assert b"has no simstudy. Run pip" in subprocess.check_output(
        [sys.executable, "-c", script], input=function
    )


@pytest.mark.parametrize("who", ["scheduler", "worker"])
@pytest.mark.parametrize(
    ("packages", "message"),
    [
        ({"distributed": "2024.1.0"}, "Dask 2024.1.0, but .*pip install"),
        ({"python": "3.9.1"}, "Python 3.9, but"),
    ],
)
def test_another_dask_or_python_is_named(address, monkeypatch, who, packages, message):
    original = cluster.require_same_dask

    def require(name, versions):
        original(name, versions | (packages if who in name else {}))

    monkeypatch.setattr("simstudy.execution.cluster.require_same_dask", require)
    with pytest.raises(simstudy.RunError, match=f"the {who} at .* has {message}"):
        run_on(address)


def test_a_worker_with_another_processor_gives_a_warning(address, monkeypatch):
    other = copy.deepcopy(this_machine())
    other["processor"]["architecture"] = "abacus"
    monkeypatch.setattr(cluster, "this_machine", lambda: other)
    with pytest.warns(simstudy.SimstudyWarning, match="another kind of machine.*abacus"):
        assert "abacus" in (run_on(address).folder / "run.json").read_text()


def replay_warnings(results, replicate):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        simstudy.replay(results, replicate, results._scenario.columns[0])
    return " ".join(str(warning.message) for warning in caught)


@pytest.mark.parametrize("name", ["genes", "two_sample", "selection"])
def test_replay_notices_when_it_does_not_give_the_stored_values(name):
    results = simstudy.load_results(shutil.copytree(FORMAT_1 / name, "stored"))
    assert not replay_warnings(results, 2)

    shelf, store = results._cells[0].shelf, DiskStore(Path("stored"))
    arrays = store.read(shelf.key, 0, shelf.procedures.values())
    for values in arrays.values():
        (values["false"] if values.dtype.names else values)[2] += 1
    shutil.rmtree("stored/chunks")
    store.write(shelf.key, 0, arrays)
    assert "replicate 2, as drawn here, does not give the values" in replay_warnings(results, 2)
    assert not replay_warnings(results, 1)


def test_replay_runs_no_plugin_and_falls_back_on_the_recorded_processor():
    simstudy.register_adjustment("Marks")(lambda p: Path("ran").touch() or p)
    folder = simstudy.run(STUDY | {"procedures": "TT-Marks"}, figures=False, jobs=1).folder
    Path("ran").unlink()
    assert not replay_warnings(simstudy.load_results(folder), 0)
    record = json.loads((folder / "run.json").read_text())
    record["processor"]["architecture"] = "abacus"
    (folder / "run.json").write_text(json.dumps(record))
    assert "may not be the run's data" in replay_warnings(simstudy.load_results(folder), 0)
    assert not Path("ran").exists()


def test_disabled_instructions_show_in_the_record():
    from numpy._core._multiarray_umath import __cpu_dispatch__

    if all("baseline" in name for name in this_machine()["processor"]["instructions"]):
        pytest.skip("NumPy uses no optional instructions here")
    script = "from simstudy.execution.machine import *; print(this_machine()['processor'])"
    environment = os.environ | {"NPY_DISABLE_CPU_FEATURES": " ".join(__cpu_dispatch__)}
    assert b"baseline" in subprocess.check_output([sys.executable, "-c", script], env=environment)


def test_a_library_that_is_loaded_later_is_held_to_one_thread_too():
    script = (
        "import numpy, threadpoolctl\nfrom simstudy.execution.machine import one_thread\n"
        "with one_thread(): pass\nimport scipy.linalg\n"
        "with one_thread(): assert all(each['num_threads'] == 1 for each in threadpoolctl.threadpool_info())"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
