"""Drawing every value, for errors whose summaries cannot be drawn directly."""

from collections.abc import Iterator

import numpy as np

from simstudy.model.source import Drawn, Source
from simstudy.procedures.data_sets import DataSets
from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import Fit, fit_genes, joined


class WholeSamples(Source):
    def data_sets(self, count: int) -> Iterator[Drawn]:
        design, values, shape = self.layout.design, self.cached_values(count), (count, self.settings.genes)
        yield self.drawn(
            DataSets(
                design,
                *shape,
                lambda: joined([fit_genes(design, values(replicate)) for replicate in range(count)], shape),
                values,
                self.random_source(),
            )
        )

    def values(self, replicate: int) -> np.ndarray:
        return self.merged(self.samples(replicate))

    def samples(self, replicate: int) -> np.ndarray:
        genes, settings, layout = self.genes, self.settings, self.settings.layout_of_samples
        design, rng = layout.design, self.streams.generator("arrays", replicate)
        values = self._errors(replicate, design.samples, rng)
        for rho, levels in settings.shared_by_samples:
            shared = self._errors(replicate, levels.max() + 1, rng)
            values = (1 - rho) ** 0.5 * values + rho**0.5 * shared[levels]
        if (factors := settings.hidden_factors) and factors.confounding:
            loadings = genes.loadings[0][replicate].sum(axis=0, dtype=float)
            values += np.outer(factors.confounding * layout.exposure, loadings)
        for group, dose in zip(design.split(values), layout.group_doses, strict=True):
            variance = genes.treatment_variance if dose else genes.control_variance
            group *= np.sqrt(variance[replicate] * settings.within_batch)
        if settings.batches:
            sd = np.sqrt(genes.control_variance[replicate] * settings.between_batches)
            values += (sd * self.batch_shifts[:, replicate])[layout.batch]
        values[:, : settings.differential] += layout.dose[:, None] * genes.effect[replicate]
        return values

    def _errors(self, replicate: int, rows: int, rng: np.random.Generator) -> np.ndarray:
        """Independent rows with variance 1, and with the genes' dependence."""
        genes, settings = self.genes, self.settings
        draw = settings.errors.draw_quickly if settings.quick_errors else settings.errors.draw
        errors = draw(rng, (rows, settings.genes))
        if correlation := settings.correlation:
            block = genes.block[replicate]
            rho = correlation.rho * (block > 0)
            shared = draw(rng, (rows, correlation.blocks(settings.genes) + 1))
            errors = np.sqrt(1 - rho) * errors + np.sqrt(rho) * shared[:, block]
        if factors := settings.hidden_factors:
            loadings, own = genes.loadings
            errors = (
                own[replicate] * errors + rng.standard_normal((rows, factors.count)) @ loadings[replicate]
            )
        return settings.errors.rescale(errors, rng)


class GappySamples(WholeSamples):
    """Values go missing at each gene's own rate, so each replicate can test other genes."""

    def samples(self, replicate: int) -> np.ndarray:
        values = super().samples(replicate)
        chance = self.streams.generator("missing values", replicate).random(values.shape, np.float32)
        values[chance < self.genes.missing_rate[replicate]] = np.nan
        return values

    def data_sets(self, count: int) -> Iterator[Drawn]:
        design = self.layout.design
        for replicate in range(count):
            values = self.values(replicate)
            data = DataSets.of(design, values[None], self.random_source(replicate))
            kept = testable_genes(design, values, data.fit[0])
            yield self.drawn(data.only(kept), replicate, kept)


def testable_genes(design: Design, values: np.ndarray, fit: Fit) -> np.ndarray:
    """Those that every test can take: with two values in each group, an estimate and a variance."""
    enough = [np.count_nonzero(~np.isnan(group), axis=0) > 1 for group in design.split(values)]
    return np.all(enough, axis=0) & (fit.df > 0) & ~np.isnan(fit.estimate)
