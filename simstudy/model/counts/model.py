"""The model of bulk read counts."""

import math
from collections.abc import Iterator
from functools import lru_cache
from typing import Any, Self

import numpy as np
from scipy import special

from simstudy.model.base import REAL_SPREAD, GeneNoise
from simstudy.model.counts.distributions import Abundance, FileBcv, FixedBcv, TrendBcv
from simstudy.model.counts.fitted import FITTED
from simstudy.model.counts.samples import CountSamples
from simstudy.model.counts.settings import Counts
from simstudy.model.distributions import UnevenErrors, times
from simstudy.model.facts import Fact, error_facts
from simstudy.model.genes import Genes
from simstudy.model.library.like import noise_of
from simstudy.model.library.model import LibraryModel
from simstudy.model.library.profiles import Profile
from simstudy.model.source import Source
from simstudy.model.streams import Streams
from simstudy.procedures.data_sets import Scale

_POINTS = 144
_FILTERED_COUNT = 8  # about the mean count below which the filter drops a gene
_RESCALABLE_KEYS = {"depth", "depth_cv", "abundance", "bcv"}


class CountModel(LibraryModel):
    variation_words = "biological "

    @property
    def scale(self) -> Scale:
        return "counts"

    @property
    def counts(self) -> Counts:
        assert self.settings.counts is not None
        return self.settings.counts

    @property
    def depth(self) -> float:
        return self.counts.depth

    def with_counts(self, **keys: Any) -> Self:
        return self.changed(counts=self.counts.model_copy(update=keys))

    def draw_one_study(self, genes: Genes, streams: Streams) -> Source:
        return CountSamples(genes, streams)

    def check(self) -> None:
        super().check()
        settings = self.settings
        settings.refuse_keys(
            ("variance",) if isinstance(settings.errors, UnevenErrors) else ("variance", "errors"),
            "is for log-scale values, and counts takes its place. Remove it, and give the biological "
            "variation as bcv in counts.",
        )
        settings.refuse_keys(("missing",), "is for log-scale values. A gene with no reads has a count of 0.")

    def distributions(self) -> dict[str, Any]:
        return {"counts.abundance": self.counts.abundance, "counts.bcv": self.counts.bcv}

    def with_distributions(self, distributions: dict[str, Any]) -> Self:
        return self.with_counts(abundance=distributions["counts.abundance"], bcv=distributions["counts.bcv"])

    def distributions_in(self, study: Profile, factor: float) -> dict[str, Any]:
        counts = noise_of(study).counts
        assert counts is not None
        return {"counts.abundance": counts.abundance, "counts.bcv": times(counts.bcv, factor)}

    def gene_noise(self) -> GeneNoise:
        settings, named = self.settings, self.settings.genes_of_interest
        sd, count = _spread_genes(
            self.counts, settings.genes, self.depth, isinstance(settings.errors, UnevenErrors)
        )
        if named and named.abundance:
            sd = np.multiply(named.variation, self.counts.bcv.multiplier / math.log(2))
            count = np.maximum(np.multiply(named.abundance, self.depth / settings.genes), 1e-9)
        merged = count * (settings.units.samples if settings.units else 1)
        variance = sd * sd * settings.unexplained + self.counting_variance(count, merged) / math.log(2) ** 2
        return GeneNoise(
            sd, np.where((merged < _FILTERED_COUNT) & self.counts.filter, np.inf, np.sqrt(variance)), count
        )

    def counting_variance(self, of_sample: np.ndarray, of_unit: np.ndarray) -> np.ndarray:
        """Of a log count, from its mean in one sample and in a unit's samples together."""
        return 1 / of_unit

    @property
    def is_rescalable(self) -> bool:
        return set(self.counts.identity()) <= _RESCALABLE_KEYS

    def with_fewer_genes(self, differential: int, null: int) -> Self | None:
        """Each has the reads that it had."""
        if isinstance(self.counts.bcv, FileBcv):
            return None
        genes = differential + null
        strata = _Strata.model_construct(distribution="strata", whole=self.counts.abundance, strata=genes)
        small = self.with_counts(depth=self.counts.depth * (genes / self.settings.genes), abundance=strata)
        return small.changed(genes=genes, percent_differential=100 * differential / genes)

    def choosing(self, option: str, value: float) -> Self:
        return self.with_counts(depth=value) if option == "depth" else super().choosing(option, value)

    def with_variances_times(self, factor: float) -> Self:
        return self.with_counts(bcv=times(self.counts.bcv, factor**0.5))

    def with_unequal_variances(self) -> Self | None:
        if not (isinstance(bcv := self.counts.bcv, FixedBcv) and bcv.value):
            return None
        spread = TrendBcv.model_construct(
            distribution="trend", median=(bcv.value,), log_sd=REAL_SPREAD / 2, multiplier=bcv.multiplier
        )
        return self.with_counts(bcv=spread)

    def noise_facts(self) -> Iterator[Fact]:
        counts = self.counts
        variation = counts.describe_bcv().partition(", ")[0].replace(" (BCV)", "")
        if counts.bcv.distribution in FITTED:
            variation += f" as in one study ({FITTED[counts.bcv.distribution].source})"
        yield Fact("Variation", "counts.bcv counts.setting", variation)
        yield Fact("Abundances", "counts.abundance counts.setting", counts.abundance.describe(), minor=True)
        yield Fact("Depth", "counts.depth", counts.describe_depth(), minor=True)
        yield from error_facts(self.tally, "negative binomial counts")
        yield from super().noise_facts()


@lru_cache(maxsize=8)
def _spread_genes(counts: Counts, genes: int, depth: float, uneven: bool) -> tuple[np.ndarray, np.ndarray]:
    """Biological sds on the log2 scale and mean counts, of genes spread evenly from quiet to noisy."""
    abundance, bcv = counts.draw_genes(np.random.default_rng(0), 50 * _POINTS)
    count = np.maximum(abundance * (len(abundance) / genes * depth), 1e-9)
    dispersion = np.maximum(np.square(bcv, dtype=float), 1e-12)
    variance = dispersion if uneven else special.polygamma(1, 1 / dispersion)
    chosen = np.lexsort((variance + 1 / count, count < _FILTERED_COUNT))[25::50]
    return np.sqrt(variance[chosen]) / math.log(2), count[chosen]


class _Strata(Abundance):
    """Another's means in equal strata, or its largest genes would come and go with much of the depth."""

    whole: Abundance
    strata: int

    def pool(self) -> np.ndarray:
        sums = np.append(0, self.whole.pool().cumsum())
        return np.diff(np.interp(np.linspace(0, len(sums) - 1, self.strata + 1), np.arange(len(sums)), sums))
