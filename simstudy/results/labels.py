"""The words for a study's axes, their values, its metrics and its procedures."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

from simstudy.model.tally import USUAL_N
from simstudy.scenario.fields import plain
from simstudy.scenario.grid import phrase, shown
from simstudy.studies.cell import Cell
from simstudy.studies.loading import Scenario
from simstudy.studies.metrics import METRIC_LABELS

_GREEK = {
    "alpha": "α", "beta": "β", "gamma": "γ", "delta": "δ", "theta": "θ", "lambda": "λ", "mu": "μ", "rho": "ρ",
    "sigma": "σ", "tau": "τ", "phi": "φ",
}  # fmt: skip
_TITLES = {"level": "Nominal level", "counts.depth": "Reads per sample", "effect.value": "Effect"}
_COLUMN_LABELS = {
    "percent_differential": "% differential",
    "n_control": "n control",
    "n_treatment": "n treatment",
    "design.correlation": "pair correlation",
    "design.count": "groups",
    "batches.count": "batches",
    "batches.adjust": "adjusted for batches",
    "counts.depth": "depth",
    "units.samples": "samples per unit",
    "units.correlation": "unit correlation",
    "units.merge": "units merged",
}
# Blocks too long to spell out, and the keys that are named even where they do not vary.
_LONG_BLOCKS = {
    "design": ("correlation", "count"),
    "batches": ("count",),
    "units": ("samples",),
    "counts": ("depth",),
    "noise_from": ("path",),
}


def column_label(name: str) -> str:
    spaced = name.replace(".", " ") if name.partition(".")[0] in _LONG_BLOCKS else name
    return METRIC_LABELS.get(name) or _COLUMN_LABELS.get(name) or spaced.replace("_", " ")


def setting_phrase(label: str, value: str) -> str:
    """A column's label and value as words, such as ``2,000 genes``."""
    if label == "genes":
        return f"{int(value):,} gene{'s' * (value != '1')}"
    if label == "label":
        return value
    if value == "none":
        return f"no {label}"
    if label.replace(" ", "_") in _LONG_BLOCKS and not value.isdigit():
        return f"{label}: {value}"
    if "=" in value:  # a block
        return f"{label} with " + re.sub(r"(\w+)=", lambda key: f"{column_label(key[1])} ", value)
    return {"% differential": f"{value}% differential", "n": f"n = {value}"}.get(label, f"{label} {value}")


def value_words(key: str, value: Any) -> str:
    return f"{value / 1e6:.10g}M" if key.rpartition(".")[2] == "depth" else shown(phrase(value))


def _block_words(name: str, blocks: list[dict[str, Any] | None]) -> list[str]:
    """Each block by its kind and by what tells it from the others of that kind."""
    kinds: dict[str | None, dict[str, set[str]]] = {}
    for block in filter(None, blocks):
        for key, value in block.items():
            kinds.setdefault(block.get("kind"), {}).setdefault(key, set()).add(repr(value))

    def words(block: dict[str, Any]) -> str:
        seen = kinds[kind := block.get("kind")]
        details = [
            f"{column_label(key)} {value_words(key, value)}"
            for key, value in block.items()
            if value is not None and (len(seen[key]) > 1 or key in _LONG_BLOCKS[name])
        ]
        return ", ".join([column_label(kind), *details] if kind else details)

    return [words(block) if block else "none" for block in blocks]


def column_words(scenario: Scenario) -> list[dict[str, str]]:
    """Each cell's columns, as a reader is shown them."""
    words = {
        name: _block_words(name, [plain(getattr(cell, name)) for cell in scenario.cells])
        if name in _LONG_BLOCKS
        else [value_words(name, cell[name]) for cell in scenario.columns]
        for name in scenario.columns[0]
    }
    return [dict(zip(words, row, strict=True)) for row in zip(*words.values(), strict=True)]


def _capitalised(words: str) -> str:
    """A symbol, or a name with capitals of its own, stays as it is."""
    first = words.partition(" ")[0]
    return words[0].upper() + words[1:] if first.islower() and first.isalpha() and len(first) > 2 else words


def metric_words(metric: str) -> str:
    """Within a sentence."""
    label = METRIC_LABELS.get(metric, metric)
    return (metric.replace("_", " ").strip() or metric) if label in (metric, metric.capitalize()) else label


def metric_label(metric: str) -> str:
    return _capitalised(metric_words(metric))


def axis_title(axis: str, cells: Sequence[Cell]) -> str:
    """For a figure or a table of these cells."""
    units = list(dict.fromkeys(cell.tally.n_unit if hasattr(cell, "tally") else USUAL_N for cell in cells))
    if axis == "n_per_group":
        return _capitalised(" or ".join(units))
    if axis == "n_total":
        return f"{units[0].split()[0].title()} in total"
    words = _TITLES.get(axis) or _COLUMN_LABELS.get(axis) or re.sub(r"^model\.(name$)?|[._]", " ", axis)
    return _capitalised(" ".join(_GREEK.get(word, word) for word in words.split()) or "model")


def marked(procedure: str, procedures: Mapping[str, Mapping[str, str | None]]) -> str:
    return procedure + " (oracle)" * ("oracle" in procedures[procedure])
