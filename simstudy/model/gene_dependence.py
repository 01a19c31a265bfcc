"""A scenario's ``correlation`` and ``hidden_factors``."""

from typing import Annotated

from simstudy.scenario.fields import BELOW_ONE, SHARE, Number, Settings

MAX_GENES = 5_000_000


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
