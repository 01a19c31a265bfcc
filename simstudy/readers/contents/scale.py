"""Values on the log scale that the tests assume, and what a zero among them means."""

import numpy as np

from simstudy.errors import input_error
from simstudy.readers.contents.counts import LARGEST_LOG, look_like_counts
from simstudy.readers.contents.formats.format import Kind
from simstudy.readers.names import counted
from simstudy.readers.reading import Reading

_USE_COUNTS = "For RNA-seq, use --counts"
_LARGEST_LOG_INTENSITY = 48
_VALUES_TO_JUDGE = 2_000_000
_UNEQUAL_SIZES = 1.5  # fold; above the scatter of normalised samples
_FEWEST_GENES_TO_COMPARE = 20


def on_log_scale(
    values: np.ndarray, source: str, kind: Kind | None, base: float | None, reading: Reading
) -> np.ndarray:
    """`base` is that of values which are known to be logarithms."""
    if base is not None and base != 2:
        values = values * np.log2(base)
        logs = "natural logarithms" if base == np.e else f"logarithms to the base {base:g}"
        reading.note(f"The file's {logs} were converted to log2.")
    some = values[:, :: values.size // _VALUES_TO_JUDGE + 1]
    some = values if np.isnan(some).all() else some
    present = some[~np.isnan(some)]
    are_counts = kind != "intensities" and look_like_counts(present)
    if reading.log2:
        present = values[~np.isnan(values)]
        return _logarithms(values, present, source, "counts" if are_counts else kind, reading)
    if unlogged := not may_be_logs(present, are_counts):
        reach = f"the values reach {np.nanmax(values):g} and look like"
        if are_counts:
            remedy = f"{_USE_COUNTS}; for intensities, add --log2."
            reading.doubt(source, f"{reach} raw counts, but were taken as logarithms.", remedy)
        else:
            remedy = "The tests assume a log scale: add --log2 to take logarithms."
            reading.doubt(source, f"{reach} unlogged intensities, but were taken as logarithms.", remedy)
    elif (
        base is None
        and values.shape[1] >= _FEWEST_GENES_TO_COMPARE
        and 0 <= present.min() < present.max() <= 1
    ):
        reading.doubt(
            source,
            "all values lie between 0 and 1, as fractions do, but were taken as log2.",
            "For abundances, add --log2. Turn methylation's beta values into M values, log2(b / (1 - b)).",
        )
    if base in (None, 2):
        reading.note("The values were taken as they are, as log2.")
    if not (zeros := int((values == 0).sum())):
        return values
    if reading.zeros == "missing":
        reading.note(f"{counted(zeros, 'zero')} taken as missing.")
        return np.where(values == 0, np.nan, values)
    # Logarithms of count + 1 run down to 1. Zeros far below everything else were put in for absent values.
    others = present[present != 0]
    if reading.zeros is None and not unlogged and len(others) and others.min() > 4:
        assumed = f"no value is below {others.min():g} but for {counted(zeros, 'zero')} taken as real."
        reading.doubt(source, assumed, "If they mark absent values, give --zeros missing.")
    return values


def may_be_logs(present: np.ndarray, are_counts: bool) -> bool:
    # Quantiles, so that one stray value does not decide; unlogged data has a long upper tail only.
    low, high = np.quantile(present, [0.01, 0.99])
    if high <= LARGEST_LOG or high <= -2 * low:
        return True
    return not are_counts and _are_large_logs(present)


def _are_large_logs(present: np.ndarray) -> bool:
    """A mass spectrometer's log2 intensities pass 32, but they lie close together."""
    return bool(
        present.max() < _LARGEST_LOG_INTENSITY and np.median(present[present > 0]) > present.max() / 2
    )


def _logarithms(
    values: np.ndarray, present: np.ndarray, source: str, kind: Kind | None, reading: Reading
) -> np.ndarray:
    positive, zeros = present[present > 0], int((present == 0).sum())
    if not len(positive):
        raise input_error("no value is above zero, so --log2 leaves nothing.", source)
    are_fractions = present.min() >= 0 and present.max() <= 1
    if kind != "counts" and not are_fractions and (present.max() < LARGEST_LOG or _are_large_logs(present)):
        assumed = f"logarithms were taken of values of at most {present.max():g}, which look logged already."
        reading.doubt(source, assumed, "If they are, leave out --log2.")
    guess = "real" if present.min() == 0 and _zeros_look_real(positive, kind) else "missing"
    adds_one = bool(zeros) and (reading.zeros or guess) == "real"
    logs = np.log2(
        np.where(values >= 0, values + 1, np.nan) if adds_one else np.where(values > 0, values, np.nan)
    )

    lost = len(present) - len(positive) - (zeros if adds_one else 0)
    taken = f"log2({'count' if kind == 'counts' else 'value'} + 1)" if adds_one else "log2"
    reading.note(
        f"The values were taken to {taken}"
        + (f", with {counted(zeros, 'zero')} as real." if adds_one else ".")
    )
    # One warning tells all that --log2 did, since its parts have one remedy.
    doubts: list[tuple[str, str]] = []
    if adds_one and reading.zeros is None:
        doubts.append((f"zeros were taken as real, by {taken}", "--zeros missing overrides this."))
    if lost:
        made = f"taking logarithms made {counted(lost, 'zero or negative value')} missing"
        reading.note(f"T{made[1:]}.")
        if zeros and reading.zeros is None:
            doubts.append((f"{made}, as suits intensities", "--zeros real keeps zeros, by log2(value + 1)."))
        elif present.min() < 0:
            doubts.append((made, ""))
    if unequal := _unequal_sizes(values, logs, kind):
        doubts.append((unequal, "--log2 does not normalise."))
    if kind == "counts":
        doubts.append(("the values look like read counts", f"{_USE_COUNTS} in place of --log2."))
    if doubts:
        facts, remedies = zip(*doubts, strict=True)
        reading.doubt(source, "; ".join(facts) + ".", " ".join(filter(None, remedies)))
    return logs


def _zeros_look_real(positive: np.ndarray, kind: Kind | None) -> bool:
    """TPM and its kin run down to zero, while an instrument's intensities stop at what it can detect."""
    if kind is not None:
        return kind == "counts"
    return bool(np.quantile(positive, 0.05) < 10 and positive.max() > LARGEST_LOG)


def _unequal_sizes(values: np.ndarray, logs: np.ndarray, kind: Kind | None) -> str | None:
    complete = (values > 0).all(axis=0)
    if complete.sum() < (1 if kind == "counts" else _FEWEST_GENES_TO_COMPARE):
        return None
    # The typical gene decides, since a few large effects move the totals too.
    shifts = np.median(logs[:, complete] - logs[:, complete].mean(axis=0), axis=1)
    if 2 ** np.ptp(shifts) < _UNEQUAL_SIZES:
        return None
    totals = np.nansum(values.clip(0), axis=1)
    return (
        f"the samples' totals differ up to {totals.max() / totals.min():.1f}-fold, and the typical gene "
        f"{2 ** np.ptp(shifts):.1f}-fold, so unchanged genes may seem to differ"
    )
