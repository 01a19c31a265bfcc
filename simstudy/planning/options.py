"""The options of `plan`, each declared once. `analyze` shares those that read data.

The command's flags, the keywords and docstring of `plan`, and the app's fields all follow from these
declarations. The command's help reads them, so this module imports no library. That is why an option
names its scenario key, whose `Kind` then parses it, and holds no `Kind` itself.
"""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TypedDict, Union, get_args

if TYPE_CHECKING:
    import pandas as pd
    from anndata import AnnData

Number = float | str | None  # text is read as in a scenario: "80%", "20,000"
Numbers = float | str | Iterable[float | str] | None
Word = str | None
Words = str | Iterable[str] | None
File = str | Path | None
FileOrWords = Path | Words
Matrix = Union[File, "pd.DataFrame", "AnnData"]
Sheet = Union[File, "pd.DataFrame", "pd.Series", Mapping[str, Any]]


@dataclass(frozen=True)
class Option:
    """One that is named like a key of `Question` stands for that key of a scenario's ``plan`` block."""

    topic: str  # its heading in the command's help
    metavar: str
    help: str
    key: str = ""  # the scenario key that it stands for, with a dot after a block's name
    implies: Mapping[str, Any] = field(default_factory=dict)  # other keys that it sets
    more: str = ""  # for the docstring, which has more room
    flag: str = ""  # if it is not the name
    least: float = 0  # of a list's numbers, the smallest that is plausible; see `read_numbers`
    type: Any = None  # from the annotation

    @property
    def default(self) -> bool | None:
        return False if self.type is bool else None

    @property
    def is_file(self) -> bool:
        return Path in get_args(self.type)


COMMON, READING, CELLS, TESTS = "For most plans", "Reading the data", "Single cells", "The tests"
_common, _reading, _cells, _tests = (partial(Option, topic) for topic in (COMMON, READING, CELLS, TESTS))
_question, _genes, _reads, _design, _costs = (
    partial(Option, topic) for topic in ("The question", "The genes", "RNA-seq", "The design", "Costs")
)


