"""A pilot of read counts: the model of the genes that its filter keeps, apart from its depth."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simstudy.model.counts.settings import Counts
from simstudy.planning.beliefs.pilot.noise.count_noise import fit_count_noise
from simstudy.procedures.design import Design
from simstudy.scenario.tree import from_python


@dataclass(frozen=True)
class CountPilot:
    settings: dict[str, Any]  # a scenario's `counts`
    arrangement: dict[str, Any]
    unexplained: float  # the share of the biological variance that pairs or batches leave
    biological_share: float  # of a typical gene's residual variance; the rest comes from counting reads


def fit_counts(design: Design, counts: np.ndarray, arrangement: dict[str, Any]) -> CountPilot:
    """`arrangement` is what the log counts show, where the noise of counting hides part of a correlation."""
    fitted = fit_count_noise(design, counts)
    settings, unexplained = fitted["counts"], 1.0
    if "design" in fitted:
        arrangement, unexplained = {"design": fitted["design"]}, 1 - fitted["design"]["correlation"]
    elif "batches" in arrangement:  # the BCV that was fitted is what the batches leave
        unexplained = 1 - arrangement["batches"]["variance_share"]
        settings["bcv"]["multiplier"] = round(unexplained**-0.5, 3)
    model = Counts.model_validate(from_python(settings))
    abundance, bcv = model.draw_genes(np.random.default_rng(0), counts.shape[1])
    biological = np.log1p(bcv * bcv) * unexplained
    shares = biological / (biological + 1 / (model.depth * abundance))
    return CountPilot(settings, arrangement, unexplained, float(np.sqrt(shares).mean() ** 2))
