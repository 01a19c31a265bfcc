"""``simstudy plan``."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, ClassVar

from typer import Argument, Option

import simstudy
from simstudy.commands.analyze import Plugins
from simstudy.commands.help import CommandByTopic, with_options
from simstudy.commands.studies import Force, Formats, Jobs, NoFigures, Out, Seed
from simstudy.commands.terminal import Verbatim, progress_display, show, tell
from simstudy.errors import InputError
from simstudy.planning.options import PLAN_OPTIONS, Numbers, flag

_LISTS = [flag(name) for name, option in PLAN_OPTIONS.items() if option.type == Numbers]
_NUMBER = re.compile(r"[-+]?[\d.][-+\d.,eEkKmMgG]*")


class PlanCommand(CommandByTopic):
    examples: ClassVar = {
        "RNA-seq of tumours, twofold changes": "simstudy plan --like tumour --fold-change 2",
        "What 6 or 12 pairs would find": "simstudy plan --counts --fold-change 2 --paired 0.5 --at 6 12",
        "Single cells of a rare type": "simstudy plan --cells 5000 --cell-share 5% --fold-change 2",
        "From a pilot": "simstudy plan --pilot counts.txt --counts --samples sheet.csv --fold-change 2",
    }

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        """An option takes one value, so ``--at 10 20`` is spelled out as ``--at 10 --at 20``."""
        words: list[str] = []
        listing = None
        for word in args:
            if listing and _NUMBER.fullmatch(word):
                words += [word] if words[-1] == listing else [listing, word]
                continue
            listing = name if (name := word.partition("=")[0]) in _LISTS else None
            words.append(word)
        bare = [
            at for at, word in enumerate(words) if word == "--cells" and [*words, "--"][at + 1][:2] == "--"
        ]
        return super().parse_args(
            ctx, ["--cells=true" if at in bare else word for at, word in enumerate(words)]
        )


@with_options(PLAN_OPTIONS)
def plan(
    arguments: Annotated[
        list[str] | None, Argument(metavar="[FILE]", help="A scenario with the model to assume.")
    ] = None,
    *,
    plugins: Plugins = None,
    seed: Seed = None,
    jobs: Jobs = None,
    out: Out = Path(),
    no_figures: NoFigures = False,
    formats: Formats = None,
    force: Force = False,
    as_json: Annotated[bool, Option("--json", help="Print the answer as JSON.")] = False,
    **options: Any,
) -> None:
    """Find how many samples an experiment needs, from assumptions or from a pilot."""
    # Sizes may also stand apart from their --at.
    sizes = [word for word in arguments or () if options["at"] and re.fullmatch(r"[-+\d.,]+", word)]
    files = [word for word in arguments or () if word not in sizes]
    if len(files) > 1:
        raise InputError(f"a plan takes one scenario file; got {' and '.join(files)}.")
    options["at"] = [*(options["at"] or ()), *sizes] or None
    options |= {"plugins": plugins or (), "seed": seed, "jobs": jobs, "out": out, "force": force}
    options |= {"formats": ",".join(formats or ()), "figures": not no_figures}
    with ExitStack() as display:
        bars, shown = [display.enter_context(progress_display())], []

        def show_first(line: str) -> None:
            display.close()  # a bar would draw over the line
            show([line], end="")
            shown.append(line)
            bars.append(display.enter_context(progress_display()))

        answer = simstudy.plan(
            files[0] if files else None,
            progress=lambda label, done: bars[-1](label, done),
            on_answer=None if as_json else show_first,
            **options,
        )
    if as_json:
        for line in answer.read:
            tell(line)
        print(answer.to_json())
        return
    from simstudy.planning.reporting.tables import main_tables

    show(
        [
            "\n".join(answer.conclusions[len(shown) :]),
            *main_tables(answer),
            *(["\n".join(["The pilot", *answer.read])] if answer.read else []),
            "\n".join(["Assumptions", *answer.assumptions]),
            Verbatim(f"For a proposal\n{answer.methods}"),
            f"The details and references are in {answer.files[0]}, "
            "beside methods.txt and the model as scenario.yaml.",
        ]
    )