# fmt: off
class OwnOptions(TypedDict, total=False):
    power: Annotated[Number, _common("P", "The share of changed genes to find. Default: 0.8.")]
    level: Annotated[Number, _question("ALPHA", "The error rate. Default: the scenario's, or 0.05.")]
    procedure: Annotated[Word, _question(
        "NAME", "The analysis. Default: the scenario's, or TT-BH; for counts Voom-BH.", "procedures")]
    assurance: Annotated[Number, _question(
        "P", "The chance that your one experiment reaches the target.",
        more="Without it the target is for the mean.")]
    discoveries: Annotated[Number, _question("K", "Target number of true discoveries, in place of --power.")]
    min_fold_change: Annotated[Number, _question("F", "Count only genes that change at least this much.")]
    at: Annotated[Numbers, _common("N ...", "Forecast these sizes, in place of finding n.")]
    genes_of_interest: Annotated[FileOrWords, _question(
        "FILE", "Count only these genes of the pilot; a name a line.",
        more="Each keeps its own abundance and variance.")]
    dropout: Annotated[Number, _question("P", "The share expected to fail. Gives the n to enrol.")]
    detectable: Annotated[bool, _question("", "Find the smallest fold change at each --at.")]
    max_n: Annotated[Number, _question(
        "N", "The largest n to try. Default: 10,000; less if every value is drawn.")]
    like: Annotated[Word, _common(
        "KIND", "What the samples are; see `simstudy studies`.", "like",
        more="A kind of study, or one study, gives the noise; with a pilot, what the pilot cannot show.")]
    model: Annotated[Word, _genes(
        "NAME", "A model of your own, from a plugin. A scenario can set its options too.", "model")]
    genes: Annotated[Number, _genes("M", "The number of genes. Default: 2,000, or that of --like.", "genes")]
    percent_differential: Annotated[Number, _genes(
        "P", "The percentage of genes that change. Default: 10.", "percent_differential")]
    fold_change: Annotated[Number, _common(
        "F", "How much each differential gene changes.", "effect.fold_change",
        {"effect.distribution": "fold_change"})]
    effect: Annotated[Number, _genes(
        "D", "In place of --fold-change, a log2 difference.", "effect.value",
        {"effect.distribution": "fixed", "effect.scale": "log2"})]
    effect_size: Annotated[Number, _genes(
        "D", "In place of --fold-change, a difference in sds of the gene.", "effect.value",
        {"effect.distribution": "fixed", "effect.scale": "sd"})]
    sd: Annotated[Number, _genes(
        "S", "Every gene has this sd on the log2 scale.", "variance.value",
        {"variance.distribution": "fixed"})]
    counts: Annotated[bool, _common(
        "", "Plan for read counts; a pilot holds them.",
        more="By default they are like human tissue's, with effects up or down.")]
    depth: Annotated[Numbers, _common(
        "READS ...", "Reads in genes. Default: 20M, or the pilot's.", least=10_000,
        more="Several are compared, with --cost-per-million-reads.")]
    min_cpm: Annotated[Number, _reads("X", "Count only genes with X reads in a million. For cells: 100.")]
    setting: Annotated[Word, _reads(
        "NAME", "In place of --like, one study: inbred, human_cell_lines or human_tissue.", "counts.setting")]
    bcv: Annotated[Number, _reads(
        "B", "Every gene has this biological coefficient of variation.", "counts.bcv")]
    cells: Annotated[Numbers, _common(
        "N ...", "Single cells: so many a donor. Default: 5,000.", "cells.count", least=100,
        more="They are of all types. True takes the default. Several are compared, with --cost-per-cell.")]
    cell_share: Annotated[Number, _cells(
        "P", "The type's share of the cells. Default: 0.1, or the pilot's.", "cells.share")]
    share_cv: Annotated[Number, _cells(
        "CV", "The share's CV between donors. Default: 0.55, or the pilot's.", "cells.share_cv")]
    umis_per_cell: Annotated[Number, _cells(
        "U", "The UMIs in a cell. Default: 1,000, or the pilot's.", "cells.umis")]
    share_change: Annotated[Number, _cells(
        "F", "Plan for this fold change in the type's share, not its genes.", "effect.fold_change",
        {"effect.distribution": "fold_change"})]
    shares: Annotated[bool, _cells(
        "", "Plan for the type's share, with --detectable.", implies={"cells.outcome": "share"})]
    design: Annotated[Word, _design(
        "KIND", "two_groups, paired, groups, interaction or slope.", "design.kind",
        more="By default the scenario's or the pilot's. `Plan.n_unit` says what n counts.")]
    paired: Annotated[Number, _design(
        "RHO", "Subjects are measured more than once, with this correlation.", "design.correlation")]
    group_count: Annotated[Number, _design("K", "This many groups, of which one differs.", "design.count")]
    doses: Annotated[Numbers, _design(
        "X ...", "Test the slope over these doses, with n samples at each.", "design.doses",
        more="The effect is the change from the lowest dose to the highest.")]
    per_unit: Annotated[Numbers, _design(
        "K ...", "Samples from each cage, litter or donor. Several are compared.")]
    unit_correlation: Annotated[Number, _design(
        "RHO", "The correlation between the samples of a unit.", "units.correlation")]
    unit_name: Annotated[Word, _design(
        "WORD", "What n counts, such as cage or mouse. It changes only the words.",
        more='An unusual plural follows a slash: "larva/larvae".')]
    batches: Annotated[Number, _design(
        "K", "This many balanced batches, which are adjusted for.", "batches.count")]
    batch_share: Annotated[Number, _design(
        "S", "Batches add variance, to this share of the total. Default: 0.3.", "batches.variance_share")]
    allocation: Annotated[Number, _design("R", "Treatment samples for each control sample.")]
    cost_per_sample: Annotated[Number, _costs("C", "In any currency; for counts, without the reads.")]
    cost_per_million_reads: Annotated[Number, _costs("C", "In the currency of the other costs.")]
    cost_per_unit: Annotated[Number, _costs("C", "Of each unit or subject, beside its samples.")]
    cost_per_cell: Annotated[Number, _costs("C", "Of each single cell, with its sequencing.")]
    budget: Annotated[Number, _costs("B", "Forecast the largest design that this buys.")]
    name: Annotated[Word, _question(
        "NAME", "Write to results/NAME_plan, and so keep the other plans.",
        more="By default it is the scenario's.")]
    pilot: Annotated[Matrix, _common("MATRIX", "Fit the model to this pilot; with --samples.")]
    noise_from: Annotated[File, _reading("MATRIX", "Spike the effects into this matrix's --control samples.")]


class ReadingOptions(TypedDict, total=False):
    """Those that go to `load_experiment` as they are."""

    samples: Annotated[Sheet, _reading(
        "SHEET", "A table with the columns sample and group, or a GEO series matrix.")]
    control: Annotated[Word, _reading("GROUP", "The control group.")]
    treatment: Annotated[Word, _reading(
        "GROUP", "The group to compare with the control, if there are more than two.")]
    groups: Annotated[Words, _reading(
        "NAME=SAMPLES", 'A group, in place of --samples: "ALL=s1,s2,s3" or "ALL=ALL_*".', flag="--group")]
    log2: Annotated[bool, _reading("", "Take log2 of unlogged intensities.")]
    zeros: Annotated[Word, _reading(
        "missing|real", "Whether a zero means no measurement, or none of the gene.")]
    missing: Annotated[Words, _reading("WORD", "A word or number that marks a missing value.")]
    encoding: Annotated[Word, _reading(
        "NAME", "The code page of files that are not Unicode, such as cp1251 or gbk.")]
    strand: Annotated[Word, _reading("NAME", "The column of STAR's counts: unstranded, forward or reverse.")]
    layer: Annotated[Word, _reading("NAME", "The layer of an .h5ad file to read, or X or raw.")]
    tx2gene: Annotated[File, _reading(
        "TABLE", "Each transcript's gene, by which the transcripts are summed.")]
    sample_column: Annotated[Word, _reading("NAME", "The sample sheet's column that names the samples.")]
    group_column: Annotated[Word, _reading("NAME", "The sample sheet's column of groups.")]
    gene_column: Annotated[Word, _reading("NAME", "The matrix's column of gene names.")]
    where: Annotated[Words, _reading(
        "COLUMN=VALUE", "Keep only these samples or cells. Also COLUMN!=VALUE, and lists such as day=1,2.")]
    gene_where: Annotated[Words, _reading("COLUMN=VALUE", "Keep only these rows of the matrix, likewise.")]
    ignore: Annotated[Words, _reading("COLUMN,...", "These columns of the matrix or the sheet take no part.")]
    transpose: Annotated[bool, _reading("", "The samples are rows, and the genes columns.")]
    worksheet: Annotated[Word, _reading("NAME", "The worksheet that holds the matrix.")]
    decimal: Annotated[Word, _reading(
        "MARK", 'The decimal mark, "." or ",", if the numbers do not show it.')]
    pair: Annotated[Word, _design("COLUMN", "The sheet's column of subjects, each measured more than once.")]
    unit: Annotated[Word, _design(
        "COLUMN", "Samples, lanes or cells of a group that share this are merged into one replicate.")]
    predictor: Annotated[Word, _design(
        "COLUMN", "Test the slope on this numeric column, such as dose or age.")]
    adjust_for: Annotated[Words, _design(
        "COLUMN,...",
        "Batches and covariates: text is a factor, and numbers a covariate unless written COLUMN:factor.")]
    all_groups: Annotated[bool, _design("", "Do any of the groups differ?")]
    interaction: Annotated[Word, _design(
        "COLUMN", "Does the difference depend on this two-level column, such as before and after?")]
    cell_type: Annotated[Word, _cells(
        "NAME", "Sum each donor's cells of this type in an .h5ad file. --unit names the donors.")]
    cell_type_column: Annotated[Word, _cells(
        "NAME", "The column of the cells' types, unless just one has a name such as cell_type.")]


class AnalysisOptions(ReadingOptions, total=False):
    """Also those that a plan takes without a pilot."""

    contrast: Annotated[bool, _design(
        "", "Test one group against the control, in the model of all.", implies={"design.contrast": True})]
    fewest_cells: Annotated[int | None, _cells(
        "N", "A donor with fewer cells is left out. Default: 10.", "cells.fewest")]
    alternative: Annotated[Word, _tests(
        "SIDE", "two_sided, greater (higher under treatment) or less.", "alternative")]
    resamples: Annotated[Number, _tests(
        "B", "Resamples for PT, BW, BA, maxT and minP. Default: 999.", "resamples")]
# fmt: on


class PlanOptions(OwnOptions, AnalysisOptions):
    """The keywords of `plan`."""


def declared(options: type) -> dict[str, Option]:
    entries = {name: get_args(annotation) for name, annotation in options.__annotations__.items()}
    return {name: replace(option, type=value_type) for name, (value_type, option) in entries.items()}


PLAN_OPTIONS = declared(PlanOptions)


def flag(name: str) -> str:
    return PLAN_OPTIONS[name].flag or "--" + name.replace("_", "-")
