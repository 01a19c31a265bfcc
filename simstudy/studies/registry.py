"""The kinds of study, by the name that a scenario's ``study`` key uses."""

from simstudy.studies.cell import Cell
from simstudy.studies.multiple_testing import MultipleTestingCell
from simstudy.studies.selection_bias import SelectionBiasCell
from simstudy.studies.two_sample import TwoSampleCell

STUDIES: dict[str, type[Cell]] = {
    "multiple_testing": MultipleTestingCell,
    "two_sample": TwoSampleCell,
    "selection_bias": SelectionBiasCell,
}
