import time
import tracemalloc

import pytest

import simstudy
from simstudy.commands import main, terminal
from simstudy.execution import executors, tasks
from simstudy.studies.loading import load_scenario

SMALL = {"genes": 10, "percent_differential": 10, "n_per_group": 4, "procedures": "TT-BH"}


@pytest.mark.parametrize(
    ("command", "keeps_chunks"),
    [
        ("run x", True),
        ("reproduce", True),
        ("plan", False),
        ("analyze x --output y", False),
        ("report x", False),
    ],
)
def test_only_commands_that_keep_chunks_speak_of_them(cli, monkeypatch, command, keeps_chunks):
    monkeypatch.setattr(main, "app", lambda **_: main._stop())
    status, _, err = cli(*command.split())
    assert (status, err.startswith("Stopped."), "chunks" in err) == (1, True, keeps_chunks)


@pytest.mark.parametrize(
    ("steps", "line"),
    [([], "still working"), ([0], "step: 0%, still working"), ([0, 0.5], "step: 50%, still working")],
)
def test_a_log_gets_lines_during_one_long_step(monkeypatch, steps, line):
    lines, deadline = [], time.monotonic() + 30
    monkeypatch.setattr(terminal, "tell", lines.append)
    monkeypatch.setattr(terminal, "_SECONDS_BETWEEN_LINES", 0.02)
    monkeypatch.setattr(terminal, "_BRIEF_SECONDS", 0.01)
    with terminal.progress_display() as progress:
        for done in steps:
            progress("step", done)
        while sum(text.startswith(line) for text in lines) < 2:
            assert time.monotonic() < deadline
            time.sleep(0.01)


def test_small_chunks_travel_in_batches_and_give_the_same_numbers(monkeypatch):
    sizes = []

    def pack(batch):
        sizes.append(len(batch))
        return tasks.pack(batch)

    monkeypatch.setattr(tasks, "_FEWEST_BATCHES", 1)
    monkeypatch.setattr(executors, "pack", pack)
    study = SMALL | {"n_per_group": [3, 4], "replicates": 1100}
    serial, parallel = (simstudy.run(study, out=None, jobs=jobs) for jobs in (1, 2))
    assert sizes == [5, 5]
    assert serial.summary.equals(parallel.summary)
    assert serial.per_replicate().equals(parallel.per_replicate())


def test_check_counts_the_chunks_the_values_and_the_summary():
    study, few = SMALL | {"replicates": 10_000_000}, simstudy.check(SMALL)
    many, cell = simstudy.check(study), load_scenario(study).cells[0]
    assert many.seconds > 10_000_000 * cell.seconds_per_replicate(cell.procedures) + 40_000 * 0.0005

    tracemalloc.start()
    try:
        values = cell.simulate(load_scenario(study).streams(0, 0), 250, cell.procedures)["TT-BH"].repeat(2000)
        list(cell.summarise("TT-BH", values))
        needed = 20 * tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert many.memory_bytes - few.memory_bytes == pytest.approx(needed, rel=0.15)
