"""The scenario keys that describe an experiment's data, and the samples that they lay out.

`registry.data_model` turns them into a `DataModel`, which knows what they mean for its kind of data.
"""

import math
from typing import Annotated, Any, ClassVar

import numpy as np
from pydantic import ValidationInfo, model_validator

from simstudy.model import distributions
from simstudy.model.counts.settings import COUNTS, Counts
from simstudy.model.designs.layout import Layout, lay_out, lay_out_samples
from simstudy.model.designs.settings import DESIGNS, TWO_GROUPS, Batches, DesignSettings, Slope, Units
from simstudy.model.distributions import Effect, Errors, Missing, Variance
from simstudy.model.gene_settings import MAX_GENES, Correlation, GenesOfInterest, HiddenFactors
from simstudy.model.library.like import LIKE, with_library_keys
from simstudy.model.library.next_study import NextStudy
from simstudy.model.library.profiles import studies
from simstudy.model.named import MODEL, ModelChoice
from simstudy.model.real_noise.settings import NoiseFrom
from simstudy.model.single_cells.settings import CELLS, Cells, with_keys_of_cells
from simstudy.model.streams import digest
from simstudy.procedures.design import Design
from simstudy.scenario.fields import Block, Choice, Distribution, Maybe, Number, Settings
from simstudy.scenario.tree import ScenarioError

