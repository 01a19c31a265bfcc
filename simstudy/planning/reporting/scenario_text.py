"""A plan's model as a scenario file."""

from collections.abc import Sequence
from dataclasses import asdict, replace
from pathlib import Path
from typing import Any

import yaml

from simstudy.model.expression import SIZE_KEYS
from simstudy.planning.search.answer import Answer
from simstudy.planning.search.choices import TABLE_NAMES
from simstudy.procedures.options import Options
from simstudy.procedures.plugins.loading import local_package
from simstudy.scenario.fields import plain
from simstudy.scenario.function_options import Labelled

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


def _plugin_from_anywhere(plugin: str | Path, folder: Path) -> str:
    """The whole path of a file or a local package. An installed package keeps its name."""
    path = folder / Path(plugin).expanduser()
    if path.suffix == ".py":
        return str(path.resolve())
    return str(path.parent.resolve() / path.name) if local_package(path) else str(plugin)


def scenario_text(answer: Answer, plugins: Sequence[str | Path]) -> str:
    assumed, seed = answer.evaluation.assumed, answer.evaluation.simulator.seed
    planned, header = assumed.written, assumed.scenario.header
    settings, sizes = planned.settings, list(answer.rows) or [min(10, planned.largest_n())]
    stated = ["genes", *["percent_differential", "effect"] * planned.states_effects]
    stated += [key for key in settings.identity() if key not in (*SIZE_KEYS, *planned.model.unused_keys)]
    keys = planned.model.scenario_keys({key: plain(getattr(settings, key)) for key in stated})
    method = planned.method
    content: dict[str, Any] = {"name": f"{header.name[:90]}_model", "seed": seed, "replicates": 1000}
    content |= {
        key: _with_whole_paths(value, assumed.folder) for key, value in keys.items() if key != "model"
    }
    content |= {"model": keys["model"]} if settings.model else {}
    content |= {
        "procedures": [plain(Labelled.of(method.name, method.usual_name, method.chosen))],
        "levels": [planned.level],
    }
    content |= {
        key: value
        for key, value in asdict(replace(planned.options, own=())).items()
        if value != getattr(Options, key)
    }
    if planned.allocation == 1:
        content["n_per_group"] = sizes
    else:
        content["grids"] = [{"n_control": n, "n_treatment": planned.treatment_size(n)} for n in sizes]
    if planned.method.is_users or planned.model.code_digest:
        content["plugins"] = [
            *(_plugin_from_anywhere(plugin, Path()) for plugin in plugins),
            *(_plugin_from_anywhere(plugin, assumed.folder) for plugin in header.plugins),
        ]
    question = {
        key: value
        for key, value in plain(answer.evaluation.asked.question).items()
        if value and key not in ("procedure", "level") and (key not in TABLE_NAMES or len(value) > 1)
    }
    if question:
        content["plan"] = question
    return _HEADING + yaml.safe_dump(
        content, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )
