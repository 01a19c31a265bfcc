"""What the form asks. A field is named after the option of `plan` that it fills.

The option's declaration gives the kind of control, and the label and hint unless the field has a label.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from simstudy.model.library.profiles import KINDS
from simstudy.planning.options import PLAN_OPTIONS, ReadingOptions

Condition = dict[str, tuple[str | bool, ...]]  # each of these fields has one of these values
ALL_CELLS = " all"  # among the cell types; the name of a type never starts with a space


@dataclass
class Field:
    name: str
    label: str = ""
    default: str = ""
    hint: str = ""
    kind: Literal["text", "radio", "select", "tick", "ticks", "file"] = "text"
    choices: Mapping[str, str] = field(default_factory=dict)  # value -> label
    when: tuple[Condition, ...] = ({},)  # it is shown, and counts, if any of these holds
    needed: bool = False
    fills: str = ""  # the option, if not `name`
    listed: bool = False  # it is there only if an upload gives it choices; see lists.py

    def __post_init__(self) -> None:
        option = PLAN_OPTIONS.get(self.option)
        if self.kind == "text" and (self.choices or (self.listed and not (option and option.type is bool))):
            self.kind = "select"
        elif self.kind == "text" and option:
            self.kind = "file" if option.is_file else "tick" if option.type is bool else "text"
        if option and not self.label:
            self.label, self.hint = self.option.replace("_", " ").capitalize(), self.hint or option.help

    @property
    def steers(self) -> bool:
        """It fills no option, and only decides which fields are shown."""
        return self.option not in PLAN_OPTIONS or self.kind == "radio"

    @property
    def is_shared(self) -> bool:
        """It goes into the page's address, unlike the uploads and whatever describes them."""
        return not self.listed and self.kind != "file" and self.option not in ReadingOptions.__annotations__

    @property
    def option(self) -> str:
        return self.fills or self.name


# Options that a choice stands for: the field, and its value.
CHOICES_FOR_OPTIONS = {
    "counts": ("counts", "yes"),
    "shares": ("outcome", "share"),
    "pilot": ("source", "pilot"),
    "detectable": ("goal", "detectable"),
}
_COUNTS: Condition = {"counts": ("yes",)}
_LOG: Condition = {"counts": ("",)}
_BULK: Condition = {"counts": ("yes", "")}
_CELLS: Condition = {"counts": ("cells",)}
_CELL_GENES, _SHARE = _CELLS | {"outcome": ("genes",)}, _CELLS | {"outcome": ("share",)}
_ASSUMED: Condition = {"source": ("assumptions",)}
_PILOT: Condition = {"source": ("pilot",)}
_OF_BULK, _OF_CELLS = _PILOT | _BULK, _PILOT | _CELLS
_STATED: Condition = {"effects": ("stated",)}
_GIVEN_EFFECT: Condition = {"goal": ("power", "discoveries", "forecast")}
_GROUPS: Condition = _ASSUMED | {"design": ("groups",)}
_UNITS: Condition = _BULK | {"grouped": (True,)}
_BLANK = {"": "As the file suggests"}


def _of_genes(*conditions: Condition) -> tuple[Condition, ...]:
    """Any of these, unless the question is about a cell type's share."""
    return tuple(condition | data for condition in conditions for data in (_BULK, _CELL_GENES))


def _kinds(*, counts: bool) -> dict[str, str]:
    return {
        name: kind.words[0].upper() + kind.words[1:]
        for name, kind in KINDS.items()
        if kind.counts == counts and not kind.cells
    }


def _named(procedures: dict[str, str]) -> dict[str, str]:
    """With the names by which a plan's advice calls them."""
    return {name: f"{name}: {words}" for name, words in procedures.items()}


