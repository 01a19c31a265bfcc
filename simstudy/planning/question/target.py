"""What an experiment is to reach."""

import math
from dataclasses import dataclass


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
        """What `measure` is to reach."""
        return self.assurance or self.goal

    def describe(self, min_fold_change: float | None = None) -> str:
        goal = f"power {self.goal:g}" if self.power else f"{self.goal:,g} true discoveries"
        among = f" among genes changed at least {min_fold_change:g}-fold" if min_fold_change else ""
        if self.assurance:
            return f"{goal}{among} with probability {self.assurance:g}"
        return f"mean {goal}{among}" if self.power else f"{goal}{among} on average"
