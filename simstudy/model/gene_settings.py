"""A scenario's ``correlation``, ``hidden_factors`` and ``genes_of_interest``."""

from typing import Annotated

import numpy as np

from simstudy.scenario.fields import BELOW_ONE, SHARE, ListOf, Maybe, Number, Settings
from simstudy.scenario.tree import ScenarioError

MAX_GENES = 5_000_000
MOST_GENES = 5000


class Correlation(Settings):
    fraction: Annotated[float, SHARE] = 0.5
    block_size: Annotated[int, Number(2, MAX_GENES, whole=True)] = 10
    rho: Annotated[float, BELOW_ONE] = 0.707

    def blocks(self, genes: int) -> int:
        return int(self.fraction * genes / self.block_size + 1e-9)


class HiddenFactors(Settings):
    """Unobserved covariates of the arrays. `confounding` is their mean in treatment, in their own sds."""

    count: Annotated[int, Number(1, 20, whole=True)] = 1
    variance_share: Annotated[float, BELOW_ONE] = 0.3
    confounding: Annotated[float, Number(-10, 10)] = 0.0


def _for_each(number: Number) -> ListOf:
    return ListOf(number, MOST_GENES, distinct=False)


class GenesOfInterest(Settings):
    """A gene's BCV, or its sd on the log2 scale, is lognormal about `variation` with `log_sd`."""

    variation: Annotated[tuple[float, ...], _for_each(Number(1e-4, 1e4))]
    log_sd: Annotated[tuple[float, ...] | None, Maybe(_for_each(Number(0, 2)))] = None
    # As a multiple of the mean gene's.
    abundance: Annotated[tuple[float, ...] | None, Maybe(_for_each(Number(0, 1e12)))] = None
    missing: Annotated[tuple[float, ...] | None, Maybe(_for_each(SHARE))] = None

    @property
    def count(self) -> int:
        return len(self.variation)

    def check(self) -> None:
        for key, values in self:
            if values and len(values) != self.count:
                raise ScenarioError(
                    f"{key} needs a value for each of the {self.count} genes; it has {len(values)}.", key=key
                )

    def objection(self, differential: int, *, counts: bool, missing: bool, borrowed: bool) -> str | None:
        if borrowed:
            return "like and noise_from give every gene's noise, so they take no genes_of_interest."
        if self.count > differential:
            return f"the {self.count} genes of interest are differential, but only {differential} genes are."
        if counts != bool(self.abundance):
            return "genes_of_interest has an abundance for each gene with counts, and none without."
        if self.missing and not missing:
            return "genes of interest can have missing values only if the scenario has `missing`."
        return None

    def draw(self, rng: np.random.Generator, rows: int) -> np.ndarray:
        return self.variation * np.exp(np.array(self.log_sd or 0) * rng.standard_normal((rows, self.count)))