# fmt: off
DATA = (
    Field("counts", "What will you measure?", "yes", kind="radio",
          choices={"yes": "RNA-seq read counts", "cells": "Single cells",
                   "": "Log-scale values: arrays, proteomics"}),
    Field("outcome", "What may change?", "genes", kind="radio", when=(_CELLS,),
          choices={"genes": "The genes of one cell type", "share": "That type's share of the cells"}),
    Field("source", "What do you know about it?", "assumptions", kind="radio",
          choices={"assumptions": "I will make assumptions", "pilot": "I have data from a pilot"}),
    Field("like", "What are your samples?", "human_tissue", when=(_ASSUMED | _COUNTS,),
          choices=_kinds(counts=True) | {"": "Other: I know how much they vary"},
          hint="Public studies of this kind show how much replicates vary."),
    Field("bcv", "Biological coefficient of variation", "0.4", when=(_ASSUMED | _COUNTS | {"like": ("",)},),
          needed=True, hint="One for all genes."),
    Field("count_genes", "Genes expressed", when=(_ASSUMED | _COUNTS,), fills="genes",
          hint="Blank means as many as is usual."),
    Field("log_like", "What are your samples?", "protein_patients", when=(_ASSUMED | _LOG,),
          fills="like", choices=_kinds(counts=False) | {"": "Other: I know how much they vary"}),
    Field("sd", "Standard deviation between samples", "0.5", when=(_ASSUMED | _LOG | {"log_like": ("",)},),
          needed=True, hint="Within one group, on the log2 scale."),
    Field("genes", "Genes or proteins measured", "2000", when=(_ASSUMED | _LOG,), needed=True),
    Field("pilot_like", "What are your samples?", when=(_PILOT | _COUNTS,), fills="like",
          choices={"": "Judge by the pilot"} | _kinds(counts=True),
          hint="Such studies supply what a small pilot cannot show."),
    Field("pilot_log_like", "What are your samples?", when=(_PILOT | _LOG,), fills="like",
          choices={"": "Judge by the pilot"} | _kinds(counts=False)),
    Field("pilot", "The pilot's matrix", when=(_PILOT,), needed=True,
          hint="Genes in rows, samples in columns: CSV, TSV or Excel. Single cells: an .h5ad file."),
    Field("log2", "The values are not yet logarithms", when=(_PILOT | _LOG,)),
    Field("samples", "Its sample sheet", when=(_PILOT,),
          hint="A row for each sample, with its name and group. Not needed if the matrix has the groups."),
    Field("depth", "Reads per sample", when=(_COUNTS,),
          hint="Those that map to genes. Blank means 20M, or the pilot's. Compare several: 10M 20M 40M."),
    Field("donor", "Column of donors", when=(_OF_CELLS,), fills="unit", listed=True),
    Field("cell_type_column", "Column of cell types", when=(_OF_CELLS,), listed=True),
    Field("cell_type", "Cell type", when=(_OF_CELLS,), listed=True),
    Field("cells", "Cells from each donor", "5000", when=(_CELLS,), needed=True,
          hint="Of all types. Compare several: 2000 5000 10000."),
    Field("cell_share", "The type's share of them", "10%", when=(_ASSUMED | _CELLS,), needed=True),
    Field("pilot_share", "The type's share of them", when=(_OF_CELLS,), fills="cell_share",
          hint="Blank means the pilot's. For sorted cells, 100%."),
    Field("umis_per_cell", "UMIs in a cell", when=(_CELL_GENES,), hint="Blank means 1,000, or the pilot's."),
)
READING = (
    Field("where", "Keep only these samples or cells", when=(_PILOT,),
          hint="Such as tissue=liver, or donor!=doublet,unknown. Put a semicolon between conditions."),
    Field("gene_where", "Keep only these genes", when=(_PILOT,), hint="Likewise, by a column of the matrix."),
    Field("ignore", "Columns to leave out", when=(_PILOT,), hint="Of either file, with commas between them."),
    Field("transpose", "The samples are rows", when=(_OF_BULK,)),
    Field("gene_column", "Column of gene names", when=(_OF_BULK, _PILOT | _CELL_GENES), listed=True),
    Field("sample_column", "Sheet's column of sample names", when=(_PILOT,), listed=True),
    Field("worksheet", "Worksheet with the matrix", when=(_PILOT,)),
    Field("layer", "Layer of the .h5ad file", when=(_PILOT,), listed=True),
    Field("tx2gene", "Table of each transcript's gene", when=(_OF_BULK,),
          hint="If the rows are transcripts, which are then summed."),
    Field("missing", "Word for a missing value", when=(_PILOT,)),
    Field("zeros", "A zero means", when=(_PILOT | _LOG,),
          choices=_BLANK | {"missing": "Not measured", "real": "None present"}),
    Field("decimal", "Decimal mark", when=(_PILOT,),
          choices=_BLANK | {".": "Point: 1.5", ",": "Comma: 1,5"}),
    Field("encoding", "Text encoding", when=(_PILOT,), hint="Such as cp1251 or gbk."),
)
DESIGN = (
    Field("design", "What is compared?", when=(_ASSUMED,),
          choices={"": "Two independent groups", "paired": "Pairs, such as before and after",
                   "groups": "Several groups or conditions",
                   "interaction": "Two arms at two times, or two factors",
                   "slope": "A trend with a dose or an age"}),
    Field("doses", "Doses", when=(_ASSUMED | {"design": ("slope",)},),
          hint="Such as 0 1 3 10, with replicates at each. Blank for a measurement such as age."),
    Field("group_count", "Number of groups", "3", when=(_GROUPS,), needed=True),
    Field("contrast", "Test one group against the control", when=(_GROUPS,)),
    Field("repeated", "The same subjects are measured at each time or condition", kind="tick",
          when=(_ASSUMED | {"design": ("groups", "interaction")},)),
    Field("paired", "Correlation within a pair or subject", "0.5", needed=True,
          when=(_ASSUMED | {"design": ("paired",)},
                _ASSUMED | {"design": ("groups", "interaction"), "repeated": (True,)}),
          hint="From 0, if pairing does not help, to below 1."),
    Field("grouped", "Samples share cages, litters or donors", kind="tick", when=(_BULK,)),
    Field("per_unit", "Samples from each such unit", "3", when=(_UNITS,),
          hint="Compare several: 2 3 5. Blank, with costs, finds the best."),
    Field("unit_correlation", "Correlation within a unit", "0.4", when=(_UNITS | _ASSUMED,), needed=True),
    Field("batches", when=(_ASSUMED,), hint="Blank for one. Each batch holds every group."),
    Field("predictor", "Test the trend with", when=(_PILOT,), listed=True,
          hint="In place of a difference between groups."),
    Field("group_column", "Column of groups", when=(_PILOT,), listed=True),
    Field("all_groups", "Ask whether any of the groups differ", when=(_PILOT,), listed=True),
    Field("control", "Control group", when=(_PILOT,), listed=True),
    Field("treatment", "Treatment group", when=(_PILOT,), listed=True),
    Field("pilot_contrast", "Estimate variances from all groups", when=(_PILOT,), fills="contrast",
          listed=True),
    Field("pair", "Paired by", when=(_PILOT,), listed=True,
          hint="The column of patients or animals, if each is measured more than once."),
    Field("unit", "One replicate is", when=(_OF_BULK,), listed=True,
          hint="Lanes or technical replicates that share this column are merged."),
    Field("interaction", "Interaction with", when=(_PILOT,), listed=True,
          hint="Asks whether the groups' difference depends on this."),
    Field("adjust_for", "Adjust for", kind="ticks", when=(_PILOT,), listed=True),
    Field("unit_name", "Your word for one replicate",
          hint="Optional, such as mouse, cage or larva/larvae. It changes only the wording."),
)
EFFECTS = (
    Field("effects", "Which changes do you expect?", "fitted", kind="radio", when=_of_genes(_PILOT),
          choices={"fitted": "Those that the pilot suggests", "stated": "I will state them"}),
    Field("min_fold_change", "Smallest fold change that matters",
          when=_of_genes(_PILOT | _GIVEN_EFFECT | {"effects": ("fitted",)}),
          hint="Optional, such as 1.5. Power then counts only those genes."),
    Field("fold_change", default="2", needed=True, hint="Of each gene that changes. 2 is a doubling.",
          when=_of_genes(_ASSUMED | _GIVEN_EFFECT, _STATED | _GIVEN_EFFECT)),
    Field("share_change", "Fold change of the share", "1.5", when=(_SHARE | _GIVEN_EFFECT,), needed=True,
          hint="1.5 takes 10% to 15%."),
    Field("genes_of_interest", when=_of_genes(_PILOT | _STATED),
          hint="Optional: a name a line. Power then counts only those genes."),
    Field("percent_differential", "Percent of genes that change", "10", when=_of_genes(_ASSUMED, _STATED),
          needed=True),
)
TARGET = (
    Field("goal", "What do you want to know?", "power",
          choices={"power": "Samples to reach a power", "discoveries": "Samples to find enough genes",
                   "forecast": "What my samples will find", "detectable": "The smallest detectable change"}),
    Field("at", "Samples per group, or pairs", "6", needed=True,
          when=({"goal": ("forecast", "detectable")},), hint="One size or several: 4 6 10."),
    Field("power", default="80%", when=({"goal": ("power", "detectable")},), needed=True,
          hint="The share of the changes that you find."),
    Field("discoveries", "Changing genes to find", "100", when=({"goal": ("discoveries",)},), needed=True),
    Field("level", "False discovery rate", "5%", needed=True, when=_of_genes({}),
          hint="The share of your findings that may be false."),
    Field("share_level", "Significance level", "5%", needed=True, when=(_SHARE,), fills="level"),
)
MORE = (
    Field("procedure", "Analysis", "MT-BH", when=(_LOG,),
          choices=_named({"MT-BH": "Moderated t test, as in limma", "TT-BH": "Ordinary t test",
                          "WT-BH": "Welch's t test", "RT-BH": "Wilcoxon rank-sum test",
                          "PT-BH": "Permutation test"})),
    Field("count_procedure", "Analysis", "Voom-BH", when=(_COUNTS, _CELL_GENES),
          fills="procedure",
          choices=_named({"Voom-BH": "Moderated t test with voom's weights",
                          "Trend-BH": "Moderated t test with a trend", "NB-BH": "Negative binomial test"})),
    Field("assurance", "Chance of reaching the target", when=_of_genes({"goal": ("power", "discoveries")}),
          hint="Such as 90%. Blank plans for the average experiment."),
    Field("dropout", "Expected dropout", hint="Such as 10%. Gives the number to enrol."),
    Field("allocation", "Treated samples for each control", hint="Blank for equal groups."),
    Field("min_cpm", "Fewest reads in a million", when=(_COUNTS,), hint="Power then counts only such genes."),
    Field("min_umis", "Fewest UMIs in a million", "100", when=(_CELL_GENES,), fills="min_cpm",
          hint="Power counts only such genes."),
    Field("share_cv", "CV of the share between donors", when=(_CELLS,),
          hint="Blank means 0.55, or the pilot's."),
    Field("fewest_cells", "Fewest cells from a donor", when=(_CELL_GENES,),
          hint="A donor with fewer of the type is left out. Blank means 10."),
    Field("max_n", "Largest sample size to try", when=({"goal": ("power", "discoveries")},)),
    Field("cost_per_sample"),
    Field("cost_per_million_reads", when=(_COUNTS,)),
    Field("cost_per_cell", when=(_CELLS,)),
    Field("cost_per_unit", when=(_UNITS,)),
    Field("budget"),
)
# fmt: on
_PLACED = (*DATA, *READING, *DESIGN, *EFFECTS, *TARGET, *MORE)
_NOT_OFFERED = {
    "model",
    "name",
    "effect",
    "effect_size",
    "setting",
    "batch_share",
    "alternative",
    "resamples",
}
# An option that stands for a scenario key, and has no place above, comes last.
UNPLACED = tuple(
    Field(name)
    for name, option in PLAN_OPTIONS.items()
    if option.key and not option.is_file and name not in _NOT_OFFERED | {field.option for field in _PLACED}
)
FIXED = (*(field for field in _PLACED if not field.listed), *UNPLACED)
LISTED = {field.name: field for field in _PLACED if field.listed}
FILES = [field.name for field in FIXED if field.kind == "file"]
