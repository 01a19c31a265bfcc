"""``simstudy plan``."""

import re
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated, Any, ClassVar

from typer import Argument, Option

import simstudy
from simstudy.commands import data_options as data
from simstudy.commands.analyze import Alternative, Plugins, Resamples
from simstudy.commands.help import COMMON, CommandByTopic
from simstudy.commands.studies import Force, Formats, Jobs, NoFigures, Out, Seed
from simstudy.commands.terminal import Verbatim, progress_display, show, tell
from simstudy.errors import InputError

Text = str | None
Texts = list[str] | None
_LISTS = ("--at", "--depth", "--per-unit", "--cells")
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


def _options(topic: str) -> Any:
    return lambda metavar, text: Option(metavar=metavar, help=text, rich_help_panel=topic)


def _depths(word: str) -> list[str]:
    """10M,20M is two values, and 1,500,000 is one."""
    return [word] if re.fullmatch(r"\d{1,3}(,\d{3})+", word) else word.strip(",").split(",")


def _values(words: Texts) -> Texts:
    """10,20 is two values, and 1,000 is one."""
    return [value for word in words or () for value in re.split(r",(?!0\d\d\b)", word) if value] or None


_question, _money, _model = _options("The question"), _options("Costs"), _options("The genes")
_common = _options(COMMON)
_design, _reads = _options(data.DESIGN), _options("RNA-seq")
_cells = _options(data.CELLS)


