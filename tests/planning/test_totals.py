"""The totals that a plan gives, against the samples that it laid out."""

import html
import json
import math
import re
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
import yaml
from hypothesis import HealthCheck, Phase, example, given, settings
from hypothesis import strategies as st

import simstudy
from simstudy.planning import planner
from simstudy.planning.reporting.tables import all_tables

pytestmark = pytest.mark.usefixtures("rough", "one_search")
DESIGNS = [
    {},
    {"paired": 0.5},
    {"group_count": 3},
    {"group_count": 4, "paired": 0.4},
    {"design": "interaction"},
    {"design": "interaction", "paired": 0.5},
    {"design": "slope"},
    {"doses": [0, 1, 10]},
]
SHEETS = []


@pytest.fixture(autouse=True)
def a_model_that_tells_its_samples():
    @simstudy.register_model("telling")
    def telling(rng, sheet, effect):
        SHEETS[:] = [dict(sheet)]
        return rng.normal(np.outer(sheet["dose"], effect))


def laid_out(scenario, n_control, n_treatment):
    """The independent things and the samples that a model is asked for."""
    keys = {key: value for key, value in scenario.items() if key not in ("n_per_group", "grids", "plan")}
    keys = {key: value for key, value in keys.items() if key != "variance"} | {"model": "telling"}
    simstudy.replay(keys | {"n_control": n_control, "n_treatment": n_treatment}, 0)
    sheet = SHEETS.pop()
    samples = len(sheet["group"])
    return len(set(sheet.get("pair", sheet.get("unit", range(samples))))), samples


def stated(text, n, nouns):
    """The units and the samples in each phrase that starts with this n, but for one on the level."""
    unit, sample, found = nouns["unit"][1], nouns["sample"][1], []
    for phrase in re.findall(rf"(?:With|start with) {n} (?:control|{unit})\b[^,.]*+(?!, TT-BH)", text):
        totals = re.search(r"\(([^()]*) in all\)", phrase)
        parts = re.findall(r"(\d+)(?: (?!and)(\w+))?", totals[1] if totals else "")
        numbers = {noun or unit: int(number) for number, noun in parts}
        found.append((numbers.get(unit, n), numbers.get(sample, n)))
    return found


@settings(max_examples=14, phases=[Phase.explicit, Phase.generate], suppress_health_check=list(HealthCheck))
@given(
    design=st.sampled_from(DESIGNS),
    n=st.integers(4, 15),
    per_unit=st.sampled_from([None, 1, 2, 3]),
    allocation=st.sampled_from([None, 0.5, 1.5, 2]),
    dropout=st.sampled_from([0, 10, 15, 50]),
    unit_name=st.sampled_from([None, "cage", "mouse"]),
)
@example(design=DESIGNS[1], n=5, per_unit=3, allocation=None, dropout=10, unit_name="cage")
@example(design=DESIGNS[5], n=15, per_unit=3, allocation=1.5, dropout=15, unit_name="cage")
def test_every_rendering_has_the_totals_of_the_layout(
    cli, monkeypatch, design, n, per_unit, allocation, dropout, unit_name
):
    options = {"per_unit": per_unit, "allocation": allocation, "unit_name": unit_name}
    prices = {"cost_per_sample": 1} if per_unit else {"cost_per_sample": 1, "cost_per_unit": 1000}
    plan = simstudy.plan(
        genes=20, effect=1, at=n, dropout=dropout / 100, jobs=1, figures=False, **design | options | prices
    )
    scenario = yaml.safe_load(plan.scenario)
    treated = scenario["grids"][0]["n_treatment"] if "grids" in scenario else n
    more = [math.ceil(Fraction(100 * size, 100 - dropout)) for size in (n, treated)]
    analysed, enrolled = laid_out(scenario, n, treated), laid_out(scenario, *more)

    stored = json.loads(Path("results/plan/plan.json").read_text())
    (row,), nouns = stored["forecast"], stored["nouns"]
    assert (row["n_treatment"], row["total_units"], row["n_total"]) == (treated, *analysed)
    assert row["cost"] == prices.get("cost_per_unit", 0) * enrolled[0] + enrolled[1]
    assert not unit_name or (nouns["unit"][0] == unit_name and nouns["unit"][1] in stored["n_unit"])
    if dropout:
        names = ("n", "n_treatment", "total_units", "n_total")
        assert [row[f"{name}_to_enrol"] for name in names] == [*more, *enrolled]

    with monkeypatch.context() as patch:
        patch.setattr(planner, "plan", lambda *_, **__: plan)
        terminal = " ".join(cli("plan").out.split())
    report = html.unescape(Path("results/plan/report.html").read_text())
    for text in (terminal, report, Path("results/plan/methods.txt").read_text()):
        assert set(stated(text, n, nouns)) == {analysed}
        assert set(stated(text, more[0], nouns)) == {enrolled}

    (table,) = (each for each in all_tables(plan) if "error rate" in each.header)
    cells = dict(zip(table.header, table.rows[0], strict=True))
    assert [int(cells.get(f"{nouns[role][1]} in all", n)) for role in ("unit", "sample")] == [*analysed]
    assert int(cells.get(f"{nouns['unit'][1]} to enrol in all", analysed[0])) == enrolled[0]
    assert f'"n_per_group":{n},"n_total":{analysed[1]},' in report.replace(" ", "")
