"""Validators for values as people type them, with messages that name the key and what it allows."""

import math
import re
import unicodedata
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, Literal, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator
from pydantic_core import core_schema

from simstudy.errors import InputError, quoted, suggestion
from simstudy.scenario.tree import ScenarioError, Text, line_of

_PLAIN_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)(e[+-]?[0-9]+)?", re.IGNORECASE)
_GROUPED_NUMBER = re.compile(r"[+-]?[1-9][0-9]{0,2}([, _'’\u202f\u2009])[0-9]{3}(\1[0-9]{3})*(\.[0-9]+)?")
_SUFFIXES = {"k": 1e3, "thousand": 1e3, "m": 1e6, "million": 1e6, "g": 1e9, "billion": 1e9}
_NOTHING = ("none", "null", "~", "no", "false", "off")
_YES, _NO = ("true", "yes", "on", "1"), ("false", "no", "off", "0")
_IMPLIED_BY_KEY = {
    "quantiles": "quantiles",
    "fold_change": "fold_change",
    "path": "file",
    "value": "fixed",
    "values": "list",
}


class Parsed:
    """A key's value that is a block, but whose keys are known only when the scenario is read."""

    def as_stated(self) -> Any:
        """As a scenario would state it."""
        raise NotImplementedError

    def identity(self) -> dict[str, Any]:
        raise NotImplementedError


class Settings(BaseModel):
    """A block of a scenario. Unknown keys are refused."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)
    other_keys: ClassVar[tuple[str, ...]] = ()  # valid here but read elsewhere; offered as suggestions
    shorthands: ClassVar[dict[str, tuple[str, ...]]] = {}

    @classmethod
    def respell(cls, block: dict[str, Any]) -> dict[str, Any]:
        """Rewrite shorthand keys as the fields they stand for. A subclass may also fill in keys."""
        for shorthand in [key for key in block if key in cls.shorthands]:
            value = block.pop(shorthand)
            for key in cls.shorthands[shorthand]:
                if key in block:
                    raise ScenarioError(f"give either {shorthand} or {key}, not both.", shorthand)
                kind = kind_of(cls, key)
                block[key] = kind.parse(value, shorthand) if kind else value
        return block

    def check(self) -> None:
        """Raise `ScenarioError` if the values, each valid alone, do not go together."""

    @model_validator(mode="wrap")
    @classmethod
    def _validate_block(cls, block: Any, validate: Any) -> Self:
        if isinstance(block, cls):
            return block
        # To YAML, and so to an editor's schema, a key with nothing after it is null.
        empty = [key for key, value in block.items() if value == "" and isinstance(kind_of(cls, key), Maybe)]
        block = dict(block) | dict.fromkeys(empty)
        refuse_unknown_keys(block, [*cls.shorthands, *cls.model_fields], cls.other_keys)
        block = cls.respell(block)
        try:
            settings = validate(block)
            settings.check()
        except ValidationError as error:
            key, problem = str(error.errors()[0]["loc"][0]), error.errors()[0]
            if problem["type"] == "missing":
                key = next(
                    (
                        short
                        for short, keys in cls.shorthands.items()
                        if not set(keys) & set(block) and key in keys
                    ),
                    key,
                )
                raise ScenarioError(f"the key {quoted(key)} is missing.") from None
            raise ScenarioError(f"{key}: {problem['msg']}.", block.get(key)) from None
        except ScenarioError as error:
            if error.line is None and error.key is not None:
                error.line = line_of(block.get(error.key)) or line_of(block)
            raise
        return settings

    def identity(self) -> dict[str, Any]:
        """The content without defaults, so that a key added in a later release changes no random stream."""
        content = {}
        for name, field in type(self).model_fields.items():
            if (value := getattr(self, name)) != field.default:
                content[name] = value.identity() if isinstance(value, Settings | Parsed) else value
        return content


def refuse_unknown_keys(block: Mapping[str, Any], known: list[str], others: tuple[str, ...] = ()) -> None:
    for key in block:
        if re.fullmatch(r"\d+%?", key):
            raise ScenarioError(
                f'",{key}" is ambiguous: in braces a comma separates entries. Write numbers there '
                "without thousands separators and with a decimal point.",
                key,
            )
    for key, value in block.items():
        if key not in known:
            hint = "Put a space after the colon." if ":" in key else suggestion(key, [*known, *others])
            raise ScenarioError(
                f"{quoted(key)} is not allowed here."
                if key in others
                else f"unknown key {quoted(key)}. {hint}",
                key,
            )
        if value == "" and key != "description":
            raise ScenarioError(f"{key} has no value.", key)


class Kind:
    """How one key's value is read; used as ``Annotated`` metadata."""

    def parse(self, value: Any, key: str, context: Any = None) -> Any:
        raise NotImplementedError

    def json_schema(self) -> dict[str, Any]:
        raise NotImplementedError

    def pattern(self) -> str | None:
        """A regular expression for the text that `parse` takes, if there is one, as JSON Schema has them."""
        return None

    @property
    def is_list(self) -> bool:
        """Whether a list is one value of it, and so no axis of the grid."""
        return False

    def kinds_within(self, block: dict[str, Any], context: Any) -> Mapping[str, "Kind"]:
        """Of the keys of a block that is given for it."""
        return {}

    def argument(self, value: object, name: str) -> Any:
        """Read a command-line option or a function's argument by the same rules."""
        try:
            return self.parse(value, name)
        except ScenarioError as error:
            raise InputError(error.cause, option=name) from None

    def __get_pydantic_core_schema__(self, source: Any, handler: Any) -> core_schema.CoreSchema:
        key = handler.field_name
        return core_schema.with_info_plain_validator_function(
            lambda value, info: self.parse(value, key, info.context)
        )