def plan(
    arguments: Annotated[
        Texts, Argument(metavar="[FILE]", help="A scenario with the model to assume.")
    ] = None,
    power: Annotated[Text, _common("P", "The share of changed genes to find. Default: 0.8.")] = None,
    level: Annotated[Text, _question("ALPHA", "Default: the scenario's, or 0.05.")] = None,
    procedure: Annotated[
        Text, _question("NAME", "Default: the scenario's, or TT-BH; for counts Voom-BH.")
    ] = None,
    assurance: Annotated[
        Text, _question("P", "The chance that your one experiment reaches the target.")
    ] = None,
    discoveries: Annotated[
        Text, _question("K", "Target number of true discoveries, in place of --power.")
    ] = None,
    min_fold_change: Annotated[
        Text, _question("F", "Count only genes that change at least this much.")
    ] = None,
    at: Annotated[Texts, _common("N ...", "Forecast these sizes, in place of finding n.")] = None,
    genes_of_interest: Annotated[
        Path | None, _question("FILE", "Count only these genes of the pilot; a name a line.")
    ] = None,
    dropout: Annotated[Text, _question("P", "The share expected to fail. Gives the n to enrol.")] = None,
    detectable: Annotated[
        bool,
        Option(
            "--detectable", help="Find the smallest fold change at each --at.", rich_help_panel="The question"
        ),
    ] = False,
    max_n: Annotated[
        Text, _question("N", "The largest n to try. Default: 10,000; less if every value is drawn.")
    ] = None,
    like: Annotated[Text, _common("KIND", "What the samples are; see `simstudy studies`.")] = None,
    genes: Annotated[Text, _model("M", "Default: 2,000, or that of --like.")] = None,
    percent_differential: Annotated[Text, _model("P", "Default: 10.")] = None,
    fold_change: Annotated[Text, _common("F", "How much each differential gene changes.")] = None,
    effect: Annotated[Text, _model("D", "The same as a log2 difference.")] = None,
    effect_size: Annotated[Text, _model("D", "The same in sds of the gene.")] = None,
    sd: Annotated[Text, _model("S", "Every gene has this sd on the log2 scale.")] = None,
    counts: Annotated[
        bool, Option("--counts", help="Plan for read counts; a pilot holds them.", rich_help_panel=COMMON)
    ] = False,
    depth: Annotated[
        Texts,
        _common("READS ...", "Reads in genes. Default: 20M, or the pilot's."),
    ] = None,
    min_cpm: Annotated[
        Text, _reads("X", "Count only genes with X reads in a million. For cells: 100.")
    ] = None,
    setting: Annotated[
        Text, _reads("NAME", "In place of --like, one study: inbred, human_cell_lines or human_tissue.")
    ] = None,
    bcv: Annotated[Text, _reads("B", "Every gene has this biological coefficient of variation.")] = None,
    cells: Annotated[Texts, _common("N ...", "Single cells: so many a donor. Default: 5,000.")] = None,
    cell_share: Annotated[
        Text, _cells("P", "The type's share of the cells. Default: 0.1, or the pilot's.")
    ] = None,
    share_cv: Annotated[
        Text, _cells("CV", "Of that share between donors. Default: 0.55, or the pilot's.")
    ] = None,
    umis_per_cell: Annotated[Text, _cells("U", "Default: 1,000, or the pilot's.")] = None,
    share_change: Annotated[
        Text, _cells("F", "Plan for this fold change in the type's share, not its genes.")
    ] = None,
    shares: Annotated[
        bool, Option("--shares", help="The same with --detectable.", rich_help_panel=data.CELLS)
    ] = False,
    cell_type: data.CellType = None,
    cell_type_column: data.CellTypeColumn = None,
    fewest_cells: data.FewestCells = None,
    design: Annotated[Text, _design("KIND", "two_groups, paired, groups, interaction or slope.")] = None,
    paired: Annotated[
        Text, _design("RHO", "Subjects are measured more than once, with this correlation.")
    ] = None,
    group_count: Annotated[Text, _design("K", "This many groups, of which one differs.")] = None,
    contrast: data.Contrast = False,
    per_unit: Annotated[
        Texts, _design("K ...", "Samples from each cage, litter or donor. Several are compared.")
    ] = None,
    unit_correlation: Annotated[Text, _design("RHO", "Between the samples of a unit.")] = None,
    batches: Annotated[Text, _design("K", "This many balanced batches, which are adjusted for.")] = None,
    batch_share: Annotated[
        Text, _design("S", "They add variance, to this share of the total. Default: 0.3.")
    ] = None,
    allocation: Annotated[Text, _design("R", "Treatment samples for each control sample.")] = None,
    pair: data.Pair = None,
    unit: data.Unit = None,
    predictor: data.Predictor = None,
    adjust_for: data.AdjustFor = None,
    all_groups: data.AllGroups = False,
    interaction: data.Interaction = None,
    cost_per_sample: Annotated[Text, _money("C", "In any currency; for counts, without the reads.")] = None,
    cost_per_million_reads: Annotated[Text, _money("C", "In the same currency.")] = None,
    cost_per_unit: Annotated[Text, _money("C", "Of each unit or subject, beside its samples.")] = None,
    cost_per_cell: Annotated[Text, _money("C", "Of each single cell, with its sequencing.")] = None,
    budget: Annotated[Text, _money("B", "Forecast the largest design that this buys.")] = None,
    pilot: Annotated[Path | None, _common("MATRIX", "Fit the model to this pilot; with --samples.")] = None,
    noise_from: Annotated[
        Path | None,
        _options(data.READING)("MATRIX", "Spike the effects into this matrix's --control samples."),
    ] = None,
    samples: data.Samples = None,
    control: data.Control = None,
    treatment: data.Treatment = None,
    groups: data.Group = None,
    log2: data.Log2 = False,
    zeros: data.Zeros = None,
    missing: data.Missing = None,
    encoding: data.Encoding = None,
    strand: data.Strand = None,
    layer: data.Layer = None,
    tx2gene: data.Tx2gene = None,
    sample_column: data.SampleColumn = None,
    group_column: data.GroupColumn = None,
    gene_column: data.GeneColumn = None,
    worksheet: data.Worksheet = None,
    decimal: data.Decimal = None,
    alternative: Alternative = None,
    resamples: Resamples = None,
    plugins: Plugins = None,
    seed: Seed = None,
    jobs: Jobs = None,
    out: Out = Path(),
    no_figures: NoFigures = False,
    formats: Formats = None,
    force: Force = False,
    as_json: Annotated[bool, Option("--json", help="Print the answer as JSON.")] = False,
) -> None:
    """Find how many samples an experiment needs, from assumptions or from a pilot."""
    options = {
        name: value for name, value in locals().items() if name not in ("arguments", "no_figures", "as_json")
    }
    # Sizes may also stand apart from their --at.
    sizes = [word for word in arguments or () if at and re.fullmatch(r"[-+\d.,]+", word)]
    files = [word for word in arguments or () if word not in sizes]
    if len(files) > 1:
        raise InputError(f"a plan takes one scenario file; got {' and '.join(files)}.")
    options |= {
        "at": _values([*(at or ()), *sizes]),
        "per_unit": _values(per_unit),
        "cells": cells == ["true"] or [value for word in cells or () for value in _depths(word)] or None,
        "depth": [value for word in depth or () for value in _depths(word)] or None,
    }
    options |= {"plugins": plugins or (), "formats": ",".join(formats or ()), "figures": not no_figures}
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
