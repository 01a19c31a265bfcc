"""A plan as files."""

import json
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from simstudy.errors import warn
from simstudy.files.outputs import Outputs, State
from simstudy.planning.assumptions.assumptions import Assumptions
from simstudy.planning.assumptions.pilot.noise.fit import log_values
from simstudy.planning.reporting.plan import Plan
from simstudy.planning.reporting.report import plan_report
from simstudy.planning.search.answer import Answer
from simstudy.planning.search.choices import open_choice
from simstudy.planning.search.evaluation import Evaluation
from simstudy.presentation.spreadsheet import csv_text
from simstudy.simulation.destinations import report_path, scenario_inputs


def _folders(assumed: Assumptions, out: Path) -> tuple[Path, Path]:
    name = assumed.scenario.folder_name
    name = name if name == "plan" else f"{name}_plan"  # apart from what `run` writes for the same scenario
    return out / "results" / name, out / "figures" / name


def claim_plan(
    evaluation: Evaluation,
    out: Path,
    inputs: Sequence[object],
    formats: Sequence[str],
    force: bool,
) -> Outputs:
    """Make sure, before the work, of every file that `write_plan` will write."""
    asked, assumed = evaluation.asked, evaluation.assumed
    folder, figures = _folders(assumed, out)
    inputs = [*inputs, *scenario_inputs(assumed.scenario)]
    outputs = Outputs("plan", folders=[folder, figures], inputs=inputs, force=force)
    names = ["scenario.yaml", "methods.txt", "power_curve.csv", "plan.json"]
    stems = [
        "power_curve",
        *["diagnostics", "among_studies"] * bool(assumed.pilot and assumed.pilot.noise),
        *["by_expression"] * bool(assumed.typical.model.depth),
    ]
    stems += [choice.name] if (choice := open_choice(asked.question, assumed.typical)) else []
    outputs.claim(
        [
            report_path(outputs, folder, "plan", "run.json"),
            *(folder / name for name in names),
            *(figures / f"{stem}.{kind}" for stem in stems for kind in formats),
        ]
    )
    return outputs


def write_plan(
    plan: Plan,
    answer: Answer,
    outputs: Outputs,
    out: Path,
    formats: Sequence[str],
) -> Plan:
    folder, figures = _folders(answer.evaluation.assumed, out)
    images = _draw(plan, answer, formats) if formats else {}
    files: dict[Path, bytes | str] = {
        report_path(outputs, folder, "plan", "run.json"): plan_report(plan, answer, images),
        folder / "scenario.yaml": plan.scenario,
        folder / "methods.txt": plan.methods + "\n",
        folder / "power_curve.csv": csv_text(plan.curve),
        folder / "plan.json": plan.to_json() + "\n",
    }
    files |= {
        figures / file: content for file, content in images.items() if file.rpartition(".")[2] in formats
    }
    earlier = _another_plan(outputs, folder / "plan.json", plan)
    outputs.write(files, edition := plan.to_json())
    if earlier:
        warn(f'this plan replaced another in {folder}, which began: "{earlier}" To keep both, give --name.')
    outputs.clear_stale(edition)
    return replace(plan, files=list(files))


def _another_plan(outputs: Outputs, path: Path, plan: Plan) -> str | None:
    """The answer of a different plan that is about to be replaced. An edited one is set aside instead."""
    if outputs.state(path) is not State.OURS:
        return None
    earlier = json.loads(path.read_text("utf-8"))
    is_same = (earlier["methods"], earlier["scenario"]) == (plan.methods, plan.scenario)
    return None if is_same else earlier["conclusions"][0]


def _draw(plan: Plan, answer: Answer, formats: Sequence[str]) -> dict[str, bytes]:
    from simstudy.analysis.diagnostics import diagnose  # matplotlib is slow to import
    from simstudy.analysis.figures import diagnostics_figure
    from simstudy.planning.reporting.figure import among_studies, by_expression, power_curve, trade_off
    from simstudy.presentation.style import figure_style, render_all

    asked, pilot = answer.evaluation.asked, answer.evaluation.assumed.pilot
    with figure_style():
        drawn = {"power_curve": power_curve(plan, asked.target)}
        if answer.choice and answer.compared is not None:
            drawn[answer.choice.name] = trade_off(plan, asked, answer.compared)
        if plan.by_expression is not None and len(plan.by_expression):
            drawn["by_expression"] = by_expression(plan, answer.evaluation.planned.model.describe_sample())
        if pilot and pilot.noise:
            drawn["among_studies"] = among_studies(pilot.noise.profile, plan.nouns["feature"].one)
            drawn["diagnostics"] = diagnostics_figure(
                diagnose(pilot.experiment.design, log_values(pilot.experiment))
            )
        return render_all(drawn, {"png", *formats})
