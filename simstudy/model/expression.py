"""The settings of a two-group expression experiment."""

import math
from typing import Annotated, Any, ClassVar

from simstudy.model import distributions
from simstudy.model.distributions import Effect, Errors, Variance
from simstudy.scenario.fields import SHARE, Block, Choice, Distribution, Maybe, Number, Settings
from simstudy.scenario.tree import ScenarioError

MAX_GENES = 5_000_000
MAX_GROUP = 100_000
GENES = Number(1, MAX_GENES, whole=True)
GROUP_SIZE = Number(2, MAX_GROUP, whole=True)
PERCENT = Number(0, 100, percent="keep")
_BELOW_ONE = Number(0, 1, "[)", percent="share")


class Correlation(Settings):
    fraction: Annotated[float, SHARE] = 0.5
    block_size: Annotated[int, Number(2, MAX_GENES, whole=True)] = 10
    rho: Annotated[float, _BELOW_ONE] = 0.707

    def blocks(self, genes: int) -> int:
        return int(self.fraction * genes / self.block_size + 1e-9)


class HiddenFactors(Settings):
    """Unobserved covariates of the arrays. `confounding` is their mean in treatment, in their own sds."""

    count: Annotated[int, Number(1, 20, whole=True)] = 1
    variance_share: Annotated[float, _BELOW_ONE] = 0.3
    confounding: Annotated[float, Number(-10, 10)] = 0.0


class GroupSizes(Settings):
    n_control: Annotated[int, GROUP_SIZE]
    n_treatment: Annotated[int, GROUP_SIZE]
    shorthands: ClassVar = {"n_per_group": ("n_control", "n_treatment")}


class ExpressionModel(GroupSizes):
    genes: Annotated[int, GENES]
    percent_differential: Annotated[float, PERCENT]
    effect: Annotated[Effect, Distribution(distributions.EFFECTS)] = (
        distributions.ChiSquareEffect.model_construct(distribution="chi_square")
    )
    variance: Annotated[Variance, Distribution(distributions.VARIANCES)] = (
        distributions.LognormalVariance.model_construct(distribution="lognormal")
    )
    errors: Annotated[Errors, Distribution(distributions.ERRORS)] = (
        distributions.NormalErrors.model_construct(distribution="normal")
    )
    correlation: Annotated[Correlation | None, Maybe(Block(Correlation))] = None
    hidden_factors: Annotated[HiddenFactors | None, Maybe(Block(HiddenFactors))] = None
    gene_parameters: Annotated[str, Choice("redrawn", "fixed")] = "redrawn"

    def check(self) -> None:
        if (blocks := self.correlation) and blocks.fraction > 0 and not blocks.blocks(self.genes):
            raise ScenarioError(
                f"a fraction {blocks.fraction:g} of {self.genes:,} genes does not fill one block of "
                f"block_size {blocks.block_size:,}.",
                key="correlation",
            )

    @property
    def differential(self) -> int:
        return math.floor(self.genes * self.percent_differential / 100 + 0.5 + 1e-9)

    @property
    def needs_arrays(self) -> bool:
        """Whether the summaries cannot be drawn directly."""
        return self.errors.distribution != "normal" or bool(self.correlation and self.hidden_factors)

    def model_identity(self) -> dict[str, Any]:
        return {key: value for key, value in self.identity().items() if key in ExpressionModel.model_fields}

    def rounding_caution(self) -> str | None:
        if self.percent_differential > 0 and self.differential == 0:
            return (
                f"{self.percent_differential:g}% of {self.genes:,} genes rounds to no gene, "
                "so none is differential and power is missing."
            )
        return None
