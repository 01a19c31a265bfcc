"""``z_scores``: each test's statistic is normal with variance 1, and with its effect as its mean."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np
import scipy  # loads signal, which is slow to import, when it is first used

from simstudy.model import variates
from simstudy.model.named import Registered, Signature
from simstudy.model.named_model import NamedModel
from simstudy.model.source import Drawn, GenesInOrder, Source
from simstudy.model.streams import Streams, chunk_size_for
from simstudy.procedures.data_sets import DataSets
from simstudy.scenario.fields import Choice, Number
from simstudy.scenario.tree import ScenarioError


class ZScores(NamedModel):
    """The correlation is `rho` throughout, `rho` to the power of the distance, or `rho` within blocks."""

    @property
    def draws_summaries(self) -> bool:
        return True

    @property
    def stored_counts(self) -> tuple[str, ...]:
        return ()

    def check(self) -> None:
        super().check()
        options, genes = self.options, self.settings.genes
        together = {"equal": genes, "ar1": 2, "blocks": min(options["block_size"], genes)}[
            options["structure"]
        ]
        if options["rho"] * (together - 1) <= -1:
            cause = (
                f"{together:,} statistics can share a correlation only if it is above -1/{together - 1:,}."
            )
            raise ScenarioError(cause, key="model")

    def chunk_size(self) -> int:
        return chunk_size_for(self.settings.genes, 500_000, 2000)

    def draw(self, streams: Streams, size: int) -> Source:
        exchangeable = self.options["structure"] == "equal"
        source = (_Scores if exchangeable else _ScoresInOrder)(self.genes(streams, size), streams)
        source.noise = self._noise(streams.generator("z scores"), size)
        return source

    def _noise(self, rng: np.random.Generator, size: int) -> np.ndarray:
        options, genes = self.options, self.settings.genes
        rho, normal = options["rho"], variates.normal(rng, (size, genes))
        if not rho:
            return normal
        if options["structure"] == "ar1":
            normal[:, 1:] *= (1 - rho * rho) ** 0.5
            return scipy.signal.lfilter([1], [1, -rho], normal).astype(np.float32)
        # A block's mean and the deviations from it are independent, and each has one eigenvalue.
        starts = np.arange(0, genes, genes if options["structure"] == "equal" else options["block_size"])
        sizes = np.diff(starts, append=genes)
        factors = (np.sqrt(1 + (sizes - 1) * rho) - (1 - rho) ** 0.5) / sizes
        shifts = np.add.reduceat(normal, starts, axis=1) * factors.astype(np.float32)
        normal *= (1 - rho) ** 0.5
        normal += np.repeat(shifts, sizes, axis=1)
        return normal


class _Scores(Source):
    noise: np.ndarray

    @cached_property
    def z(self) -> np.ndarray:
        effect = self.truth(0, len(self.noise)).effect
        self.noise[:, : effect.shape[1]] += effect
        return self.noise

    def values(self, replicate: int) -> np.ndarray:
        return self.z[replicate].astype(float)

    def sheet(self, replicate: int) -> dict[str, np.ndarray]:
        return {}

    def data_sets(self, count: int) -> Iterator[Drawn]:
        yield self.drawn(DataSets.of_statistics(self.layout.design, self.z[:count], self.random_source()))


class _ScoresInOrder(GenesInOrder, _Scores):
    pass


Z_SCORES = Registered(
    Signature("z_scores", "z", ["effect"], {"structure": "equal", "rho": 0.0, "block_size": 10}),
    ZScores,
    {
        "structure": Choice("equal", "ar1", "blocks"),
        "rho": Number(-1, 1, "()"),
        "block_size": Number(2, 5_000_000, whole=True),
    },
)
