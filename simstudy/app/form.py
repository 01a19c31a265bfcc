"""From what the browser sent to the options of `plan`, which give both the call and the command."""

import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simstudy.app.fields import ALL_CELLS, CHOICES_FOR_OPTIONS, Condition, Field
from simstudy.planning.options import PLAN_OPTIONS, Numbers, flag

Options = dict[str, str | bool | list[str]]
_LONGEST_TEXT = 200
_KINDS_OF_PLAN = {"counts", "outcome", "source"}  # to change one is to ask another question


@dataclass(frozen=True)
class Form:
    """A browser can send anything under any name, so only `fields` are read, and files never come from it."""

    fields: Sequence[Field]
    sent: Callable[[str], Any]  # None for what it has not sent
    files: Mapping[str, str]  # field -> the name of its upload

    def value(self, field: Field) -> Any:
        if field.kind == "file":
            return self.files.get(field.name, "")
        sent = self.sent(field.name)
        if field.kind == "tick":
            return sent is True
        if field.kind == "ticks":
            return [choice for choice in field.choices if isinstance(sent, list | tuple) and choice in sent]
        if not isinstance(sent, str):
            return field.default
        if field.choices:
            return sent if sent in field.choices else field.default
        text = " ".join(sent.replace("\0", " ").split())[:_LONGEST_TEXT]
        if field.option in ("where", "gene_where"):
            return [condition.strip() for condition in text.split(";") if condition.strip()]
        is_list = not field.steers and PLAN_OPTIONS[field.option].type == Numbers
        return text.split() if is_list else text  # into words, as a shell does for the command

    def field(self, name: str) -> Field:
        return next(field for field in self.fields if field.name == name)

    def _unmet(self, condition: Condition) -> list[str]:
        return [name for name, values in condition.items() if self.value(self.field(name)) not in values]

    def shown(self) -> list[Field]:
        return [field for field in self.fields if not all(map(self._unmet, field.when))]

    def chosen(self, name: str) -> Any:
        """None if the field is hidden, and so does not count."""
        field = self.field(name)
        return None if all(map(self._unmet, field.when)) else self.value(field)

    def needs_groups(self) -> bool:
        """The changes are to be fitted to the pilot."""
        return self.chosen("effects") == "fitted" and self.chosen("goal") != "detectable"

    def unanswered(self) -> Field | None:
        return next((field for field in self.shown() if field.needed and not self.value(field)), None)

    def options(self) -> Options:
        options: Options = {}
        for field in self.shown():
            value = self.value(field)
            options |= {
                option: True
                for option, choice in CHOICES_FOR_OPTIONS.items()
                if choice == (field.name, value) and PLAN_OPTIONS[option].type is bool
            }
            if value and value != ALL_CELLS and not field.steers:
                options[field.option] = value
        return options

    def within_reach(self, option: str | None) -> tuple[Field, Field | None] | None:
        """The option's field; and, if that is hidden, the one field whose change would show it."""
        shown = self.shown()
        if field := next((field for field in shown if field.option == option), None):
            return field, None
        for field in (field for field in self.fields if field.option == option):
            for unmet in map(self._unmet, field.when):
                if len(unmet) == 1 and unmet[0] not in _KINDS_OF_PLAN and self.field(unmet[0]) in shown:
                    return field, self.field(unmet[0])
        return None

    def blamed(self, option: str | None) -> Field | None:
        """The field that an error of this option is about."""
        if reach := self.within_reach(option):
            return reach[1] or reach[0]
        return self.field(CHOICES_FOR_OPTIONS[option][0]) if option in CHOICES_FOR_OPTIONS else None


def command(options: Options, *, windows: bool = os.name == "nt") -> str:
    words = ["simstudy", "plan"]
    for option, given in options.items():
        for value in given if isinstance(given, list) else [given]:
            if isinstance(value, bool):
                words.append(flag(option))
            else:
                words += [f"{flag(option)}={value}"] if value.startswith("-") else [flag(option), value]
    return " ".join(map(_for_powershell if windows else shlex.quote, words))


def _for_powershell(word: str) -> str:
    if re.fullmatch(r"[\w%-]+|\w[\w.%-]*", word):
        return word
    return "'" + re.sub("['‘’‚‛]", r"\g<0>\g<0>", word) + "'"