def _any_case(words: Iterable[str]) -> str:
    """JSON Schema's patterns have no flag for it. Between words, a hyphen, point or space is as good as _."""
    spelled = (re.sub("[a-z]", lambda hit: f"[{hit[0].upper()}{hit[0]}]", word.lower()) for word in words)
    return "|".join(spelled).replace("_", "(_|[-. ]+)")


def _text(pattern: str | None) -> dict[str, Any]:
    return {"type": "string", "pattern": rf"^\s*({pattern})\s*$"}


def _scalar(value: Any, key: str) -> str:
    if isinstance(value, dict | list):
        raise ScenarioError(f"{key} must be a single value here, not a list or a block.", value)
    return str(value).strip()


@dataclass(frozen=True)
class Number(Kind):
    low: float = -1e6
    high: float = 1e6
    ends: Literal["[]", "[)", "(]", "()"] = "[]"
    whole: bool = False
    large: bool = False  # 1,500 is fifteen hundred, as it is for whole numbers
    percent: Literal["refuse", "share", "keep"] = "refuse"  # 10% is an error, 0.1, or 10
    suffixes: bool = False  # 20M and 20 million are 2e7; likewise k and G

    def parse(self, value: Any, key: str, context: Any = None) -> Any:
        typed = _scalar(value, key)
        text = typed.replace("−", "-").replace("–", "-")
        is_percent = text.endswith("%") and self.percent != "refuse"
        text = text.removesuffix("%").strip() if is_percent else text
        suffix = self.suffixes and re.fullmatch(rf"(.*\d) ?({'|'.join(_SUFFIXES)})", text.lower())
        text = suffix[1] if suffix else text
        if _GROUPED_NUMBER.fullmatch(text) and (self.whole or self.large or "," not in text):
            text = re.sub(r"[^0-9.+-]", "", text)
        elif (self.whole or self.large) and re.fullmatch(r"[1-9]\d{0,2}(\.\d{3})+", text):
            plain = text.replace(".", "")
            raise ScenarioError(
                f"{key}: {quoted(typed)} is ambiguous. If you mean {plain}, write that.", value
            )
        if not _PLAIN_NUMBER.fullmatch(text):
            hint = " Decimals take a point, and a list takes brackets: [1, 2.5]." if "," in text else ""
            raise ScenarioError(f"{key} must be {self.describe()}; got {quoted(typed)}.{hint}", value)
        number: float = float(text)
        if suffix:
            number = float(f"{number * _SUFFIXES[suffix[2]]:.15g}")
        if is_percent and self.percent == "share":
            number = float(f"{number / 100:.15g}")
        if self.whole and math.isfinite(number) and number.is_integer():
            number = int(text) if text.isdigit() and len(text) < 30 and not suffix else int(number)
        if not self.allows(number):
            hint = ""
            if self.percent == "share" and not is_percent and number > 1 and self.allows(number / 100):
                hint = f" Did you mean {number / 100:g}, or {number:g}%?"
            raise ScenarioError(f"{key} must be {self.describe()}; got {typed[:40]}.{hint}", value)
        return number + 0  # turns -0.0 into 0.0

    def allows(self, number: float) -> bool:
        above = number >= self.low if self.ends[0] == "[" else number > self.low
        below = number <= self.high if self.ends[1] == "]" else number < self.high
        return above and below and (isinstance(number, int) or not self.whole)

    def describe(self) -> str:
        low, high = (f"{int(end):,}" if end == int(end) else f"{end:g}" for end in (self.low, self.high))
        noun = "a whole number" if self.whole else "a number"
        if self.low <= -1e15 and self.high >= 1e15:  # limits that only keep out infinities
            return noun
        if self.ends == "[]":
            return (
                f"{noun} from {low} to the limit of {high}"
                if self.high > 100
                else f"{noun} from {low} to {high}"
            )
        lower = "of at least" if self.ends[0] == "[" else "above"
        return f"{noun} {lower} {low} and {'at most' if self.ends[1] == ']' else 'below'} {high}"

    def pattern(self) -> str:
        """It cannot hold a number that is typed as text, such as 150%, to its range."""
        counts = self.whole or self.large
        grouped = rf"[1-9]\d{{0,2}}([{',' * counts} _'’\u202f\u2009]\d{{3}})+(\.\d+)?"
        fraction = r"\.0*" if self.whole else r"\.\d*"
        scaled = r"(\d+\.?\d*|\.\d+)"
        forms = [rf"\d+({fraction})?", rf"{scaled}[eE][-+−–]?\d+", grouped, *[r"\.\d+"] * (not self.whole)]
        number = f"({'|'.join(forms)})"
        if self.suffixes:
            number = f"({number}|({number}|{scaled}) ?({_any_case(_SUFFIXES)}))"
        ambiguous = r"(?![1-9]\d{0,2}\.\d{3}(?![\deE]))" * counts
        return f"{ambiguous}[-+−–]?{number}" + ("" if self.percent == "refuse" else r"(\s*%)?")

    def json_schema(self) -> dict[str, Any]:
        return _text(self.pattern()) | {
            "type": ["integer" if self.whole else "number", "string"],
            "minimum" if self.ends[0] == "[" else "exclusiveMinimum": self.low,
            "maximum" if self.ends[1] == "]" else "exclusiveMaximum": self.high,
        }


