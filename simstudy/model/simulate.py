"""Choosing how a chunk of experiments is drawn."""

from simstudy.model.counts.genes import CountGenes
from simstudy.model.counts.samples import CountSamples
from simstudy.model.designs.settings import Slope
from simstudy.model.expression import ExpressionModel
from simstudy.model.genes import Genes
from simstudy.model.library.samples import StudyGenes, StudySamples
from simstudy.model.log_scale.independent_samples import IndependentSamples
from simstudy.model.log_scale.paired_samples import PairedSamples
from simstudy.model.log_scale.pooled_null_genes import PooledNullGenes, can_pool
from simstudy.model.log_scale.reduced_samples import (
    BeforeAndAfter,
    SeveralConditions,
    UnitMeans,
    UnmergedUnits,
)
from simstudy.model.log_scale.slope_samples import SlopeSamples
from simstudy.model.log_scale.whole_samples import GappySamples, WholeSamples
from simstudy.model.real_noise.spiking import RealGenes, SpikedSamples
from simstudy.model.single_cells.samples import DonorSums, TypeShares
from simstudy.model.source import FromSummaries, Source
from simstudy.model.streams import Streams


def draw_chunk(model: ExpressionModel, streams: Streams, size: int) -> Source:
    if model.like and len(model.next_study.studies) > 1:
        return StudySamples(StudyGenes(model, streams, size, draw_chunk), streams)
    if model.like:
        model = model.in_study(model.next_study.studies[0])
    if model.noise_from:
        return SpikedSamples(RealGenes(model, streams, size), streams)
    if model.counts:
        return (DonorSums if model.cells else CountSamples)(CountGenes(model, streams, size), streams)
    genes = Genes(model, streams, size)
    if model.cells:
        return TypeShares(genes, streams)
    if model.missing:
        return GappySamples(genes, streams)
    return WholeSamples(genes, streams) if model.needs_arrays else _draw_summaries(genes, streams)


def _draw_summaries(genes: Genes, streams: Streams) -> FromSummaries:
    model, design = genes.model, genes.model.design
    if model.units:
        return (UnitMeans if model.units.merge else UnmergedUnits)(genes, streams, _draw_summaries)
    if isinstance(design, Slope):
        return SlopeSamples(genes, streams)
    if design.subjects_in_arms:
        return BeforeAndAfter(genes, streams)
    if design.pair_correlation is not None:
        return (SeveralConditions if len(design.doses()) > 2 else PairedSamples)(genes, streams)
    return (PooledNullGenes if can_pool(model) else IndependentSamples)(genes, streams)
