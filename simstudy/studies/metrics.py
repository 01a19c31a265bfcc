"""Error rates and power from each replicate's counts, with Monte Carlo standard errors."""

import numpy as np

METRICS = ("pcer", "fwer", "fdr", "pfdr", "power", "pfer", "discoveries")
METRIC_LABELS = {
    "pcer": "PCER",
    "fwer": "FWER",
    "fdr": "FDR",
    "pfdr": "pFDR",
    "power": "Power",
    "pfer": "PFER",
    "discoveries": "Discoveries",
    "auc": "AUC",
    "fdx": "FDX",
    "k_fwer": "k-FWER",
    "fnr": "FNR",
    "fcr": "FCR",
}
DESCRIPTIONS = {
    "pcer": "the share of the tested null genes that are rejected",
    "fwer": "the chance of any false discovery",
    "fdr": "the share of the discoveries that are false, which is 0 if there are none",
    "pfdr": "the share of the discoveries that are false, in the replicates that have any",
    "power": "the share of the differential genes that are found",
    "pfer": "the number of false discoveries",
    "discoveries": "the number of discoveries",
    "failures": "the chance that the procedure raises an error",
}
NO_DECISIONS = -1  # stands for the counts of a procedure that failed, or that gave no p-values


def ratio(numerator: np.ndarray, denominator: np.ndarray | int) -> np.ndarray:
    """NaN where the denominator is zero."""
    return np.divide(
        numerator, denominator, out=np.full(numerator.shape, np.nan), where=np.greater(denominator, 0)
    )


def replicate_metrics(
    false: np.ndarray, true: np.ndarray, null: np.ndarray | int, differential: np.ndarray | int
) -> dict[str, np.ndarray]:
    """Each metric's value in each replicate, NaN where it is undefined."""
    rejected = false + true
    false_share = ratio(false, rejected)
    metrics = {
        "pcer": ratio(false, null),
        "fwer": (false > 0).astype(float),
        "fdr": np.where(rejected > 0, false_share, 0.0),
        "pfdr": false_share,
        "power": ratio(true, differential),
        "pfer": false.astype(float),
        "discoveries": rejected.astype(float),
    }
    if (undefined := false == NO_DECISIONS).any():
        return {name: np.where(undefined, np.nan, values) for name, values in metrics.items()}
    return metrics


def mean_and_se(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Mean, standard error and number of the values that are not NaN, over the first axis."""
    present = ~np.isnan(values)
    count = present.sum(axis=0)
    mean = ratio(np.asarray(np.where(present, values, 0).sum(axis=0)), count)
    squares = np.asarray(np.square(np.where(present, values - mean, 0)).sum(axis=0))
    return mean, np.sqrt(ratio(squares, count * (count - 1))), count
