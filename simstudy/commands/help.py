"""Flags from the declared options, and help that groups them by topic."""

import inspect
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated, Any, ClassVar

import typer
from typer.core import TyperCommand

from simstudy.planning.options import COMMON, Number, Numbers, Option, Words, flag

_PARSED_LATER = {Number: str | None, Numbers: list[str] | None, Words: list[str] | None}


def with_options(options: Mapping[str, Option]) -> Callable[[Any], Any]:
    """Give a command's ``**options`` a flag each. In the help they stand where its signature has ``*``."""

    def parameter(name: str, option: Option) -> inspect.Parameter:
        value_type = Path | None if option.is_file else _PARSED_LATER.get(option.type, option.type)
        text = option.help + " May be repeated." * (option.type == Words)
        info = typer.Option(
            flag(name), metavar=option.metavar or None, help=text, rich_help_panel=option.topic
        )
        kind, annotation = inspect.Parameter.KEYWORD_ONLY, Annotated[value_type, info]
        return inspect.Parameter(name, kind, default=option.default, annotation=annotation)

    def decorate(command: Any) -> Any:
        *own, _ = inspect.signature(command).parameters.values()
        flags = [parameter(name, option) for name, option in options.items()]
        command.__signature__ = inspect.Signature(sorted([*flags, *own], key=lambda each: each.kind))
        return command

    return decorate


class CommandByTopic(TyperCommand):
    """An option's topic is its `rich_help_panel`. Typer shows those only through rich, which is slower."""

    examples: ClassVar[dict[str, str]] = {}  # what it does -> the command

    def format_options(self, ctx: Any, formatter: Any) -> None:
        with formatter.section("Examples"):
            for purpose, command in self.examples.items():
                formatter.write(f"  # {purpose}\n  {command}\n")
        topics: dict[str, list[tuple[str, str]]] = {}
        for parameter in self.get_params(ctx):
            if record := parameter.get_help_record(ctx):
                usual = "Arguments" if parameter.param_type_name == "argument" else "Other options"
                topic = getattr(parameter, "rich_help_panel", None)
                topics.setdefault(topic if isinstance(topic, str) else usual, []).append(
                    (record[0].removesuffix(" <list[str]>"), record[1])
                )
        for topic in sorted(topics, key=lambda topic: (topic != COMMON, topic == "Other options")):
            with formatter.section(topic):
                formatter.write_dl(topics[topic])
