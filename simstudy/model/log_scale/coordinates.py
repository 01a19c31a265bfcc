"""Independent normal errors look the same along any perpendicular axes, so a design may choose its own."""

from collections.abc import Callable

import numpy as np
import scipy  # loads linalg, which is slow to import, when it is first used

from simstudy.model import variates
from simstudy.model.genes import Genes
from simstudy.model.log_scale.dependence import Residuals, draw_shared
from simstudy.procedures.design import Blocks


class Coordinates:
    """Standard normals with the genes' dependence: the `first` few, and the `squares` of `df` more."""

    def __init__(self, genes: Genes, first: int, df: int, rng: np.random.Generator) -> None:
        # A cell of df + 1 samples has one coordinate in its mean, and the others in its residuals.
        cells = Blocks(np.minimum(np.arange(max(first, 1) + df), max(first - 1, 0)))
        shared = draw_shared(genes, cells, 0.0, rng)
        self.first = variates.normal(rng, (first, genes.replicates, genes.settings.genes))
        if shared and first:
            self.first *= shared.own
            self.first += shared.means * np.sqrt(cells.sizes, dtype=np.float32)[:, None, None]
        self._residuals = Residuals.draw(genes, cells, shared, rng)
        self.df, self.squares = df, self._residuals.sum_of_squares()

    def others(self, replicate: int, rng: np.random.Generator) -> np.ndarray:
        """(df, genes), given their sums of squares."""
        length = np.sqrt(self.squares[replicate], dtype=float)
        centred = self._residuals.vectors(replicate, length, rng)[-self.df - 1 :]
        return _rotation(np.ones((self.df + 1, 1)), "T")(centred)[1:]


def across(columns: np.ndarray, coordinates: np.ndarray) -> np.ndarray:
    """Vectors perpendicular to some independent columns, from their coordinates along the first axis."""
    samples, known = columns.shape
    padded = np.concatenate([np.zeros((known, *coordinates.shape[1:])), coordinates])
    return _rotation(columns, "N")(padded.reshape(samples, -1)).reshape(padded.shape)


def _rotation(columns: np.ndarray, transposed: str) -> Callable[[np.ndarray], np.ndarray]:
    """The square Q of their QR decomposition, which is too large to write out."""
    (reflectors, scales), _ = scipy.linalg.qr(columns, mode="raw")
    multiply = scipy.linalg.lapack.dormqr
    return lambda vectors: multiply("L", transposed, reflectors, scales, vectors, vectors.shape[1])[0]
