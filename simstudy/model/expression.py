"""The settings of an expression experiment."""

import math
from typing import Annotated, Any, ClassVar, Self

import numpy as np
from pydantic import ValidationInfo, model_validator

from simstudy.model import distributions
from simstudy.model.counts.settings import COUNTS, Counts
from simstudy.model.designs.settings import (
    DESIGNS,
    TWO_GROUPS,
    Batches,
    DesignSettings,
    Layout,
    Slope,
    Units,
    lay_out,
    lay_out_samples,
)
from simstudy.model.distributions import Effect, Errors, FromLibrary, Missing, UnevenErrors, Variance
from simstudy.model.gene_dependence import MAX_GENES, Correlation, HiddenFactors
from simstudy.model.genes_of_interest import GenesOfInterest
from simstudy.model.library.like import LIKE, noise_of, with_library_keys
from simstudy.model.library.next_study import NextStudy
from simstudy.model.library.profiles import Profile, studies
from simstudy.model.real_noise.settings import NoiseFrom
from simstudy.model.single_cells.rules import CELLS, OF_GENES, check_share_change, with_keys_of_cells
from simstudy.model.single_cells.settings import Cells
from simstudy.model.streams import digest
from simstudy.procedures.design import Design
from simstudy.scenario.fields import Block, Choice, Distribution, Maybe, Number, Settings
from simstudy.scenario.tree import ScenarioError

MAX_GROUP = 100_000
GENES = Number(1, MAX_GENES, whole=True)
GROUP_SIZE = Number(2, MAX_GROUP, whole=True)
PERCENT = Number(0, 100, percent="keep")
_FEWEST_FOR_A_SLOPE = 3
_NOISE_FROM = Maybe(Block(NoiseFrom))
# A result's record lists every key, the unused ones as defaults. No scenario can state all of these.
_IN_EVERY_RECORD = {"variance", "errors", "correlation", "hidden_factors", "counts", "batches", "noise_from"}
# What to write with `like` for a key's default, which alone stands for the library's.
_INSTEAD_OF_DEFAULTS = {
    "errors": "uneven",
    "hidden_factors": "{variance_share: 0}",
    "missing": "0",
}


