"""The options of `load_experiment`, as every step of the reading gets them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from simstudy.errors import InputError, quoted
from simstudy.readers.reading import Reading
from simstudy.readers.tables.conditions import Condition

Samples: TypeAlias = str | Path | pd.DataFrame | pd.Series | Mapping
FEWEST_CELLS = 10


@dataclass(frozen=True)
class Request(Reading):
    """The reading of an experiment. `load_experiment` describes each field, under the same name."""

    is_matrix: bool = True
    worksheet: str | None = None
    gene_column: str | None = None
    transpose: bool = False
    # What takes part
    where: tuple[Condition, ...] = ()
    gene_where: tuple[Condition, ...] = ()
    # The groups
    samples: Samples | None = None
    groups: Sequence[str] | str | None = None
    group_column: str | None = None
    sample_column: str | None = None
    control: str | None = None
    treatment: str | None = None
    allow_one_group: bool = False
    allow_lone_samples: bool = False
    controls_only: bool = False
    # The design
    pair: str | None = None
    adjust_for: tuple[str, ...] = ()
    all_groups: bool = False
    interaction: str | None = None
    unit: str | None = None
    predictor: str | None = None  # it stands in for the groups: the samples that have a value form one
    contrast: bool = False
    # Single cells
    cell_type: str | None = None
    cell_type_column: str | None = None
    fewest_cells: int = FEWEST_CELLS
    shares: bool = False
    cell_squares: bool = True

    def check(self) -> None:
        """Refuse what no file could make right."""
        if self.all_groups and self.interaction:
            raise InputError(
                "--interaction compares the difference between two groups, so it cannot go with "
                "--all-groups. Name the two with --control and --treatment."
            )
        questions = {
            "--predictor tests a slope": self.predictor,
            "--contrast tests one group against the control": self.contrast,
            "--all-groups tests whether any groups differ": self.all_groups,
            "--interaction tests a difference of two differences": self.interaction,
        }
        if len(asked := [question for question, given in questions.items() if given]) > 1:
            raise InputError(f"{asked[0]}, and {asked[1]}. Choose one.")
        if self.predictor and (self.groups or {self.control, self.treatment, self.group_column} != {None}):
            raise InputError(
                "--predictor tests a slope over all the sheet's samples, so it takes no --control, "
                "--treatment, --group or --group-column. To allow for the groups, name their column in "
                "--adjust-for."
            )
        fewest = self.fewest_cells
        if isinstance(fewest, bool) or not isinstance(fewest, int | np.integer) or fewest < 1:
            raise InputError(f"--fewest-cells must be a whole number from 1 up, not {quoted(fewest)}.")
        if self.samples is not None and self.groups:
            raise InputError("Give the groups with --samples or with --group, not both.")

    @property
    def design_columns(self) -> list[str]:
        """The columns of a sheet that the options name."""
        named = [self.sample_column, self.group_column, self.pair, self.unit, self.predictor]
        suffixed = filter(None, [self.interaction, *self.adjust_for])
        named += [name for given in suffixed for name in (given, given.rpartition(":")[0])]
        return [*filter(None, named), *(condition.column for condition in self.where)]

    @property
    def single_cell_option(self) -> str | None:
        """An option by which the user says that the input is of single cells."""
        options = {
            "--shares": self.shares,
            "--cell-type": self.cell_type is not None,
            "--cell-type-column": self.cell_type_column is not None,
            "--fewest-cells": self.fewest_cells != FEWEST_CELLS,
        }
        return next((option for option, given in options.items() if given), None)

    @property
    def needs_cell_types(self) -> bool:
        return self.shares or self.cell_type is not None
