"""Choosing how a chunk of experiments is drawn."""

from simstudy.model.counts.genes import CountGenes
from simstudy.model.counts.samples import CountSamples
from simstudy.model.expression import ExpressionModel
from simstudy.model.genes import Genes
from simstudy.model.independent_samples import IndependentSamples
from simstudy.model.library.samples import StudyGenes, StudySamples
from simstudy.model.paired_samples import PairedSamples
from simstudy.model.pooled_null_genes import PooledNullGenes, can_pool
from simstudy.model.real_noise.spiking import RealGenes, SpikedSamples
from simstudy.model.source import Source
from simstudy.model.streams import Streams
from simstudy.model.whole_samples import GappySamples, WholeSamples


def draw_chunk(model: ExpressionModel, streams: Streams, size: int) -> Source:
    if model.like and len(model.next_study.studies) > 1:
        return StudySamples(StudyGenes(model, streams, size, draw_chunk), streams)
    if model.like:
        model = model.in_study(model.next_study.studies[0])
    if model.noise_from:
        return SpikedSamples(RealGenes(model, streams, size), streams)
    if model.counts:
        return CountSamples(CountGenes(model, streams, size), streams)
    kind: type[Source] = IndependentSamples
    if model.missing:
        kind = GappySamples
    elif model.needs_arrays:
        kind = WholeSamples
    elif model.design.pair_correlation is not None:
        kind = PairedSamples
    elif can_pool(model):
        kind = PooledNullGenes
    return kind(Genes(model, streams, size), streams)
