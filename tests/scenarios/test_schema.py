"""The schema and the loader give one verdict, on documents made from the fields themselves."""

import json
import math
import random
import re
import traceback
from collections import defaultdict
from pathlib import Path

import jsonschema
import pytest
import yaml

import simstudy
from simstudy.scenario.fields import Block, Choice, Distribution, Flag, ListOf, Maybe, Number, Words, kind_of
from simstudy.scenario.tree import ScenarioError, parse_yaml
from simstudy.scenario.value_files import ValueFiles
from simstudy.studies.loading import (
    STUDIES,
    Header,
    ScenarioText,
    build_scenario,
    load_scenario,
    locating,
    read_header,
)
from simstudy.studies.schema import scenario_schema

VALIDATOR = jsonschema.Draft7Validator(scenario_schema())
NOTHING = ["none", "None", "NULL", "~", "no", "Off", "false", "''", ""]
STRAY = [
    "abc",
    "'1,5'",
    "1.2.3",
    "'5 %%'",
    "true",
    "no",
    "[]",
    "{}",
    "{other: 1}",
    "''",
    "",
    "-1",
    "0.5",
    "3",
]
SMALL = "genes: 100\npercent_differential: 10\nn_per_group: 5\nprocedures: TT\n"


class Typist:
    """Types values as YAML, in every spelling that their kind takes, and now and then slips."""

    def __init__(self, seed, slips):
        self.rng, self.slips = random.Random(seed), slips

    def slip(self):
        return self.rng.random() < self.slips

    def entry(self, kind):
        return self.listed(kind) if self.slips and self.rng.random() < 0.15 else self.value(kind)

    def listed(self, kind):
        return f"[{', '.join(self.value(kind) or '~' * isinstance(kind, Maybe) or 'x' for _ in range(2))}]"

    def value(self, kind):
        pick = self.rng.choice
        if isinstance(kind, Maybe):
            return pick(NOTHING) if self.rng.random() < 0.25 else self.value(kind.kind)
        if isinstance(kind, ListOf):
            if isinstance(kind.kind, Number | Choice) and self.rng.random() < 0.3:
                return json.dumps(", ".join(self.text(kind.kind) for _ in range(2)), ensure_ascii=False)
            return pick([self.listed, self.value])(kind.kind)
        if not isinstance(kind, Number | Choice | Flag | Words | Block | Distribution):
            return "TT"  # a procedure's name, of which the schema knows only that it is text
        if self.slip():
            return pick(STRAY)
        if isinstance(kind, Block):
            return self.block(kind.settings)
        if isinstance(kind, Distribution):
            return self.distribution(kind)
        if isinstance(kind, Number) and self.rng.random() < 0.4:
            ends = [kind.low, kind.high, kind.low - 1, kind.high + 1]
            return f"{pick(ends) if self.slip() else 5:.9f}".rstrip("0").rstrip(".")
        text = self.text(kind)
        return json.dumps(text, ensure_ascii=False) if "," in text or self.rng.random() < 0.2 else text

    def text(self, kind):
        pick = self.rng.choice
        if isinstance(kind, Number):
            return self.number(kind)
        if isinstance(kind, Words):
            return pick(["word", "two words", "7", "yes", "a, b", "x" * (kind.longest + self.slip())])
        word = pick(["true", "no", "on", "off", "1", "0"] if isinstance(kind, Flag) else list(kind.spellings))
        word = word.replace("_", pick(["_", "-", " ", ".", "" if self.slip() else "_"]))
        return pick([str.lower, str.upper, str.title])(word)

    def number(self, kind):
        """Always within the range, to which a schema cannot hold text."""
        choices = [n for n in (0.25, 0.5, 1, 2, 5, 12, 20, 2000, 2 * 10**7) if kind.allows(n)]
        n = self.rng.choice(choices or [math.ceil(kind.low) if kind.whole else (kind.low + kind.high) / 2])
        share = f"{n * 100 if kind.percent == 'share' else n:g}"
        forms = [f"{n}", f"+{n}", f"{n:.2e}", f"{n:.1E}", f"{n:_}", f"{n:_}".replace("_", " "), f"{n:.2f}"]
        if kind.percent != "refuse" or self.slip():
            forms += [f"{share}%", f"{share} %"] * 2
        if kind.suffixes or self.slip():
            forms += [f"{n / 1000:g}k", f"{n / 1e6:g} Million"] * 2
        return self.rng.choice([*forms, f"{n:,}"] if self.slips else forms)

    def keys(self, settings, tag=None):
        wanted = [key for key, field in settings.model_fields.items() if field.is_required() and key != tag]
        keys = [key for key in wanted if not self.slip()]
        optional = [
            key for key in [*settings.model_fields, *settings.shorthands] if key not in (*wanted, tag)
        ]
        keys += self.rng.sample(optional, min(len(optional), self.rng.randrange(3)))
        return {key: self.entry(self.kind(settings, key)) for key in keys}

    def kind(self, settings, key):
        return kind_of(settings, settings.shorthands.get(key, [key])[0])

    def block(self, settings, tag=None, first=()):
        entries = dict(first) | self.keys(settings, tag)
        return "{" + ", ".join(f"{key}: {value}" for key, value in entries.items()) + "}"

    def distribution(self, kind):
        name = self.rng.choice(list(kind.kinds))
        form, spelled = self.rng.randrange(6), self.text(Choice(name))
        if form == 0:
            return spelled
        if form == 1 and "fixed" in kind.kinds:
            return self.value(kind_of(kind.kinds["fixed"], "value"))
        if form == 2:
            spelled = f"[{spelled}, {self.rng.choice(list(kind.kinds))}]"
        return self.block(kind.kinds[name], kind.tag, {} if form == 3 else {kind.tag: spelled})


