"""The settings of an expression experiment."""

import math
from typing import Annotated, Any, ClassVar

from simstudy.model import distributions
from simstudy.model.arrangement import DESIGNS, TWO_GROUPS, Arrangement, Batches, Layout, lay_out
from simstudy.model.counts.settings import COUNTS, Counts
from simstudy.model.distributions import Effect, Errors, Variance
from simstudy.procedures.design import Design
from simstudy.scenario.fields import BELOW_ONE, SHARE, Block, Choice, Distribution, Maybe, Number, Settings
from simstudy.scenario.tree import ScenarioError

MAX_GENES = 5_000_000
MAX_GROUP = 100_000
GENES = Number(1, MAX_GENES, whole=True)
GROUP_SIZE = Number(2, MAX_GROUP, whole=True)
PERCENT = Number(0, 100, percent="keep")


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


class GroupSizes(Settings):
    n_control: Annotated[int, GROUP_SIZE]
    n_treatment: Annotated[int, GROUP_SIZE]
    shorthands: ClassVar = {"n_per_group": ("n_control", "n_treatment")}

    @property
    def sample_design(self) -> Design:
        """What the tests are told."""
        return Design.of_groups(self.n_control, self.n_treatment)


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
    design: Annotated[Arrangement, Distribution(DESIGNS, tag="kind")] = TWO_GROUPS
    batches: Annotated[Batches | None, Maybe(Block(Batches))] = None
    counts: Annotated[Counts | None, Maybe(COUNTS)] = None

    def check(self) -> None:
        if self.counts:
            self._refuse_log_scale_keys()
        if (blocks := self.correlation) and blocks.fraction > 0 and not blocks.blocks(self.genes):
            raise ScenarioError(
                f"a fraction {blocks.fraction:g} of {self.genes:,} genes does not fill one block of "
                f"block_size {blocks.block_size:,}.",
                key="correlation",
            )
        if self.design.pair_correlation is not None:
            if self.n_control != self.n_treatment:
                raise ScenarioError(
                    "a paired design has as many treatment samples as controls. Give the pairs as "
                    "n_per_group.",
                    key="design",
                )
            if self.batches and self.batches.imbalance:
                raise ScenarioError(
                    "both samples of a pair are in one batch, so imbalance must be 0.", key="batches"
                )
        if fault := self.layout_fault():
            raise ScenarioError(fault, key="batches")

    def _refuse_log_scale_keys(self) -> None:
        fields = ExpressionModel.model_fields
        is_record = self.model_fields_set >= set(fields)  # which lists every key, the unused ones as defaults
        for key in ("variance", "errors"):
            if key in self.model_fields_set and not (is_record and getattr(self, key) == fields[key].default):
                raise ScenarioError(
                    f"{key} is for log-scale values, and counts takes its place. Remove {key}, and give the "
                    "biological variation as bcv in counts.",
                    key=key,
                )

    def layout_fault(self) -> str | None:
        """Why these group sizes cannot be analysed, if they cannot."""
        design = self.sample_design
        if design.factors and design.confounded:
            return (
                f"with {self.n_control} {self.design.unit} at this imbalance the batches coincide with "
                "the groups, "
                "so adjusting for them leaves nothing to test. Lower the imbalance, or set adjust: false."
            )
        if design.factors and design.df < 1:
            return (
                f"adjusting for the batches leaves {design.samples} samples no residual degrees of freedom. "
                "Use more samples or fewer batches."
            )
        return None

    @property
    def layout(self) -> Layout:
        return lay_out(self.design, self.batches, self.n_control, self.n_treatment)

    @property
    def sample_design(self) -> Design:
        return self.layout.design

    @property
    def samples(self) -> int:
        return self.design.total(self.n_control, self.n_treatment)

    @property
    def batch_share(self) -> float:
        return self.batches.variance_share if self.batches else 0.0

    @property
    def differential(self) -> int:
        return math.floor(self.genes * self.percent_differential / 100 + 0.5 + 1e-9)

    @property
    def needs_arrays(self) -> bool:
        """Whether the summaries cannot be drawn directly."""
        dependent_twice = self.correlation and self.hidden_factors
        return self.errors.distribution != "normal" or bool(self.counts or dependent_twice)

    @property
    def filters_genes(self) -> bool:
        """Whether each replicate tests only some of the genes."""
        return self.counts is not None

    def model_identity(self) -> dict[str, Any]:
        return {key: value for key, value in self.identity().items() if key in ExpressionModel.model_fields}

    def gene_identity(self) -> dict[str, Any]:
        """The model without the numbers of samples and of reads."""
        content = {key: value for key, value in self.model_identity().items() if key[:2] != "n_"}
        if self.counts:
            content["counts"] = {key: content["counts"][key] for key in ("abundance", "bcv")}
        return content

    def rounding_caution(self) -> str | None:
        if self.percent_differential > 0 and self.differential == 0:
            return (
                f"{self.percent_differential:g}% of {self.genes:,} genes rounds to no gene, "
                "so none is differential and power is missing."
            )
        return None
