"""From what the browser sent to the options of `plan`, which give both the call and the command."""

import os
import re
import shlex
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from simstudy.app.fields import Field
from simstudy.app.uploads import stored_name
from simstudy.planning.options import PLAN_OPTIONS, Numbers, flag

Options = dict[str, str | bool | list[str]]
_LONGEST_TEXT = 200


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
        is_list = not field.steers and PLAN_OPTIONS[field.option].type == Numbers
        return text.split() if is_list else text  # into words, as a shell does for the command

    def shown(self) -> list[Field]:
        named = {field.name: field for field in self.fields}
        return [
            field
            for field in self.fields
            if any(
                all(self.value(named[name]) in values for name, values in condition.items())
                for condition in field.when
            )
        ]

    def unanswered(self) -> Field | None:
        return next((field for field in self.shown() if field.needed and not self.value(field)), None)

    def options(self) -> Options:
        options: Options = {}
        for field in self.shown():
            if field.name == "goal" and self.value(field) == "detectable":
                options["detectable"] = True
            elif field.name == "outcome" and self.value(field) == "share":
                options["shares"] = True
            elif field.name == "counts":
                options |= {"counts": True} if self.value(field) == "yes" else {}
            elif not field.steers and (value := self.value(field)):
                options[field.option] = value
        return options

    def in_its_words(self, message: str) -> str:
        """A message of `plan`, with the fields' labels for the options that it names."""
        labels = {field.option: field.label for field in (*self.fields, *self.shown())}
        labels |= {"counts": "RNA-seq read counts"}

        def label(found: re.Match[str]) -> str:
            option = found[0].removeprefix("--").replace("-", "_")
            return f"“{labels[option]}”" if option in labels else found[0]

        return _OPTION.sub(label, message)

    def as_sentence(self, message: str) -> str:
        text, files = self.in_its_words(message), tuple(map(stored_name, self.files.values()))
        return text if text.startswith(files) else text[:1].upper() + text[1:]

    def blamed(self, option: str | None) -> Field | None:
        return next((field for field in self.shown() if field.option == option), None)


_OPTION = re.compile(r"(?<![\w-])--[a-z][a-z\d-]*|^[a-z_]+(?= must |: )")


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
