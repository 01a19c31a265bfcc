"""What Windows does to the app, as far as another system can show it."""

import json
import subprocess
import sys
import tempfile
from pathlib import Path

from simstudy.app.uploads import scratch_folder

# The worker, with a job that starts a child as Windows does. The jobs' own imports are spared.
WORKER = """
import multiprocessing, os, sys, types

def input_of_child(answers):
    answers.put(os.path.samestat(os.fstat(0), os.stat(os.devnull)))

def job(progress):
    context = multiprocessing.get_context("spawn")
    child = context.Process(target=input_of_child, args=(answers := context.Queue(),))
    child.start()
    return answers.get()

if __name__ == "__main__":
    sys.modules["simstudy.app.jobs"] = types.SimpleNamespace(JOBS={"spawn": job})
    from simstudy.app.worker import main
    main()
"""


def test_the_workers_children_do_not_inherit_its_requests():
    Path("worker.py").write_text(WORKER)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "worker.py"], **pipes) as worker:
        print(
            json.dumps({"id": 1, "job": "spawn", "folder": ".", "options": {}}), file=worker.stdin, flush=True
        )
        assert json.loads(worker.stdout.readline()) == {"id": 1, "result": True}


def test_a_later_start_removes_the_uploads_of_an_app_that_got_no_signal(tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    (mine := tmp_path / "simstudy-app-notes").mkdir()
    killed = (
        "import os, simstudy.app.uploads as uploads\n"
        "with uploads.scratch_folder() as folder: (folder / 'pilot.csv').touch(); os._exit(9)"
    )
    subprocess.run([sys.executable, "-c", killed], check=False)
    assert list(tmp_path.rglob("pilot.csv"))
    with scratch_folder() as running, scratch_folder() as later:
        assert set(tmp_path.iterdir()) == {mine, running, later}
