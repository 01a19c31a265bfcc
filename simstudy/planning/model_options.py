"""The options of `plan` that describe the model, as the scenario keys that they stand for."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.model.designs.settings import DESIGNS
from simstudy.model.real_noise.settings import NoiseFrom
from simstudy.model.single_cells.settings import Cells
from simstudy.scenario.fields import BELOW_ONE, POSITIVE, Choice, Number, kind_of

Value = float | str | None  # text is read as in a scenario: "80%", "20,000"
_OF_CELLS = {"cell_share": "share", "share_cv": "share_cv", "umis_per_cell": "umis", "fewest_cells": "fewest"}


@dataclass(frozen=True)
class ModelOptions:
    genes: Value = None
    percent_differential: Value = None
    alternative: str | None = None
    resamples: Value = None
    fold_change: Value = None
    effect: Value = None
    effect_size: Value = None
    sd: Value = None
    design: str | None = None
    paired: Value = None
    group_count: Value = None
    contrast: bool = False
    unit_correlation: Value = None
    batches: Value = None
    batch_share: Value = None
    counts: bool = False
    like: str | None = None
    setting: str | None = None
    bcv: Value = None
    single_cells: bool = False  # what any other option of cells implies
    cell_share: Value = None
    share_cv: Value = None
    umis_per_cell: Value = None
    fewest_cells: Value = None
    shares: bool = False
    share_change: Value = None
    noise_from: dict[str, Any] | None = None  # see `noise_block`

    def keys(self) -> dict[str, Any]:
        plain = ("genes", "percent_differential", "alternative", "resamples", "like")
        keys = {key: getattr(self, key) for key in plain} | {
            "effect": self._effect(),
            "design": self._design(),
        }
        if self.sd is not None:
            keys["variance"] = {
                "distribution": "fixed",
                "value": Number(1e-4, 1e4).argument(self.sd, "sd") ** 2,
            }
        if batches := _given({"count": self.batches, "variance_share": self.batch_share}):
            keys["batches"] = "none" if str(self.batches) in ("0", "1") else batches
        if self.unit_correlation is not None:
            keys["units"] = {"correlation": BELOW_ONE.argument(self.unit_correlation, "unit_correlation")}
        keys["cells"] = self._cells()
        keys["noise_from"] = self.noise_from and self.noise_from | {"counts": self.counts}
        if (counts := _given({"setting": self.setting, "bcv": self.bcv})) or (
            self.counts and not self.noise_from
        ):
            keys["counts"] = counts
        return _given(keys)

    @property
    def tests_share(self) -> bool:
        return self.shares or self.share_change is not None

    def _cells(self) -> dict[str, Any] | None:
        block = {}
        for option, key in _OF_CELLS.items():
            if (value := getattr(self, option)) is not None and (kind := kind_of(Cells, key)):
                block[key] = kind.argument(value, option)
        block |= {"outcome": "share"} if self.tests_share else {}
        return block if block or self.single_cells else None

    def _effect(self) -> dict[str, Any] | None:
        names = ("fold_change", "effect", "effect_size", "share_change")
        effects = _given({name: getattr(self, name) for name in names})
        if len(effects) > 1:
            raise InputError(f"give one of {' and '.join(effects)}, not both.")
        for name, value in effects.items():
            if name.endswith("_change"):
                return {"distribution": "fold_change", "fold_change": POSITIVE.argument(value, name)}
            scale = "sd" if name == "effect_size" else "log2"
            return {
                "distribution": "fixed",
                "value": Number(-1000, 1000).argument(value, name),
                "scale": scale,
            }
        return None

    def _design(self) -> dict[str, Any] | None:
        kind = self.design and Choice(*DESIGNS, unpaired="two_groups").argument(self.design, "design")
        block: dict[str, Any] = {}
        if self.group_count is not None or self.contrast:
            if kind not in (None, "groups"):
                raise InputError(f"the options ask for two designs, {kind} and groups. Choose one.")
            if not (kind or self.group_count):
                raise InputError("--contrast tests one of several groups, so it needs --group-count.")
            count = self.group_count and Number(2, 20, whole=True).argument(self.group_count, "group_count")
            kind, block = "groups", _given({"count": count, "contrast": self.contrast or None})
        if self.paired is not None:
            if kind in ("two_groups", "slope"):
                raise InputError(f"the options ask for two designs, {kind} and paired. Choose one.")
            kind, block["correlation"] = kind or "paired", BELOW_ONE.argument(self.paired, "paired")
        return {"kind": kind} | block if kind else None


def _given(values: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in values.items() if value is not None}


def noise_block(matrix: object, samples: object, reading: dict[str, Any]) -> dict[str, Any]:
    """A scenario's ``noise_from``, from the options that otherwise read a pilot."""
    if not all(isinstance(path, str | Path | None) for path in (matrix, samples)):
        raise InputError("noise_from and its samples must be files, since the plan's scenario names them.")
    paths = {
        key: Path(str(path)).expanduser().absolute()
        for key, path in _given({"path": matrix, "samples": samples}).items()
    }
    block = paths | {"group" if key == "control" else key: value for key, value in reading.items() if value}
    if others := [key for key in block if key not in NoiseFrom.model_fields]:
        raise InputError(
            f"{others[0]} is not an option of noise_from, which reads one group: name it with --samples "
            "and --control."
        )
    if isinstance(words := block.get("missing"), list | tuple):
        block["missing"] = words[0] if len(words) == 1 else words
    return block
