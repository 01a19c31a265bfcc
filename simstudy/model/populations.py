"""Populations of the two-sample studies: any shape of errors, shifted and scaled."""

from typing import Annotated

import numpy as np

from simstudy.model import distributions
from simstudy.scenario.fields import Number, Settings


class Population(distributions.Errors):
    mean: Annotated[float, Number()] = 0.0
    sd: Annotated[float, Number(1e-6, 1e6)] = 1.0

    def sample(self, rng: np.random.Generator, shape: distributions.Shape) -> np.ndarray:
        return self.mean + self.sd * self.draw(rng, shape)


class NormalPopulation(Population, distributions.NormalErrors):
    pass


class TPopulation(Population, distributions.TErrors):
    pass


class SkewedPopulation(Population, distributions.SkewedErrors):
    pass


class ChiSquarePopulation(Population, distributions.ChiSquareErrors):
    pass


class LognormalPopulation(Population, distributions.LognormalErrors):
    pass


class UniformPopulation(Population, distributions.UniformErrors):
    pass


POPULATIONS: dict[str, type[Settings]] = {
    "normal": NormalPopulation,
    "t": TPopulation,
    "skewed": SkewedPopulation,
    "chi_square": ChiSquarePopulation,
    "lognormal": LognormalPopulation,
    "uniform": UniformPopulation,
}
STANDARD_NORMAL = NormalPopulation.model_construct(distribution="normal")
