"""A plan's model as a scenario file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import yaml

from simstudy.planning.search.answer import Answer
from simstudy.scenario.fields import plain
from simstudy.studies.multiple_testing import MultipleTestingCell

_HEADING = "# The model behind a simstudy plan. Edit it, then `simstudy run` it or `simstudy plan` it.\n"


def _with_whole_paths(value: Any, folder: Path) -> Any:
    """The scenario is written elsewhere than the one that it came from."""
    if not isinstance(value, dict):
        return value
    return {
        key: str((folder / Path(item).expanduser()).resolve())
        if key in ("path", "samples") and isinstance(item, str)
        else _with_whole_paths(item, folder)
        for key, item in value.items()
    }


def scenario_text(answer: Answer, plugins: Sequence[str | Path]) -> str:
    assumed, seed = answer.evaluation.assumed, answer.evaluation.simulator.seed
    design, header = assumed.written, assumed.scenario.header
    sizes = list(answer.rows) or [min(10, design.largest_n())]
    changed, always = (
        design.identity(),
        ("effect", "levels", *["variance"] * (not (design.filters_genes or design.cells))),
    )
    content: dict[str, Any] = {"name": f"{header.name[:90]}_model", "seed": seed, "replicates": 1000}
    for key in ("genes", "percent_differential", "effect", "variance", *MultipleTestingCell.model_fields):
        if (key in changed or key in always) and not key.startswith("n_"):
            content[key] = _with_whole_paths(plain(getattr(design, key)), assumed.folder)
    if design.cells and design.counts:
        del content["counts"]["depth"], content["counts"]["depth_cv"]
    if design.allocation == 1:
        content["n_per_group"] = sizes
    else:
        content["grids"] = [{"n_control": n, "n_treatment": design.treatment_size(n)} for n in sizes]
    if design.method.test.code_digest or design.method.adjustment.code_digest:
        places = [assumed.folder / plugin for plugin in header.plugins] + [Path(plugin) for plugin in plugins]
        content["plugins"] = [
            str(place.resolve()) if place.suffix == ".py" else place.name for place in places
        ]
    question = {
        key: value
        for key, value in plain(answer.evaluation.asked.question).items()
        if value
        and key not in ("procedure", "level")
        and (key not in ("depth", "per_unit", "cells") or len(value) > 1)
    }
    if question:
        content["plan"] = question
    return _HEADING + yaml.safe_dump(
        content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )
