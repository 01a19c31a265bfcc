"""`DataModel`: all that the runner and the planner know of a kind of data."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np

from simstudy.model.distributions import times
from simstudy.model.expression import ExpressionModel
from simstudy.model.facts import Fact, Remark, change_words, design_facts, effects_words, is_one_size
from simstudy.model.library.next_study import NextStudy
from simstudy.model.library.profiles import Profile
from simstudy.model.nouns import Nouns
from simstudy.model.source import Source
from simstudy.model.streams import Streams, chunk_size_for
from simstudy.model.tally import Tally
from simstudy.phrases import reads
from simstudy.procedures.data_sets import Scale

SMALLER_EFFECTS = "effects 25% smaller"
FEWER_DIFFERENTIAL = "half as many genes differential"
UNEQUAL_VARIANCES = "variances differing between genes"
REAL_SPREAD = 0.9  # the sd of the genes' log variances that is usual in real studies


class GeneNoise(NamedTuple):
    """Of equally likely genes, on the log2 scale."""

    sd: np.ndarray  # in which effects may be stated
    residual_sd: np.ndarray  # infinite for a gene that is not tested
    expected_counts: np.ndarray | None = None


def midpoints(count: int) -> np.ndarray:
    return (np.arange(count) + 0.5) / count


@dataclass(frozen=True)
class DataModel:
    """A model of an experiment's data, with its settings. A subclass needs `draw`; the rest has defaults."""

    settings: ExpressionModel
    # Fields of `Nouns` that a plan or its pilot gives. They are words alone, and no part of the identity.
    renamed: Mapping[str, Any] = field(default_factory=dict, compare=False, repr=False)

    is_sparse: ClassVar[bool] = False  # most genes have too few reads to be tested
    reads_word: ClassVar[str] = "reads"
    more_reads: ClassVar[str] = "--depth"  # the options of a plan that give each gene more

    def changed(self, **keys: Any) -> Self:
        return replace(self, settings=self.settings.model_copy(update=keys))

    # Drawing

    def draw(self, streams: Streams, size: int) -> Source:
        """A chunk of `size` replicates."""
        raise NotImplementedError

    @property
    def scale(self) -> Scale:
        return "values"

    @property
    def is_normalised(self) -> bool:
        """Whether each replicate's genes are filtered and its libraries scaled before any test."""
        return self.scale == "counts"

    @property
    def filters_genes(self) -> bool:
        """Whether each replicate tests only some of the genes, and so is analysed by itself."""
        return self.is_normalised

    @property
    def draws_summaries(self) -> bool:
        """Whether a t test needs no value drawn, so that its cost does not grow with n."""
        return False

    @property
    def unused_keys(self) -> tuple[str, ...]:
        """Keys that every scenario has, but that this model takes no notice of."""
        return ()

    @property
    def stored_counts(self) -> tuple[str, ...]:
        """The numbers of genes that differ between replicates, and so are stored with the rejections."""
        return ("untested",) if self.filters_genes else ()

    @property
    def may_give_covariate(self) -> bool:
        return False

    def check(self) -> None:
        """Raise `ScenarioError` if the settings do not suit this model."""

    def cautions(self) -> list[str]:
        """What the user should hear before a run."""
        settings = self.settings
        if settings.percent_differential > 0 and settings.differential == 0:
            return [
                f"{settings.percent_differential:g}% of {settings.genes:,} genes rounds to no gene, "
                "so none is differential and power is missing."
            ]
        return []

    def layout_fault(self) -> str | None:
        """Why these group sizes cannot be drawn or analysed, if they cannot."""
        return self.settings.layout_fault()

    @property
    def available_samples(self) -> float:
        return math.inf

    def identity(self) -> dict[str, Any]:
        """All settings that the data depend on. They key the random streams."""
        return self.settings.model_identity()

    @property
    def code_digest(self) -> str | None:
        """Of a user's code, so that stored results follow its changes."""
        return None

    def chunk_size(self) -> int:
        """It may depend on the identity only."""
        settings = self.settings
        if self.filters_genes:
            return chunk_size_for(settings.genes * settings.samples, 5_000_000, 50)
        factors = settings.hidden_factors.count if settings.hidden_factors else 0
        pairs_of_cells = max(len(settings.layout.cell_sizes) // 2, 1)
        return chunk_size_for(settings.genes * (1 + factors // 4) * pairs_of_cells, 1_000_000, 250)

    def nanoseconds(self) -> float:
        """Roughly, to draw one replicate on one core."""
        settings = self.settings
        dependent = bool(settings.correlation or settings.hidden_factors)
        per_gene = (90 if dependent else 35) if self.draws_summaries else 25 * settings.samples
        per_gene += 10 * (len(settings.layout.cell_sizes) - 2)
        if self.filters_genes:
            return 2e6 + settings.genes * (per_gene + settings.samples * (20 + 15 * dependent))
        return settings.genes * per_gene

    def working_bytes(self) -> int:
        """Roughly, for one chunk."""
        settings = self.settings
        if self.filters_genes:
            return settings.genes * (300 + 40 * settings.samples)
        return (130 + 10 * len(settings.layout.cell_sizes)) * settings.genes * self.chunk_size()

    # What a plan needs to search

    def gene_noise(self) -> GeneNoise | None:
        """For an approximate power, from which a search starts. Without it the search bisects."""
        return None

    def replicates_at_once(self, *, uses_values: bool) -> int | None:
        """The step by which a plan adds replicates, if the usual one does not suit this model."""
        return None

    @property
    def is_rescalable(self) -> bool:
        """Whether its t statistics at one n can be rescaled to a nearby n, and that is worth doing."""
        return False

    def with_fewer_genes(self, differential: int, null: int) -> Self | None:
        """A model of so many genes with the same power, if there is one. Only asked of a rescalable model."""
        return None

    @property
    def depth(self) -> float | None:
        """The reads, or UMIs, in a sample on average."""
        return None

    @property
    def cell_count(self) -> int | None:
        """The single cells in a sample."""
        return None

    @property
    def usual_min_cpm(self) -> float:
        """The least abundance of a gene that counts towards a plan's power, unless one is stated."""
        return 0.0

    @property
    def largest_fold_change(self) -> float:
        return 1000

    # Its variants

    def choosing(self, option: str, value: float) -> Self:
        """With that value of an option of which a plan compares several."""
        assert option == "per_unit" and self.settings.units is not None
        return self.changed(units=self.settings.units.model_copy(update={"samples": int(value)}))

    @property
    def next_study(self) -> NextStudy | None:
        """The library's studies that give its noise, if any do."""
        return None

    def in_study(self, study: Profile, factor: float = 1.0) -> Self:
        """With the noise of one of those studies, and its BCVs or sds times `factor`."""
        raise NotImplementedError

    def library_keys(self) -> list[str]:
        """The scenario keys for which those studies stand in."""
        return []

    def with_variances_times(self, factor: float) -> Self | None:
        """None if the noise is not the model's to change."""
        return None

    def with_unequal_variances(self) -> Self | None:
        """About the same median, if all genes have one variance."""
        return None

    def noise_variants(self) -> dict[str, Self]:
        if not (noisier := self.with_variances_times(1.5)):
            return {}
        # Effects that are given in sds keep their size on the log2 scale as the variances grow.
        effect = times(self.settings.effect, 1.5**-0.5 if self.settings.effect.scale == "sd" else 1)
        return {f"{self.variation_words}variances 50% larger": noisier.changed(effect=effect)}

    def variants(self) -> dict[str, Self]:
        """Less favourable assumptions, for a plan's sensitivity."""
        if "effect" in self.unused_keys:
            return self.noise_variants()
        settings = self.settings
        found = {SMALLER_EFFECTS: self.changed(effect=times(settings.effect, 0.75))} | self.noise_variants()
        fewer = self.changed(percent_differential=settings.percent_differential / 2)
        named = settings.genes_of_interest.count if settings.genes_of_interest else 0  # which all change
        if settings.differential > 1 and fewer.settings.differential >= named:
            found[FEWER_DIFFERENTIAL] = fewer
        if settings.genes > 1 and (unequal := self.with_unequal_variances()):
            found[UNEQUAL_VARIANCES] = unequal
        return found

    # Its words

    variation_words: ClassVar[str] = ""  # what precedes "variances" and "standard deviations"

    @property
    def own_nouns(self) -> Nouns:
        return Nouns()

    @property
    def nouns(self) -> Nouns:
        return replace(self.own_nouns, **self.renamed)

    @property
    def tally(self) -> Tally:
        return Tally(self.settings, self.nouns)

    def describe_sample(self) -> str:
        """What one sample has, if that is part of the design."""
        return reads(self.depth) if self.depth else ""

    def describe_change(self) -> str:
        """The effect, or the median one, as in "a 2-fold increase"."""
        return change_words(self.settings.effect, self._sds, self.log2_scale) + self._span

    def describe_effects(self) -> str:
        """Their distribution."""
        return effects_words(self.settings.effect, self._sds, self.log2_scale) + self._span

    @property
    def log2_scale(self) -> bool:
        """Whether its effects are known to be on that scale."""
        return True

    @property
    def _sds(self) -> str:
        return f"{self.variation_words}standard deviations"

    @property
    def _span(self) -> str:
        return self.settings.design.effect_span(self.nouns.predictor)

    def describe_analysis(self, test: str) -> str:
        """With what precedes the test."""
        if self.is_normalised:
            filtered = "filtered (Chen et al. 2016), " * self.settings.filters_counts
            return (
                f"Counts will be {filtered}normalised by TMM (Robinson and Oshlack 2010) "
                f"and analysed by {test}."
            )
        return f"The data will be analysed by {test}."

    def gene_facts(self) -> Iterator[Fact]:
        """The genes and their effects."""
        settings, many = self.settings, self.settings.genes > 1
        feature = self.nouns.feature
        genes = f"{'expressed ' * self.is_normalised}{feature.many}"
        fitted = f"the number of {genes} ({settings.genes:,})"
        words = f"{settings.genes:,} {genes}" if many else f"a single {feature.one}"
        yield Fact("Genes", "noise_from genes", words, fitted)
        if "effect" in self.unused_keys:
            return
        share = f"effects in {settings.percent_differential:.3g}% of the {feature.many}"
        yield Fact("Differential", "percent_differential", share, minor=not many)
        if is_one_size(settings.effect):
            words = self.describe_change() + f" in every affected {feature.one}" * many
        else:
            words = self.describe_effects()
        yield Fact("Effects", "effect", words, "the distribution of the effects")
        if named := settings.genes_of_interest:
            own = f"the variance{' and abundance' * bool(named.abundance)} of each {feature.one} of interest"
            yield Fact("Genes of interest", "genes_of_interest", own)

    def noise_facts(self) -> Iterator[Fact]:
        """How the data vary. A subclass adds its own to those of the design."""
        yield from design_facts(self.tally)

    def remarks(self, tested_genes: int | None, smallest: Self) -> Iterator[Remark]:
        """On an experiment of this size. `smallest` has the least size that the plan is about.

        `tested_genes` is None if the plan gives no n.
        """
        yield from ()

    def plan_fields(self, tested_genes: int | None) -> dict[str, Any]:
        """Attributes of `Plan` that apply to this kind of data alone. `tested_genes` is None without an n."""
        return {}

    def scenario_keys(self, keys: dict[str, Any]) -> dict[str, Any]:
        """From the keys that are not at their defaults, those that a scenario file should state."""
        return keys
