"""What an experiment is to reach."""

import math
from dataclasses import dataclass

USUAL_POWER = 0.8


@dataclass(frozen=True)
class Target:
    """A power or a number of true discoveries: on average, or with an assurance in the one experiment."""

    power: float | None
    discoveries: float | None
    assurance: float | None

    @property
    def goal(self) -> float:
        """What one experiment is to reach."""
        return self.power or self.discoveries or math.nan

    @property
    def threshold(self) -> float:
        """What the measure of many experiments is to reach."""
        return self.assurance or self.goal

    @property
    def column(self) -> str:
        """That measure's name in a forecast."""
        if self.assurance:
            return "assurance"
        return "power" if self.power else "counted_discoveries"