class Choice(Kind):
    """One of some words. `hints` has advice for wrong spellings that match a pattern."""

    def __init__(self, *choices: str, hints: Mapping[str, str] | None = None, **synonyms: str) -> None:
        self.choices, self.hints = choices, hints or {}
        self.spellings = {choice.casefold(): choice for choice in choices} | synonyms

    def parse(self, value: Any, key: str, context: Any = None) -> str:
        spelling = re.sub(r"[-. ]+", "_", _scalar(value, key).casefold())
        if spelling not in self.spellings:
            hints = (hint for pattern, hint in self.hints.items() if re.fullmatch(pattern, spelling))
            advice = next(hints, None) or suggestion(value, self.choices)
            raise ScenarioError(f"unknown {key} {quoted(value)}. {advice}", value)
        return self.spellings[spelling]

    def pattern(self) -> str:
        return _any_case(self.spellings)

    def json_schema(self) -> dict[str, Any]:
        return {"anyOf": [{"enum": list(self.choices)}, _text(self.pattern())]}  # editors offer the first


class Flag(Kind):
    def parse(self, value: Any, key: str, context: Any = None) -> bool:
        word = _scalar(value, key).casefold()
        if word not in (*_YES, *_NO):
            raise ScenarioError(f"{key} must be true or false; got {quoted(value)}.", value)
        return word in _YES

    def json_schema(self) -> dict[str, Any]:
        return {"anyOf": [{"enum": [True, False, 1, 0]}, _text(_any_case((*_YES, *_NO)))]}


@dataclass(frozen=True)
class Words(Kind):
    longest: int = 200

    def parse(self, value: Any, key: str, context: Any = None) -> str:
        text = " ".join(_scalar(value, key).split())
        if len(text) > self.longest or any(unicodedata.category(letter) in ("Cc", "Cs") for letter in text):
            raise ScenarioError(
                f"{key} must be printable text of at most {self.longest:,} characters.", value
            )
        return text

    def json_schema(self) -> dict[str, Any]:
        return {"type": ["string", "number", "boolean"], "pattern": r"\S", "maxLength": self.longest}