class GroupSizes(Settings):
    n_control: Annotated[int, GROUP_SIZE]
    n_treatment: Annotated[int, GROUP_SIZE]
    shorthands: ClassVar = {"n_per_group": ("n_control", "n_treatment")}

    @property
    def draws_counts(self) -> bool:
        return False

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

    quick_errors: ClassVar[bool] = False  # other numbers of the same distribution, so not for scenarios

    @model_validator(mode="before")
    @classmethod
    def _genes_of_the_matrix(cls, block: Any, info: ValidationInfo) -> Any:
        if not isinstance(block, dict) or "genes" in block or not block.get("noise_from"):
            return block
        noise = _NOISE_FROM.parse(block["noise_from"], "noise_from", info.context)
        return block | {"genes": noise.pool.values.shape[1]} if noise else block

    @classmethod
    def respell(cls, block: dict[str, Any]) -> dict[str, Any]:
        block, like = super().respell(block), LIKE.parse(block.get("like"), "like")
        if like and _NOISE_FROM.is_given(block.get("noise_from")):
            raise ScenarioError("like and noise_from each give the noise. Choose one.", block["like"])
        block = with_keys_of_cells(block, like, is_record=set(block) >= _IN_EVERY_RECORD)
        like = LIKE.parse(block.get("like"), "like")
        return with_library_keys(block, like) if like else block

    def check(self) -> None:
        if self.cells and self.tests_share:
            self._refuse_keys(OF_GENES, "is about genes, and this is a test of the type's share. Remove it.")
            check_share_change(self.cells, self.genes, self.effect if self.differential else None)
        self._bind_library()
        if self.counts:
            remedy = "give the biological variation as bcv in counts"
            self._refuse_keys(
                ("variance",) if isinstance(self.errors, UnevenErrors) else ("variance", "errors"),
                f"is for log-scale values, and counts takes its place. Remove it, and {remedy}.",
            )
            self._refuse_keys(("missing",), "is for log-scale values. A gene with no reads has a count of 0.")
        if self.noise_from:
            self._check_real_noise(self.noise_from)
        if named := self.genes_of_interest:
            kind = {"counts": self.counts, "missing": self.missing, "borrowed": self.like or self.noise_from}
            if reason := named.objection(self.differential, **{key: bool(has) for key, has in kind.items()}):
                raise ScenarioError(reason, key="genes_of_interest")
        if (blocks := self.correlation) and blocks.fraction > 0 and not blocks.blocks(self.genes):
            raise ScenarioError(
                f"a fraction {blocks.fraction:g} of {self.genes:,} genes does not fill one block of "
                f"block_size {blocks.block_size:,}.",
                key="correlation",
            )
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
            blamed = "batches" if self.batches else "design"
            raise ScenarioError(fault, key="noise_from" if self.noise_from else blamed)

    def _check_slope(self) -> None:
        if self.n_control != self.n_treatment:
            raise ScenarioError(
                "a slope has no control and treatment groups. Give the samples in all as n_per_group.",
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

    def _refuse_keys(self, keys: tuple[str, ...], reason: str) -> None:
        for key in keys:
            if getattr(self, key) and self._states(key):
                raise ScenarioError(f"{key} {reason}", key=key)

    def _is_default(self, key: str) -> bool:
        return getattr(self, key) == ExpressionModel.model_fields[key].default

    def _states(self, key: str) -> bool:
        is_record = self.model_fields_set >= _IN_EVERY_RECORD
        return key in self.model_fields_set and not (is_record and self._is_default(key))

    def _bind_library(self) -> None:
        """Hand the typical study's distributions to those that stand for the library's."""
        parts = self._distributions()
        borrowed = {key: part for key, part in parts.items() if isinstance(part, FromLibrary)}
        if not self.like:
            if borrowed:
                raise ScenarioError(
                    f"{' and '.join(borrowed)} can be the library's only if like names a kind or a study.",
                    key="counts" if self.counts else "variance",
                )
            return
        study, factor = self.next_study.at(0.5)
        if self.counts and not study.counts:
            raise ScenarioError(f"like: {self.like} is of proteins, so it takes no counts.", key="counts")
        if self.gene_parameters == "fixed" and len(self.next_study.studies) > 1:
            raise ScenarioError(
                f"with like: {self.like} each replicate is of another study, so its genes cannot be fixed. "
                "Name one study.",
                key="gene_parameters",
            )
        for key, instead in _INSTEAD_OF_DEFAULTS.items():
            if self._states(key) and self._is_default(key) and not (key == "missing" and self.counts):
                raise ScenarioError(
                    f"like gives {key}. To do without the library's, write {key}: {instead}.", key=key
                )
        for key, part in borrowed.items():
            part._typical = _scaled_distributions(study, factor)[key]

    def _distributions(self) -> dict[str, Any]:
        if self.counts:
            return {"abundance": self.counts.abundance, "bcv": self.counts.bcv}
        return {"variance": self.variance}

    @property
    def next_study(self) -> NextStudy:
        assert self.like is not None
        return NextStudy.like(self.like)

    def in_study(self, study: Profile, factor: float = 1.0) -> Self:
        """Without `like`: with this study's noise wherever none is stated, its BCVs or sds times `factor`."""
        noise, theirs = noise_of(study), _scaled_distributions(study, factor)
        parts = {
            key: part.replaced_by(theirs[key])
            for key, part in self._distributions().items()
            if isinstance(part, FromLibrary)
        }
        changes: dict[str, Any] = {"counts": self.counts.model_copy(update=parts)} if self.counts else parts
        changes |= {key: getattr(noise, key) for key in _INSTEAD_OF_DEFAULTS if self._is_default(key)}
        if self.correlation:  # the user's own account of the dependence
            changes["hidden_factors"] = self.hidden_factors
        return self.model_copy(update=changes | {"like": None})

    def _check_real_noise(self, noise: NoiseFrom) -> None:
        self._refuse_keys(
            ("variance", "errors", "correlation", "hidden_factors", "counts", "batches", "missing", "units"),
            "describes noise, which noise_from takes from the matrix as it is. Remove it.",
        )
        if self.design.pair_correlation is not None:
            raise ScenarioError(
                "noise_from deals one group's samples out at random, so it has no pairs.",
                key="design",
            )
        if noise.is_read and self.genes > (available := noise.pool.values.shape[1]):
            raise ScenarioError(
                f"{noise.path} has {available:,} usable genes, not {self.genes:,}. Leave out genes to "
                "take them all.",
                key="genes",
            )

    @property
    def available_samples(self) -> float:
        return len(self.noise_from.pool.values) if self.noise_from and self.noise_from.is_read else math.inf

    def layout_fault(self) -> str | None:
        """Why these group sizes cannot be analysed, if they cannot."""
        design = self._layout_of_replicates.design
        if self.noise_from and design.samples > self.available_samples:
            return (
                f"this design needs {design.samples:,} samples, each drawn once, from "
                f"{self.noise_from.describe_samples()}. "
                f"The largest n that they supply is {self.available_samples // self.design.total(1, 1):,} "
                f"{self.design.unit}."
            )
        if design.predictor is not None and self.n_control < _FEWEST_FOR_A_SLOPE:
            return f"a slope needs at least {_FEWEST_FOR_A_SLOPE} {self.n_unit}, which its n counts."
        if design.factors and design.confounded and design.predictor is None:
            return (
                f"with {self.n_control} {self.n_unit} at this imbalance the batches coincide with "
                "the groups, "
                "so adjusting for them leaves nothing to test. Lower the imbalance, or set adjust: false."
            )
        if design.factors and (design.confounded or design.df < 1):
            rows = "units" if self.units else "samples"
            return (
                f"adjusting for the batches leaves {design.samples} {rows} no residual degrees of freedom. "
                f"Use more {rows} or fewer batches."
            )
        return None

    @property
    def n_unit(self) -> str:
        """What n counts."""
        unit = self.design.unit.replace("samples", "units") if self.units else self.design.unit
        if self.cells:  # where a cell is no longer one of a table
            return unit.replace("samples", "donors").replace("per cell", "per combination")
        return unit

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
    def differential(self) -> int:
        return math.floor(self.genes * self.percent_differential / 100 + 0.5 + 1e-9)

    @property
    def needs_arrays(self) -> bool:
        """Whether the summaries cannot be drawn directly."""
        dependent_twice = self.correlation and self.hidden_factors
        return (
            self.errors.distribution != "normal" or self.filters_genes or bool(dependent_twice or self.cells)
        )

    @property
    def filters_genes(self) -> bool:
        """Whether each replicate tests only some of the genes."""
        return bool(self.counts or self.noise_from or self.missing or self.like)

    @property
    def draws_counts(self) -> bool:
        return bool(self.counts or (self.noise_from and self.noise_from.counts))

    @property
    def cell_count(self) -> int | None:
        return self.cells.count if self.cells else None

    @property
    def tests_share(self) -> bool:
        return bool(self.cells and self.cells.outcome == "share")

    @property
    def depth(self) -> float | None:
        """The reads, or UMIs, in a sample on average."""
        if self.noise_from and self.noise_from.counts:
            return float(f"{self.noise_from.pool.mean.sum():.3g}")
        return (self.cells or self.counts).depth if self.counts else None

    def model_identity(self) -> dict[str, Any]:
        content = {
            key: value for key, value in self.identity().items() if key in ExpressionModel.model_fields
        }
        if self.like:  # by what the studies hold, so that chunks of another library are not reused
            content["like"] = digest([self.next_study.log_sd, *(study.keys for study in studies(self.like))])
        return content

    def gene_identity(self) -> dict[str, Any]:
        """The model without the numbers of samples, of cells and of reads."""
        content = {key: value for key, value in self.model_identity().items() if key[:2] != "n_"}
        content.pop("units", None)
        content.pop("cells", None)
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


def _scaled_distributions(study: Profile, factor: float) -> dict[str, Any]:
    noise = noise_of(study)
    if noise.counts:
        bcv = noise.counts.bcv.model_copy(update={"multiplier": factor})
        return {"abundance": noise.counts.abundance, "bcv": bcv}
    assert noise.variance is not None
    return {"variance": noise.variance.model_copy(update={"multiplier": factor**2})}
