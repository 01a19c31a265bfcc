"""``simstudy plan``."""

import re
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import simstudy
from simstudy.commands import data_options as data
from simstudy.commands.analyze import Alternative, Plugins, Resamples
from simstudy.commands.studies import Force, Formats, Jobs, NoFigures, Out, Seed
from simstudy.commands.terminal import progress_display, show, tell
from simstudy.errors import InputError

Text = str | None


def _option(metavar: str, text: str) -> Any:
    return Option(metavar=metavar, help=text)


def plan(
    arguments: Annotated[
        list[str] | None, Argument(metavar="[FILE]", help="A scenario with the model to assume.")
    ] = None,
    power: Annotated[Text, _option("P", "Target share of differential genes found. Default: 0.8.")] = None,
    level: Annotated[Text, _option("ALPHA", "Default: the scenario's, or 0.05.")] = None,
    procedure: Annotated[Text, _option("NAME", "Default: the scenario's, or TT-BH.")] = None,
    assurance: Annotated[
        Text, _option("P", "The chance that your one experiment reaches the target.")
    ] = None,
    discoveries: Annotated[
        Text, _option("K", "Target number of true discoveries, in place of --power.")
    ] = None,
    min_fold_change: Annotated[Text, _option("F", "Count only genes that change at least this much.")] = None,
    at: Annotated[
        list[str] | None, _option("N ...", "Forecast power and discoveries at these sizes.")
    ] = None,
    detectable: Annotated[
        bool, Option("--detectable", help="Find the smallest fold change at each --at.")
    ] = False,
    allocation: Annotated[Text, _option("R", "Treatment samples for each control sample.")] = None,
    cost_per_sample: Annotated[Text, _option("C", "In any currency.")] = None,
    budget: Annotated[Text, _option("B", "Forecast the largest design that this buys.")] = None,
    max_n: Annotated[
        Text, _option("N", "The largest n to try. Default: 10,000; 1,000 if every value is drawn.")
    ] = None,
    genes: Annotated[Text, _option("M", "Default: 2,000.")] = None,
    percent_differential: Annotated[Text, _option("P", "Default: 10.")] = None,
    fold_change: Annotated[Text, _option("F", "Every differential gene changes this much.")] = None,
    effect: Annotated[Text, _option("D", "The same as a log2 difference.")] = None,
    effect_size: Annotated[Text, _option("D", "The same in sds of the gene.")] = None,
    sd: Annotated[Text, _option("S", "Every gene has this sd on the log2 scale.")] = None,
    design: Annotated[Text, _option("KIND", "two_groups, paired, groups or interaction.")] = None,
    paired: Annotated[Text, _option("RHO", "Pairs, with this correlation within a pair.")] = None,
    group_count: Annotated[Text, _option("K", "This many groups, of which one differs.")] = None,
    batches: Annotated[Text, _option("K", "This many balanced batches, which are adjusted for.")] = None,
    batch_share: Annotated[Text, _option("S", "The batches' share of the variance. Default: 0.3.")] = None,
    alternative: Alternative = None,
    resamples: Resamples = None,
    pilot: Annotated[Path | None, _option("MATRIX", "Fit the model to this pilot experiment.")] = None,
    samples: data.Samples = None,
    control: data.Control = None,
    treatment: data.Treatment = None,
    groups: data.Group = None,
    pair: data.Pair = None,
    adjust_for: data.AdjustFor = None,
    all_groups: data.AllGroups = False,
    interaction: data.Interaction = None,
    counts: data.Counts = False,
    log2: data.Log2 = False,
    zeros: data.Zeros = None,
    missing: data.Missing = None,
    encoding: data.Encoding = None,
    strand: data.Strand = None,
    layer: data.Layer = None,
    sample_column: data.SampleColumn = None,
    group_column: data.GroupColumn = None,
    gene_column: data.GeneColumn = None,
    worksheet: data.Worksheet = None,
    decimal: data.Decimal = None,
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
    # An option takes one value, so in `--at 10 20` the later sizes arrive as arguments.
    sizes = [word for word in arguments or () if at and re.fullmatch(r"[-+\d.,]+", word)]
    files = [word for word in arguments or () if word not in sizes]
    if len(files) > 1:
        raise InputError(f"a plan takes one scenario file; got {' and '.join(files)}.")
    options["at"] = (
        [size for word in (*at, *sizes) for size in re.split(r",(?!0\d\d\b)", word) if size] if at else None
    )
    options |= {"plugins": plugins or (), "formats": ",".join(formats or ()), "figures": not no_figures}
    with progress_display() as progress:
        answer = simstudy.plan(files[0] if files else None, progress=progress, **options)
    if as_json:
        for line in answer.read:
            tell(line)
        print(answer.to_json())
        return
    from simstudy.planning.output import plan_tables

    show(
        [
            "\n".join(answer.conclusions),
            *(["\n".join(["The pilot", *answer.read])] if answer.read else []),
            "\n".join(["Assumptions", *answer.assumptions]),
            *plan_tables(answer),
            f"For a proposal\n{answer.methods}",
            f"Wrote {answer.files[0].name}, methods.txt and the model as scenario.yaml "
            f"in {answer.files[0].parent}.",
        ]
    )
