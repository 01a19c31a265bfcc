from pathlib import Path

import pytest
import yaml

import simstudy
from simstudy.procedures.registry import ADJUSTMENTS

PLUGIN = """
import simstudy

@simstudy.register_adjustment("Half", controls="fwer")
def half(p):
    return (p * len(p) / 2).clip(0, 1)
"""


@pytest.mark.parametrize(
    ("file", "plugin", "in_scenario"),
    [
        ("lab/__init__.py", "lab", True),
        ("lab/methods.py", "lab.methods", False),
        ("lab.py", "lab", False),
        ("lab.py", "lab.py", True),
    ],
)
def test_a_plans_scenario_finds_its_plugin_from_anywhere(rough, monkeypatch, file, plugin, in_scenario):
    folder = Path("project.v2").resolve()
    (folder / file).parent.mkdir(parents=True)
    (folder / file).write_text(PLUGIN)
    model = {"genes": 20, "percent_differential": 20, "effect": 2, "procedures": "TT-Half"}
    (folder / "model.yaml").write_text(yaml.safe_dump(model | ({"plugins": plugin} if in_scenario else {})))
    with monkeypatch.context() as patch:
        patch.chdir(folder)
        simstudy.plan("model.yaml", plugins=[] if in_scenario else [plugin], at=5, jobs=1, figures=False)
    del ADJUSTMENTS["half"]
    (written,) = folder.glob("results/*/scenario.yaml")
    assert set(simstudy.run(written, out=None, replicates=2, jobs=1).summary["procedure"]) == {"TT-Half"}