@dataclass(frozen=True)
class Maybe(Kind):
    """A value, or ``none``."""

    kind: Kind

    @staticmethod
    def is_given(value: Any) -> bool:
        return value is not None and not (isinstance(value, str) and value.casefold() in _NOTHING)

    def parse(self, value: Any, key: str, context: Any = None) -> Any:
        return self.kind.parse(value, key, context) if self.is_given(value) else None

    @property
    def is_list(self) -> bool:
        return self.kind.is_list

    def kinds_within(self, block: dict[str, Any], context: Any) -> Mapping[str, Kind]:
        return self.kind.kinds_within(block, context)

    def json_schema(self) -> dict[str, Any]:
        return {
            "anyOf": [
                self.kind.json_schema(),
                {"enum": ["none", None, False, ""]},
                _text(_any_case(_NOTHING)),
            ]
        }


@dataclass(frozen=True)
class ListOf(Kind):
    """A list that belongs to one cell and so is no axis of the grid. A single value is a list of one."""

    kind: Kind
    longest: int = 200
    distinct: bool = True

    @property
    def is_list(self) -> bool:
        return True

    @property
    def separator(self) -> str:
        return r",\s+" if isinstance(self.kind, Number) else ","

    def parse(self, value: Any, key: str, context: Any = None) -> tuple[Any, ...]:
        if isinstance(value, str) and not isinstance(value, Parsed) and not isinstance(self.kind, Words):
            value = [Text.at(part.strip(), line_of(value)) for part in re.split(self.separator, value)]
        items = list(value) if isinstance(value, list | tuple) else [value]
        if len(items) > self.longest:
            raise ScenarioError(f"{key} has more than the limit of {self.longest:,} values.", items)
        if not items and key != "plugins":
            raise ScenarioError(f"{key} needs at least one value.")
        parsed = [self.kind.parse(item, key, context) for item in items]
        return tuple(dict.fromkeys(parsed) if self.distinct else parsed)

    def json_schema(self) -> dict[str, Any]:
        item = self.kind.json_schema()
        forms = [item, {"type": "array", "items": item, "minItems": 1, "maxItems": self.longest}]
        if one := self.kind.pattern():
            forms.append(_text(rf"({one})(\s*{self.separator}\s*({one}))+"))
        return {"anyOf": forms}


@dataclass(frozen=True)
class Block(Kind):
    settings: type[Settings]

    def parse(self, value: Any, key: str, context: Any = None) -> Settings:
        if not isinstance(value, dict | Settings):
            keys = ", ".join(f"{name}: ..." for name in list(self.settings.model_fields)[:3])
            raise ScenarioError(f"{key} must be a block, as in {{{keys}}}; got {quoted(value)}.", value)
        try:
            return self.settings.model_validate(value, context=context)
        except ScenarioError as error:
            if error.line is None:
                raise ScenarioError(f"{key}: {error.cause}", value) from None
            raise

    def kinds_within(self, block: dict[str, Any], context: Any) -> Mapping[str, Kind]:
        return kinds_of(self.settings)

    def json_schema(self) -> dict[str, Any]:
        return block_schema(self.settings) | required_keys(self.settings)


@dataclass(frozen=True)
class Distribution(Kind):
    """A block whose `tag` key picks one of several kinds; the first is the default.

    A bare name is that distribution with its defaults, and a bare number is ``fixed`` at it.
    """

    kinds: Mapping[str, type[Settings]]
    tag: str = "distribution"

    def parse(self, value: Any, key: str, context: Any = None) -> Settings:
        if isinstance(value, Settings):
            return value
        if not isinstance(value, dict):
            is_number = "fixed" in self.kinds and re.match(r"[-−+.\d]", _scalar(value, key))
            value = {self.tag: "fixed", "value": value} if is_number else {self.tag: value}
        name = value.get(self.tag, self._implied(value))
        name = Choice(*self.kinds).parse(name, f"{key} {self.tag}")
        return Block(self.kinds[name]).parse(value | {self.tag: name}, key, context)

    def kinds_within(self, block: dict[str, Any], context: Any) -> Mapping[str, Kind]:
        """The tag may be an axis itself, so a key is a list if it is one in any of the kinds."""
        every = [pair for settings in self.kinds.values() for pair in kinds_of(settings).items()]
        return dict(sorted(every, key=lambda pair: pair[1].is_list))

    def _implied(self, block: dict[str, Any]) -> str:
        implied = [name for key, name in _IMPLIED_BY_KEY.items() if key in block and name in self.kinds]
        return implied[0] if implied else next(iter(self.kinds))

    def json_schema(self) -> dict[str, Any]:
        implying = [(key, name) for key, name in _IMPLIED_BY_KEY.items() if name in self.kinds]
        keys = [self.tag, *(key for key, _ in implying)]
        rules: list[dict[str, Any]] = []
        bare: list[str] = []
        for name, settings in self.kinds.items():
            spelled = _text(Choice(name).pattern())
            tagged = {"anyOf": [spelled, {"type": "array", "contains": spelled}]}
            signs: list[dict[str, Any]] = [{"required": [self.tag], "properties": {self.tag: tagged}}]
            for place, (key, implied) in enumerate(implying, 1):
                if implied == name:
                    signs.append({"required": [key], "properties": dict.fromkeys(keys[:place], False)})
            if not rules:
                signs.append({"properties": dict.fromkeys(keys, False)})
            block, required = block_schema(settings), required_keys(settings, self.tag)
            block["properties"][self.tag] = True
            rules.append({"if": {"anyOf": signs}, "then": block | required})
            bare += [] if required else [name]
        tag = Axis.of(Choice(*self.kinds).json_schema())
        forms = [{"type": "object", "properties": {self.tag: tag}, "allOf": rules}]
        forms += [Choice(*bare).json_schema()] if bare else []
        if "fixed" in self.kinds and (number := kind_of(self.kinds["fixed"], "value")):
            forms.append(number.json_schema())
        return {"anyOf": forms}


