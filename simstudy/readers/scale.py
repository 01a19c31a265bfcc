"""Whether values are on the log scale that the tests assume, and putting them there."""

import numpy as np

from simstudy.errors import warn
from simstudy.readers.names import counted

# No scanner or sequencer yields 2**32, so log2 values stay below this.
LARGEST_LOG = 32


def on_log_scale(values: np.ndarray, source: str, *, log2: bool) -> np.ndarray:
    present = values[~np.isnan(values)]
    whole = bool(present.min() >= 0 and (present == np.round(present)).all())
    # A quantile, so that one stray value does not decide; unlogged data has a long upper tail only.
    low, high = np.quantile(present, [0.01, 0.99])
    unlogged = high > LARGEST_LOG and high > -2 * low
    if not log2:
        if unlogged:
            kind = "raw counts" if whole else "unlogged intensities"
            warn(
                f"{source}: the values reach {present.max():g} and look like {kind}. "
                "The tests assume a log scale: add --log2 to take logarithms."
            )
        return values
    if not whole and present.max() < LARGEST_LOG:
        warn(f"{source}: --log2 was given, but values of at most {present.max():g} look logged already.")
    if whole and present.min() == 0:
        warn(f"{source}: the values are counts with zeros, so --log2 takes log2(count + 1).")
        return np.log2(values + 1)
    if unusable := int((present <= 0).sum()):
        warn(f"{source}: --log2 made {counted(unusable, 'zero or negative value')} missing.")
    return np.log2(np.where(values > 0, values, np.nan))
