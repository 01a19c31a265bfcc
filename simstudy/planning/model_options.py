"""The options of `plan` as the scenario keys that they stand for."""

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any

from simstudy.errors import InputError
from simstudy.model.designs.settings import DESIGNS
from simstudy.model.real_noise.settings import NoiseFrom
from simstudy.planning.options import PLAN_OPTIONS
from simstudy.scenario.fields import (
    BELOW_ONE,
    Block,
    Choice,
    Distribution,
    Kind,
    Maybe,
    Number,
    Words,
    kind_of,
)
from simstudy.scenario.question import Question
from simstudy.scenario.tree import ScenarioError
from simstudy.studies.multiple_testing import MultipleTestingCell

_UNLIKE_THEIR_KEYS: dict[str, Kind] = {
    "model": Words(),  # the names are known only once the scenario's plugins are loaded
    "sd": Number(1e-4, 1e4),
    "design": Choice(*DESIGNS, unpaired="two_groups"),
    "unit_correlation": BELOW_ONE,
}


def _kind_at(path: str) -> Kind:
    kind: Any = Block(MultipleTestingCell)
    for key in path.split("."):
        kind = kind.kind if isinstance(kind, Maybe) else kind
        blocks = kind.kinds.values() if isinstance(kind, Distribution) else [kind.settings]
        kind = next(filter(None, (kind_of(block, key) for block in blocks)))
    return kind


def parse(name: str, value: Any) -> Any:
    """An option's value, by the rules of its key. A fault is told under the option's name."""
    kind = _UNLIKE_THEIR_KEYS.get(name) or kind_of(Question, name) or _kind_at(PLAN_OPTIONS[name].key)
    if isinstance(kind, Maybe) and isinstance(value, str) and not value:
        return None
    if isinstance(kind, Distribution):
        if isinstance(value, Mapping):  # such a block may need the rest of the scenario
            return value
        with suppress(InputError):
            return Choice(*kind.kinds).argument(value, name)
        kind = _kind_at(f"{PLAN_OPTIONS[name].key}.value")
    return kind.argument(value, name)


def model_keys(typed: Mapping[str, Any]) -> dict[str, Any]:
    """Those outside the ``plan`` block. An option that only stands for a key needs no word here."""
    options = {name: PLAN_OPTIONS[name] for name in typed if name not in Question.model_fields}
    if len(effects := [name for name, option in options.items() if option.key.startswith("effect.")]) > 1:
        raise InputError(f"give one of {' and '.join(effects)}, not both.", option=effects[-1])
    keys: dict[str, Any] = {"batches": "none"} if str(typed.get("batches")) in ("0", "1") else {}
    for name, option in options.items():
        if keys.get(option.key.partition(".")[0]) == "none" or not (option.key or typed[name]):
            continue
        own = {option.key: parse(name, typed[name])} if option.key else {}
        for path, value in {**option.implies, **own}.items():
            block, _, key = path.rpartition(".")
            (keys.setdefault(block, {}) if block else keys)[key] = value
    if "sd" in typed:
        keys["variance"]["value"] **= 2
    if "design" in keys:
        keys["design"]["kind"] = _design_kind(keys["design"])
    if typed.get("cells") is True:
        keys.setdefault("cells", {})
    if "noise_from" in typed:
        keys["noise_from"] = typed["noise_from"] | {"counts": typed.get("counts", False)}
    elif typed.get("counts"):
        keys.setdefault("counts", {})
    return keys


def _design_kind(design: dict[str, Any]) -> str:
    kind = design.get("kind")
    if "count" in design or "contrast" in design:
        if kind not in (None, "groups"):
            raise _two_designs(kind, "groups")
        if not (kind or "count" in design):
            raise InputError(
                "--contrast tests one of several groups, so it needs --group-count.", option="contrast"
            )
        kind = "groups"
    if design.get("doses"):
        if kind not in (None, "slope"):
            raise _two_designs(kind, "slope")
        kind = "slope"
    if "correlation" in design and kind in ("two_groups", "slope", "cohort"):
        raise _two_designs(kind, "paired")
    return kind or "paired"


def _two_designs(one: str, other: str) -> InputError:
    return InputError(f"the options ask for two designs, {one} and {other}. Choose one.", option="design")


def option_at_fault(error: InputError, typed: Mapping[str, Any]) -> str | None:
    """The typed option that gave the key in which the scenario's validation found this error."""
    if not isinstance(fault := error.__context__, ScenarioError):
        return None
    path = []
    while isinstance(fault.__context__, ScenarioError):  # each block around the key has put its name first
        path.append(fault.cause.partition(":")[0])
        fault = fault.__context__
    keys = {name: key for name in typed if (key := PLAN_OPTIONS[name].key)}
    if fault.key:
        faulty = ".".join([*path, fault.key, ""])
        return next((name for name, key in keys.items() if f"{key}.".startswith(faulty)), None)
    try:  # a procedure may be a plugin's, so only the scenario can tell that it is unknown
        _kind_at("procedures").parse(typed.get("procedure", "TT"), "procedures")
    except ScenarioError as own:
        return "procedure" if own.cause == fault.cause else None
    return None


def noise_block(matrix: object, reading: Mapping[str, Any]) -> dict[str, Any]:
    """A scenario's ``noise_from``, from the options that otherwise read a pilot."""
    paths = {"path": matrix} | {name: value for name, value in reading.items() if name == "samples"}
    if not all(isinstance(path, str | Path) for path in paths.values()):
        raise InputError(
            "noise_from and its samples must be files, since the plan's scenario names them.",
            option="noise_from",
        )
    block = {"group" if key == "control" else key: value for key, value in reading.items() if value}
    block |= {key: Path(str(path)).expanduser().absolute() for key, path in paths.items()}
    if others := [key for key in block if key not in NoiseFrom.model_fields]:
        raise InputError(
            f"{others[0]} is not an option of noise_from, which reads one group: name it with --samples "
            "and --control.",
            option=others[0],
        )
    if isinstance(words := block.get("missing"), list) and len(words) == 1:
        block["missing"] = words[0]
    return block