def kind_of(settings: type[Settings], key: str) -> Kind | None:
    field = settings.model_fields.get(key)
    return next((item for item in field.metadata if isinstance(item, Kind)), None) if field else None


def kinds_of(settings: type[Settings]) -> dict[str, Kind]:
    return {key: kind for key in settings.model_fields if (kind := kind_of(settings, key))}


class Axis(dict[str, Any]):
    """The schema of a value that may also be a list of such values: an axis of the grid."""

    @classmethod
    def of(cls, single: dict[str, Any]) -> Self:
        return cls(anyOf=[single, {"type": "array", "items": single, "minItems": 1}])


def block_schema(settings: type[Settings]) -> dict[str, Any]:
    properties = {}
    for key, kind in kinds_of(settings).items():
        single = kind.json_schema()
        if isinstance(kind, Distribution) and (name := settings.respell({key: {}})[key].get(kind.tag)):
            single = {"anyOf": [single, block_schema(kind.kinds[name])]}  # the block around it names it
        properties[key] = single if kind.is_list else Axis.of(single)
    for shorthand, keys in settings.shorthands.items():
        properties[shorthand] = properties[keys[0]]
    schema = {"type": "object", "properties": properties, "additionalProperties": False}
    clashes = {
        short: {"properties": dict.fromkeys(keys, False)} for short, keys in settings.shorthands.items()
    }
    return schema | ({"dependencies": clashes} if clashes else {})


def required_keys(settings: type[Settings], *implied: str) -> dict[str, Any]:
    """The part of a schema that asks for each key without a default, or for its shorthand."""
    rules = [
        {"anyOf": [{"required": [name]} for name in (key, *shorthands)]}
        for key, field in settings.model_fields.items()
        if field.is_required() and key not in (*implied, *settings.respell({}))
        for shorthands in [[short for short, keys in settings.shorthands.items() if key in keys]]
    ]
    return {"allOf": rules} if rules else {}


def plain(value: Any) -> Any:
    """Settings as dicts, lists and numbers, defaults included."""
    if isinstance(value, Settings):
        return {name: plain(getattr(value, name)) for name in type(value).model_fields}
    if isinstance(value, Parsed):
        value = value.as_stated()
    if isinstance(value, dict):
        return {name: plain(item) for name, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple) else value


SHARE = Number(0, 1, percent="share")
BELOW_ONE = Number(0, 1, "[)", percent="share")
PROBABILITY = Number(0, 1, "()", percent="share")
FALSE_DISCOVERIES = Number(1, 1e7, whole=True)  # the k of kHolm and of k_fwer
POSITIVE = Number(0, 1e6, "(]")
ALTERNATIVE = Choice(
    "two_sided",
    "greater",
    "less",
    # By its letters, "one-sided" is closest to the choice that means the opposite.
    hints={
        r"(one|1|single|uni|left|right|upper|lower).*": (
            'A one-sided test needs its direction: "greater" if treatment is expected above control, '
            'or "less" if below.'
        )
    },
)
DEPTH = Number(1000, 1e11, large=True, suffixes=True)
CELL_COUNT = Number(1, 10_000_000, whole=True, suffixes=True)
