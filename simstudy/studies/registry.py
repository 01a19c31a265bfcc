"""The kinds of study, by the name that a scenario's ``study`` key uses."""

from simstudy.studies.cell import Cell
from simstudy.studies.multiple_testing import MultipleTestingCell

STUDIES: dict[str, type[Cell]] = {
    "multiple_testing": MultipleTestingCell,
}
