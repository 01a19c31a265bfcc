import ast
from pathlib import Path

import pytest

import simstudy
from simstudy.scenario.bundled import bundled_scenarios, files_named_by

PRINTED_NUMBERS = {
    "boca_leek2018": 18,
    "smyth2004": 12,
    "storey2002_block_dependence": 30,
    "storey2002_pfdr_blocks": 60,
}
FOLDER = bundled_scenarios()["smyth2004"].parent


@pytest.mark.parametrize(("name", "count"), PRINTED_NUMBERS.items())
def test_a_copy_runs_and_is_compared_with_every_printed_number(name, count):
    path = simstudy.new("copy/mine.yaml", template=name)
    assert {file.name for file in path.parent.iterdir()} == {"mine.yaml", f"{name}.py", f"{name}.csv"}
    comparison = simstudy.run(path, out=None, replicates=4, jobs=1).comparison
    assert len(comparison) == count
    assert comparison["estimate"].notna().mean() > 0.8  # the pFDR is undefined with no discovery


@pytest.mark.slow
@pytest.mark.parametrize(("name", "count"), PRINTED_NUMBERS.items())
def test_the_full_runs_agree_with_print(name, count):
    comparison = simstudy.reproduce(name, out=None)[name].comparison
    assert comparison["verdict"].tolist() == ["agrees"] * count


@pytest.mark.parametrize("name", PRINTED_NUMBERS)
def test_the_plugins_are_short_and_use_only_public_names(name):
    text = (FOLDER / f"{name}.py").read_text("utf-8")
    assert len(text.splitlines()) < 60
    assert "from simstudy" not in text
    nodes = [node for node in ast.walk(ast.parse(text)) if isinstance(node, ast.Attribute)]
    used = {node.attr for node in nodes if getattr(node.value, "id", None) == "simstudy"}
    assert "register_model" in used
    assert used <= set(simstudy.__all__)


def test_every_bundled_file_belongs_to_a_scenario():
    scenarios = bundled_scenarios().values()
    named = {file for path in scenarios for file in files_named_by(path)}
    assert named | set(scenarios) == set(filter(Path.is_file, FOLDER.iterdir()))


def test_the_commands_know_the_examples(cli):
    assert "smyth2004" in cli("list").out.partition("Examples with a plugin file")[2]
    assert "smyth2004.csv and smyth2004.py" in cli("new", "mine.yaml", "--from", "smyth2004").out
    out = cli("reproduce", "smyth2004", "--replicates", 2, "--jobs", 1, "--no-figures").out
    assert " of 12 agree" in out


@pytest.mark.parametrize("force", [False, True])
def test_a_copy_never_replaces_a_file_that_the_scenario_names(force):
    Path("smyth2004.py").write_text("mine")
    with pytest.warns(simstudy.SimstudyWarning, match="smyth2004.py exists already") as caught:
        simstudy.new("first.yaml", template="smyth2004", force=force)
        simstudy.new("second.yaml", template="smyth2004", force=force)
    assert len(caught) == 2  # and none about the table, which is as it was
    assert Path("smyth2004.py").read_text() == "mine"


def test_a_refused_copy_writes_nothing():
    Path("mine.yaml").write_text("mine")
    with pytest.raises(simstudy.InputError, match="exists already"):
        simstudy.new("mine.yaml", template="smyth2004")
    assert [path.name for path in Path().iterdir()] == ["mine.yaml"]
