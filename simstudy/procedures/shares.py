"""The logit of a cell type's proportion among a sample's single cells."""

import numpy as np


def logit_shares(of_type: np.ndarray, of_all: np.ndarray) -> np.ndarray:
    """The log2 odds. Half a cell on each side keeps a type with none finite (Haldane 1956)."""
    return np.log2((of_type + 0.5) / (of_all - of_type + 0.5))
