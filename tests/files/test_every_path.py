"""Users' files at every path that a command writes or removes. The paths are found by running it."""

import random
import shutil
from pathlib import Path

import pytest
from users_files import ANALYZE, NORMALIZE, PLAN, REPRODUCE, RUN, put, snapshot

from simstudy.commands.main import app

pytestmark = pytest.mark.usefixtures("blank_figures", "rough")
# Each second line gives other results and fewer files, so that it removes some of the first one's.
HISTORIES = {
    "analyze": (
        f"{ANALYZE} --top 2 --interval naive --format png,svg",
        f"{ANALYZE} --level 0.1 --no-figures",
    ),
    "normalize": (f"{NORMALIZE} --output out.csv", "normalize slide_1.csv --output out.csv --no-figures"),
    "plan": (
        f"{PLAN} --pilot matrix.csv --group control=wt_* --group ko=ko_* --format pdf",
        f"{PLAN} --no-figures",
    ),
    "run": (f"{RUN} --format svg", f"{RUN} --replicates 20 --format pdf"),
    "reproduce": (f"{REPRODUCE} 1", "run appendix_a --jobs 1 --no-figures --replicates 2"),
    "report": (f"{RUN} --no-figures", "report results/liver --format svg"),
    "new": ("new mine.yaml", "new other.yaml --from appendix_a"),
}
READ_ONLY = {"check", "list", "schema", "app", "studies", "inspect"}


def restore(files):
    for path in Path().iterdir():
        shutil.rmtree(path) if path.is_dir() else path.unlink()
    for path, content in files.items():
        put(path, content)


def users_version(rng, path, ours):
    """Something else altogether, or simstudy's file with a small edit."""
    mark, cut = f"{path} {rng.random()}\n".encode(), rng.randrange(len(ours) + 1)
    return rng.choice([mark, ours + mark, ours[:cut] + mark + ours[cut:]])


def test_every_command_is_covered():
    assert {found.name or found.callback.__name__ for found in app.registered_commands} <= {
        *HISTORIES,
        *READ_ONLY,
    }


@pytest.mark.parametrize("name", HISTORIES)
def test_no_users_file_is_changed_or_lost_without_force(command, cli, name):
    rng, states = random.Random(name), [snapshot()]
    for line in HISTORIES[name]:
        command(line)
        states.append(snapshot())
    written = {path: content for state in states for path, content in state.items() if path not in states[0]}
    assert written

    def attempt(line, state, mine):
        """Returns the files that a refusal names."""
        restore(state | mine)
        status, _, err = cli(*line.split())
        after = snapshot()
        assert status in (0, 2), err
        if status:
            assert after == state | mine
            named = {Path(word.rstrip(".,:")) for word in err.split()} & mine.keys()
            assert named, err
            return named
        for path, content in mine.items():
            kept = [other for other in after if after[other] == content and other.parent == path.parent]
            assert path in kept or (kept and kept[0].name in err), f"{path} was lost by {line}"
        return set()

    # The first line meets users' files in a new place, the second among the first one's outputs. Whatever
    # is refused is then taken away, until the command goes on among all the files that are left.
    for line, state in zip(HISTORIES[name], states, strict=False):
        mine = {path: users_version(rng, path, content) for path, content in sorted(written.items())}
        mine |= {path.with_name(".notes.partial"): b"notes" for path in written}
        while in_the_way := attempt(line, state, mine):
            mine = {path: mine[path] for path in mine if path not in in_the_way}
