"""A plan as a scenario, and as files."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import yaml

from simstudy.analysis.data_set import DataSet
from simstudy.files import unlisted
from simstudy.files.outputs import Outputs
from simstudy.planning.beliefs.belief import Belief
from simstudy.planning.telling.answer import Plan
from simstudy.planning.telling.report import plan_report
from simstudy.presentation.spreadsheet import csv_text
from simstudy.procedures.options import Options
from simstudy.readers import Experiment
from simstudy.scenario.fields import plain
from simstudy.simulation.destinations import report_path, scenario_inputs
from simstudy.studies.multiple_testing import MultipleTestingCell

_HEADING = "# The model behind a simstudy plan. Edit it, then `simstudy run` it or `simstudy plan` it.\n"


def _with_whole_paths(value: Any, folder: Path) -> Any:
    """The scenario is written elsewhere than the one that it came from."""
    if not isinstance(value, dict):
        return value
    return {
        key: str((folder / Path(item).expanduser()).resolve())
        if key in ("path", "samples") and item
        else _with_whole_paths(item, folder)
        for key, item in value.items()
    }


def scenario_text(plan: Plan, assumptions: Belief, seed: int, plugins: Sequence[str | Path]) -> str:
    design, header = assumptions.written, assumptions.scenario.header
    sizes = plan.forecast["n_per_group"].tolist() if len(plan.forecast) else [min(10, design.largest_n())]
    changed, always = design.identity(), ("effect", "levels", *["variance"] * (not design.filters_genes))
    content: dict[str, Any] = {"name": f"{header.name[:90]}_model", "seed": seed, "replicates": 1000}
    for key in ("genes", "percent_differential", "effect", "variance", *MultipleTestingCell.model_fields):
        if (key in changed or key in always) and not key.startswith("n_"):
            content[key] = _with_whole_paths(plain(getattr(design, key)), assumptions.folder)
    if design.allocation == 1:
        content["n_per_group"] = sizes
    else:
        content["grids"] = [{"n_control": n, "n_treatment": design.treatment_size(n)} for n in sizes]
    if design.method.test.code_digest or design.method.adjustment.code_digest:
        places = [assumptions.folder / plugin for plugin in header.plugins] + [
            Path(plugin) for plugin in plugins
        ]
        content["plugins"] = [
            str(place.resolve()) if place.suffix == ".py" else place.name for place in places
        ]
    question = {
        key: value
        for key, value in plain(assumptions.question).items()
        if value and key not in ("procedure", "level") and (key != "depth" or len(value) > 1)
    }
    if question:
        content["plan"] = question
    return _HEADING + yaml.safe_dump(
        content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )


def _folders(assumptions: Belief, out: Path) -> tuple[Path, Path]:
    name = assumptions.scenario.folder_name
    name = name if name == "plan" else f"{name}_plan"  # apart from what `run` writes for the same scenario
    return out / "results" / name, out / "figures" / name


def claim_plan(
    assumptions: Belief,
    has_pilot: bool,
    out: Path,
    inputs: Sequence[object],
    formats: Sequence[str],
    force: bool,
) -> Outputs:
    """Make sure, before the work, of every file that `write_plan` will write."""
    folder, figures = _folders(assumptions, out)
    inputs = [*inputs, *scenario_inputs(assumptions.scenario)]
    outputs = Outputs("plan", folders=[folder, figures], inputs=inputs, force=force)
    outputs.adopt(unlisted.plan_files(folder, figures))
    names = ["scenario.yaml", "methods.txt", "power_curve.csv", "plan.json"]
    stems = [
        "power_curve",
        *["diagnostics"] * has_pilot,
        *["by_expression"] * assumptions.design.draws_counts,
    ]
    stems += ["depths"] * (len(assumptions.question.depth or ()) > 1)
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
    assumptions: Belief,
    pilot: Experiment | None,
    outputs: Outputs,
    out: Path,
    formats: Sequence[str],
) -> Plan:
    folder, figures = _folders(assumptions, out)
    images = _draw(plan, assumptions, pilot, formats) if formats else {}
    files: dict[Path, bytes | str] = {
        report_path(outputs, folder, "plan", "run.json"): plan_report(plan, assumptions, images),
        folder / "scenario.yaml": plan.scenario,
        folder / "methods.txt": plan.methods + "\n",
        folder / "power_curve.csv": csv_text(plan.curve),
        folder / "plan.json": plan.to_json() + "\n",
    }
    files |= {
        figures / file: content for file, content in images.items() if file.rpartition(".")[2] in formats
    }
    outputs.write(files, edition := plan.to_json())
    outputs.clear_stale(edition)
    return replace(plan, files=list(files))


def _draw(
    plan: Plan, assumptions: Belief, pilot: Experiment | None, formats: Sequence[str]
) -> dict[str, bytes]:
    from simstudy.analysis.diagnostics import diagnose  # matplotlib is slow to import
    from simstudy.analysis.figures import diagnostics_figure
    from simstudy.planning.telling.figure import by_expression, depths, power_curve
    from simstudy.presentation.style import figure_style, render_all

    with figure_style():
        drawn = {
            "power_curve": power_curve(
                plan, assumptions.question, equal_groups=assumptions.design.allocation == 1
            )
        }
        if plan.depths is not None:
            drawn["depths"] = depths(plan, assumptions.question)
        if plan.by_expression is not None and len(plan.by_expression):
            drawn["by_expression"] = by_expression(plan)
        if pilot:
            data = DataSet.of(
                pilot.design,
                pilot.values,
                Options(),
                lambda *_: np.random.default_rng(0),
                counts=pilot.counts,
            )
            drawn["diagnostics"] = diagnostics_figure(diagnose(pilot.design, data.data.values(0)))
        return render_all(drawn, {"png", *formats})