class AnyFile(ValueFiles):
    def sorted_values(self, path, column):
        self.columns[path if column is None else f"{path}: {column}"] = [1.0]
        return super().sorted_values(path, column)


def loader_accepts(text):
    """None where it objects to what is beyond a schema: how values go together, or the range of text."""
    try:
        with locating("study.yaml"):
            tree = {"name": "study"} | parse_yaml(text)
        typed = ScenarioText(tree, "study.yaml", Path())
        build_scenario(
            typed, read_header(typed), {"files": AnyFile(Path(), defaultdict(list)), "stored": True}
        )
    except simstudy.InputError as error:
        while isinstance(error.__context__, ScenarioError):
            error = error.__context__
        number = re.search(r'; got ([^"]+?)\.( |$)', str(error))
        if number and (f'"{number[1]}"' in text or isinstance(yaml.safe_load(number[1]), str)):
            return None
        origin = Path(traceback.extract_tb(error.__traceback__)[-1].filename)
        return False if origin.name in ("fields.py", "tree.py", "grid.py") else None
    return True


def every_key():
    yield from (("multiple_testing", Header, key) for key in Header.model_fields if key != "study")
    seen = set()
    for study, cell in STUDIES.items():
        for key in [*cell.model_fields, *cell.shorthands]:
            if (identity := (key, id(kind_of(cell, key)))) not in seen:
                seen.add(identity)
                yield study, cell, key


@pytest.mark.parametrize(("study", "settings", "key"), list(every_key()))
def test_the_schema_agrees_with_the_loader(study, settings, key):
    cell, typist, verdicts = STUDIES[study], Typist(f"{study} {key}", slips=0.15), set()
    base = {name: "20" for name, field in cell.model_fields.items() if field.is_required()}
    base |= (
        {"study": typist.text(Choice(study)), "procedures": "TT"}
        if "procedures" in base
        else {"study": study}
    )
    base = {name: value for name, value in base.items() if name not in cell.shorthands.get(key, ())}
    kind = typist.kind(settings, key)
    is_nested = isinstance(getattr(kind, "kind", kind), Block | Distribution)
    for entry in dict.fromkeys(typist.entry(kind) for _ in range(80 if is_nested else 20)):
        text = "".join(f"{name}: {value}\n" for name, value in (base | {key: entry}).items())
        if (verdict := loader_accepts(text)) is not None:
            assert VALIDATOR.is_valid(yaml.safe_load(text)) == verdict, text
            verdicts.add(verdict)
    assert verdicts


@pytest.mark.parametrize(
    "line", ["alternative: two-sided", "errors: T", "figures: {formats: PNG}", "correlation:", "plugins: []"]
)
def test_both_take_what_people_type(line):
    Path("study.yaml").write_text(SMALL + line)
    assert load_scenario("study.yaml").cells[0].correlation is None
    VALIDATOR.validate(yaml.safe_load(SMALL + line))


def test_the_schema_is_one():
    jsonschema.Draft7Validator.check_schema(scenario_schema())