MAX_GROUP = 100_000
GENES = Number(1, MAX_GENES, whole=True)
GROUP_SIZE = Number(2, MAX_GROUP, whole=True)
PERCENT = Number(0, 100, percent="keep")
SIZE_KEYS = ("n_per_group", "n_control", "n_treatment")
_FEWEST_FOR_A_SLOPE = 3
_NOISE_FROM = Maybe(Block(NoiseFrom))
# A result's record lists every key, the unused ones as defaults. No scenario can state all of these.
_IN_EVERY_RECORD = {"variance", "errors", "correlation", "hidden_factors", "counts", "batches", "noise_from"}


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
    design: Annotated[DesignSettings, Distribution(DESIGNS, tag="kind")] = TWO_GROUPS
    batches: Annotated[Batches | None, Maybe(Block(Batches))] = None
    counts: Annotated[Counts | None, Maybe(COUNTS)] = None
    noise_from: Annotated[NoiseFrom | None, _NOISE_FROM] = None
    missing: Annotated[Missing | None, Maybe(Distribution(distributions.MISSING))] = None
    like: Annotated[str | None, LIKE] = None
    units: Annotated[Units | None, Maybe(Block(Units))] = None
    genes_of_interest: Annotated[GenesOfInterest | None, Maybe(Block(GenesOfInterest))] = None
    cells: Annotated[Cells | None, CELLS] = None
    model: Annotated[ModelChoice | None, MODEL] = None

    quick_errors: ClassVar[bool] = False  # other numbers of the same distribution, so not for scenarios

    @model_validator(mode="before")
    @classmethod
    def _with_implied_keys(cls, block: Any, info: ValidationInfo) -> Any:
        """A real matrix gives the genes. A named model needs no value for what it does not take."""
        if not isinstance(block, dict):
            return block
        if model := MODEL.parse(block.get("model") or None, "model", info.context):
            unused = {} if "effect" in model.signature.takes else {"percent_differential": 0}
            if not model.signature.has_samples:
                unused |= dict.fromkeys(("n_control", "n_treatment"), int(GROUP_SIZE.low))
            return unused | block | {"model": model}
        if "genes" in block or not block.get("noise_from"):
            return block
        noise = _NOISE_FROM.parse(block["noise_from"], "noise_from", info.context)
        return block | {"genes": noise.pool.values.shape[1]} if noise else block

    @classmethod
    def respell(cls, block: dict[str, Any]) -> dict[str, Any]:
        block, like = super().respell(block), LIKE.parse(block.get("like"), "like")
        if Maybe.is_given(block.get("model") or None):  # which refuses these keys by name
            return block
        if like and _NOISE_FROM.is_given(block.get("noise_from")):
            raise ScenarioError("like and noise_from each give the noise. Choose one.", block["like"])
        block = with_keys_of_cells(block, like, is_record=set(block) >= _IN_EVERY_RECORD)
        like = LIKE.parse(block.get("like"), "like")
        return with_library_keys(block, like) if like else block

    def check_design(self) -> None:
        if (blocks := self.correlation) and blocks.fraction > 0 and not blocks.blocks(self.genes):
            raise ScenarioError(
                f"a fraction {blocks.fraction:g} of {self.genes:,} genes does not fill one block of "
                f"block_size {blocks.block_size:,}.",
                key="correlation",
            )
        if self.design.kind == "cohort" and not self.model:
            raise ScenarioError("a cohort needs a model of your own, which draws its outcome.", key="design")
        if isinstance(self.design, Slope):
            self._check_slope()
        elif self.design.has_one_size:
            self._check_subjects_in_every_group()
        if self.units and not self.units.merge and self.design.pair_correlation is not None:
            raise ScenarioError(
                "a subject has one replicate in each condition, so units must be merged. Remove merge.",
                key="units",
            )
        if fault := self.layout_fault():
            raise ScenarioError(fault, key="batches" if self.batches else "design")

    def _check_slope(self) -> None:
        if self.n_control != self.n_treatment:
            raise ScenarioError(
                "a slope has no control and treatment groups. "
                f"Give the samples {self.design.per} as n_per_group.",
                key="design",
            )
        if self.variance.ratio != 1 or self.variance.redraw == "all":
            raise ScenarioError(
                "a slope has no treatment group to give another variance. Remove ratio and redraw.",
                key="variance",
            )

    def _check_subjects_in_every_group(self) -> None:
        if self.design.kind == "paired":
            sizes = (
                "a paired design has as many treatment samples as controls. Give the pairs as n_per_group."
            )
            together = "both samples of a pair"
        else:
            sizes = "each subject is under every condition. Give the subjects as n_per_group."
            together = "all of a subject's samples"
        if self.n_control != self.n_treatment:
            raise ScenarioError(sizes, key="design")
        if self.batches and self.batches.imbalance:
            raise ScenarioError(f"{together} are in one batch, so imbalance must be 0.", key="batches")

    def refuse_keys(self, keys: tuple[str, ...], reason: str) -> None:
        for key in keys:
            if (
                (value := getattr(self, key))
                and self.states(key)
                and not getattr(value, "only_ends_filter", False)
            ):
                raise ScenarioError(f"{key} {reason}", key=key)

    def is_default(self, key: str) -> bool:
        return getattr(self, key) == ExpressionModel.model_fields[key].default

    def states(self, key: str) -> bool:
        is_record = self.model_fields_set >= _IN_EVERY_RECORD
        return key in self.model_fields_set and not (is_record and self.is_default(key))

    def layout_fault(self) -> str | None:
        """Why these group sizes cannot be analysed, if they cannot."""
        design, rows = self._layout_of_replicates.design, "units" if self.units else "samples"
        n_unit = f"{rows} {self.design.per}".strip()
        if design.predictor is not None and design.samples < _FEWEST_FOR_A_SLOPE:
            return f"a slope needs at least {_FEWEST_FOR_A_SLOPE} {n_unit}, which its n counts."
        if design.factors and design.confounded and design.predictor is None:
            return (
                f"with {self.n_control} {n_unit} at this imbalance the batches coincide with "
                "the groups, "
                "so adjusting for them leaves nothing to test. Lower the imbalance, or set adjust: false."
            )
        if design.factors and (design.confounded or design.df < 1):
            return (
                f"adjusting for the batches leaves {design.samples} {rows} no residual degrees of freedom. "
                f"Use more {rows} or fewer batches."
            )
        return None

    @property
    def _layout_of_replicates(self) -> Layout:
        return lay_out(self.design, self.batches, self.n_control, self.n_treatment)

    @property
    def layout(self) -> Layout:
        """Of the rows that the tests are given."""
        return self.layout_of_samples if self.units and not self.units.merge else self._layout_of_replicates

    @property
    def layout_of_samples(self) -> Layout:
        """Before any are merged."""
        layout = self._layout_of_replicates
        return lay_out_samples(layout, self.units.samples) if self.units else layout

    @property
    def sample_design(self) -> Design:
        return self.layout.design

    @property
    def samples(self) -> int:
        """Before any are merged."""
        return self.design.total(self.n_control, self.n_treatment) * (self.units.samples if self.units else 1)

    @property
    def subjects(self) -> int:
        """Those measured more than once; otherwise the units, or else the samples."""
        total, (groups, levels) = (
            self.design.total(self.n_control, self.n_treatment),
            self.design.effect_shares().shape,
        )
        return total if self.design.pair_correlation is None else total // (levels if levels > 1 else groups)

    @property
    def variance_of_a_unit(self) -> float:
        """That of its mean, as a share of a sample's within its batch."""
        rho = self.design.pair_correlation or 0.0
        return rho + (1 - rho) * self.units.variance_of_mean if self.units else 1.0

    @property
    def shared_by_samples(self) -> list[tuple[float, np.ndarray]]:
        """For units and then subjects: their correlation, and each sample's."""
        layout = self.layout_of_samples
        of_units = self.units.correlation if self.units else None
        both = (of_units, layout.unit), (self.design.pair_correlation, layout.design.pair)
        return [(rho, levels) for rho, levels in both if rho and levels is not None]

    @property
    def batch_share(self) -> float:
        return self.batches.variance_share if self.batches else 0.0

    @property
    def within_batch(self) -> float:
        """The variance within a batch, as a multiple of the stated one."""
        included = self.batches.included_share if self.batches else None
        return 1 - (self.batch_share if included is None else included)

    @property
    def between_batches(self) -> float:
        """Likewise."""
        return self.batch_share * (self.within_batch / (1 - self.batch_share))

    @property
    def filters_counts(self) -> bool:
        return not self.counts or self.counts.filter

    @property
    def differential(self) -> int:
        return math.floor(self.genes * self.percent_differential / 100 + 0.5 + 1e-9)

    @property
    def unexplained(self) -> float:
        """The multiple of the stated variance that batches and subjects leave in the residuals."""
        rho = self.design.pair_correlation
        removed = self.batches and (self.batches.adjust or rho is not None)
        within = self.within_batch * (self.variance_of_a_unit - (rho or 0))
        return within + (0 if removed else self.between_batches)

    def model_identity(self) -> dict[str, Any]:
        content = {
            key: value for key, value in self.identity().items() if key in ExpressionModel.model_fields
        }
        if self.like:  # by what the studies hold, so that chunks of another library are not reused
            spread = NextStudy.like(self.like).log_sd
            content["like"] = digest([spread, *(study.keys for study in studies(self.like))])
        return content

    def gene_identity(self) -> dict[str, Any]:
        """The model without the numbers of samples, of cells and of reads."""
        content = {key: value for key, value in self.model_identity().items() if key[:2] != "n_"}
        content.pop("units", None)
        content.pop("cells", None)
        if self.counts:
            content["counts"] = {key: content["counts"][key] for key in ("abundance", "bcv")}
        return content
