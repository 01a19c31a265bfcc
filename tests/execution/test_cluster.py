"""Against a real scheduler and two worker processes on loopback."""

import socket
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import simstudy
from simstudy.execution import cluster as cluster_module
from simstudy.execution import executors

distributed = pytest.importorskip("distributed", reason="the cluster extra is not installed")

STUDY = {
    "genes": [100, 20000],
    "percent_differential": 10,
    "n_per_group": 5,
    "procedures": ["TT-BH", "WT-Efron", "TT-Half", "TT-Locked"],
    "effect": {"path": "effects.csv"},
    "plugins": ["mine.py", "locked.py"],
}
pytestmark = pytest.mark.slow


def free_address():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return f"tcp://127.0.0.1:{probe.getsockname()[1]}"


@pytest.fixture
def cluster(request, tmp_path_factory):
    """The processes run in a folder of their own, so they see none of the study's files."""
    Path("effects.csv").write_text("0.5\n1\n2\n")
    Path("beside.py").write_text("DIVISOR = 2\n")
    Path("factor.txt").write_text("1")
    Path("locked.py").write_text(
        "import simstudy, threading\nfrom beside import DIVISOR\nLOCK = threading.Lock()\n"
        "@simstudy.register_adjustment('Locked')\ndef locked(p):\n    with LOCK: return p / DIVISOR\n"
    )
    Path("mine.py").write_text(
        "import functools, os, simstudy\nFACTOR = int(open('factor.txt').read())\n"
        "@functools.cache\ndef divisor():\n    from beside import DIVISOR\n    return DIVISOR\n"
        "simstudy.register_adjustment('Half')(lambda p: p * FACTOR / divisor())\n"
        "simstudy.register_adjustment('Fatal')(lambda p: os._exit(1))\n"
        "simstudy.register_adjustment('Raises')(lambda p: 1 / 0)\n"
    )
    address, elsewhere = free_address(), tmp_path_factory.mktemp("cluster")

    def launch(kind, *arguments):
        command = [
            sys.executable,
            "-m",
            f"distributed.cli.dask_{kind}",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        return subprocess.Popen(
            [*command, "--dashboard-address", "127.0.0.1:0"],
            cwd=elsewhere,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
        )

    processes = [launch("scheduler", "--port", address.rpartition(":")[2])]
    processes += [
        launch("worker", address, "--nthreads", "1", getattr(request, "param", "--no-nanny"))
        for _ in range(2)
    ]
    try:
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=60)
        yield SimpleNamespace(address=address, scheduler=processes[0], workers=processes[1:])
    finally:
        for process in processes[::-1]:
            for child in (
                psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
            ):
                child.kill()
            process.kill()
            process.wait()


def summary(**options):
    return (simstudy.run(STUDY, figures=False, **options).folder / "summary.csv").read_bytes()


def killing(process):
    def progress(label, done):
        if done > 0.3:
            process.kill()

    return progress


def test_gives_the_local_bytes_also_when_a_worker_and_then_the_scheduler_is_killed(cluster):
    local = summary(out="local", jobs=1)
    assert summary(out="whole", scheduler=cluster.address) == local
    Path("beside.py").write_text("DIVISOR = 3\n")
    before, local = local, summary(out="local", jobs=1)
    assert local != before
    assert summary(out="wounded", scheduler=cluster.address, progress=killing(cluster.workers[0])) == local
    assert cluster.workers[0].poll() is not None
    with pytest.raises(simstudy.RunError, match="TT-Raises raised ZeroDivisionError"):
        simstudy.run(STUDY | {"procedures": "TT-Raises"}, scheduler=cluster.address)

    # A lost scheduler is an error, and the run resumes locally.
    assert not list(Path("results").rglob("*.npz"))
    with pytest.raises(simstudy.RunError, match="lost the scheduler"):
        summary(scheduler=cluster.address, progress=killing(cluster.scheduler))
    assert list(Path("results").rglob("*.npz"))
    assert summary(jobs=1) == local


@pytest.mark.parametrize(
    ("cluster", "message"), [("--no-nanny", "no workers"), ("--nanny", "kept dying")], indirect=["cluster"]
)
def test_a_chunk_that_kills_its_workers_is_an_error(cluster, monkeypatch, message):
    if message == "no workers":
        monkeypatch.setattr(
            executors,
            "ClusterExecutor",
            lambda address: cluster_module.ClusterExecutor(address, wait_seconds=2),
        )
    with pytest.raises(simstudy.RunError, match=message):
        simstudy.run(
            STUDY | {"genes": 100, "procedures": "TT-Fatal"}, replicates=10, scheduler=cluster.address
        )


def test_an_unreachable_scheduler_is_an_error(cli, monkeypatch):
    monkeypatch.setattr(cluster_module, "CONNECT_SECONDS", 1)
    status, _, err = cli("run", "appendix_g", "--scheduler", free_address())
    assert status == 1
    assert "cannot reach the scheduler" in err
