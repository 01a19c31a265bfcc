"""The samples' first two principal components, and the samples that are outliers in their group."""

from dataclasses import dataclass

import numpy as np

from simstudy.procedures.design import Design
from simstudy.procedures.least_squares import moments, solve
from simstudy.readers import Experiment
from simstudy.readers.names import listing

_GENES = 2000  # the most variable ones
_FEWEST_GENES = 20  # with fewer, a sample's distance is too noisy to judge
_OUTLYING_Z = 3.5  # Iglewicz and Hoaglin's (1993) limit for a robust z
_OUTLYING_RATIO = 1.5  # of the typical distance: among thousands of genes, far less would be significant
_FEWEST_FOR_OWN_SCALE = 5  # samples in a group


@dataclass(frozen=True)
class SamplePca:
    scores: np.ndarray  # (samples, 2)
    shares: np.ndarray  # of the variance, for each of the two components
    genes: int
    distances: dict[str, float]  # of the outlying samples, over the typical distance
    outlying: np.ndarray

    @property
    def outliers(self) -> list[str]:
        return list(self.distances)

    def caution(self) -> str | None:
        if not self.distances:
            return None
        return (
            f"outlying samples: {listing(self.outliers, 10)}, up to {max(self.distances.values()):.1f} "
            "times as far "
            "from their group as a typical sample. They are kept in the analysis; check them."
        )


def sample_pca(experiment: Experiment, values: np.ndarray) -> SamplePca:
    """`values` are on the log scale. A missing one counts as its gene's mean."""
    count, mean, squares = moments(values)
    variances = np.where(2 * count > len(values), squares / np.maximum(count, 1), 0)
    chosen = np.argsort(-variances, kind="stable")[: min(_GENES, max(1, np.count_nonzero(variances)))]
    present = ~np.isnan(values[:, chosen])
    centred = np.where(present, values[:, chosen] - mean[chosen], 0)
    scores, shares = _components(centred)

    residuals = centred.copy()
    batches = experiment.terms.batches
    if (predictor := experiment.design.predictor) is not None:  # the ends of a slope are not outlying
        residuals = solve(Design(experiment.design.group, predictor=predictor), residuals).residuals
    for levels in (experiment.design.group, *([np.array(batches[1])] if batches else [])):
        for level in np.unique(levels):
            if np.count_nonzero(members := levels == level) > 2 or levels is experiment.design.group:
                residuals[members] -= np.median(residuals[members], axis=0)
    distance = np.sqrt(np.square(residuals * present).sum(axis=1) / np.maximum(present.sum(axis=1), 1))
    logs = np.log(np.maximum(distance, 1e-12))
    # One group may be more varied than another, as tumours are.
    groups = experiment.design.split(logs[:, None])
    logs = logs - np.repeat(
        [np.median(group if len(group) >= _FEWEST_FOR_OWN_SCALE else logs) for group in groups],
        experiment.design.sizes,
    )
    limit = max(np.log(_OUTLYING_RATIO), _OUTLYING_Z * 1.4826 * np.median(np.abs(logs)))
    outlying = (logs > limit) & (len(chosen) >= _FEWEST_GENES)
    distances = {experiment.samples[at]: float(np.exp(logs[at])) for at in np.argsort(-logs) if outlying[at]}
    return SamplePca(scores, shares, len(chosen), distances, outlying)


def _components(centred: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    by_samples = len(centred) <= centred.shape[1]  # the smaller of the two square matrices
    squares, vectors = np.linalg.eigh(centred @ centred.T if by_samples else centred.T @ centred)
    squares, vectors = np.maximum(squares[::-1], 0), vectors[:, :-3:-1]
    scores = vectors * np.sqrt(squares[:2]) if by_samples else centred @ vectors
    scores *= np.where(scores[0] > 0, -1, 1)  # a component's sign is arbitrary
    lacking = 2 - scores.shape[1]
    return np.pad(scores, ((0, 0), (0, lacking))), np.pad(squares[:2] / (squares.sum() or 1), (0, lacking))
