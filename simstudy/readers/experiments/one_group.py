"""Whether samples that were taken as one group are several."""

from collections.abc import Collection

import numpy as np
from scipy.special import fdtrc

from simstudy.errors import quoted
from simstudy.readers.experiments.sheet_rows import SheetRows
from simstudy.readers.names import argument, ignoring, listing

_GENES, _MOST_LEVELS = 2000, 12
_LEVEL, _PLAIN_SHARE, _FEWEST_FOUND = 0.01, 0.03, 3  # of the genes; sex alone moves fewer
_PRIOR_DF = 4


def point_out_subgroups(values: np.ndarray, rows: SheetRows, used: Collection[str]) -> None:
    """Warn of the column of the sheet by which the most genes differ."""
    parts = {}
    for heading in rows.grouping.columns:
        names, codes = np.unique(rows.column(heading), return_inverse=True)
        if heading not in used and 1 < len(names) <= min(_MOST_LEVELS, len(codes) / 2):
            parts[heading] = names, codes
    if not parts:
        return
    if rows.request.counts:
        libraries = values.sum(axis=1, keepdims=True)
        values = np.log2((values[:, values.mean(axis=0) >= 5] + 0.5) / libraries)
    values = values[:, :: values.shape[1] // _GENES + 1]
    if (values := values[:, np.ptp(values, axis=0) > 0]).shape[1] < _FEWEST_FOUND:
        return
    found = {heading: _differing(values, codes) for heading, (_, codes) in parts.items()}
    heading = max(found, key=found.__getitem__)
    if found[heading] >= max(_FEWEST_FOUND, _PLAIN_SHARE * values.shape[1]):
        names = parts[heading][0].tolist()
        rows.doubt(
            f"the samples were taken as one group, but {found[heading] / values.shape[1]:.0%} of the genes "
            f"differ by the column {quoted(heading)} ({listing(names)}), which then counts as noise.",
            f"If those are groups, give --group-column {argument(heading)}, and if batches, --adjust-for "
            f"{argument(heading)}. --where "
            f"{argument(f'{heading}={names[-1]}')} keeps one, and {ignoring([heading])} confirms all.",
        )


def _differing(values: np.ndarray, codes: np.ndarray) -> int:
    """The discoveries of Benjamini and Hochberg, among F tests with variances shrunk towards their median."""
    means = np.array([values[codes == code].mean(axis=0) for code in range(codes.max() + 1)])[codes]
    between, within = codes.max(), len(codes) - codes.max() - 1
    squares = ((values - means) ** 2).sum(axis=0)
    variances = (squares + _PRIOR_DF * np.median(squares) / within) / (within + _PRIOR_DF)
    f = ((means - values.mean(axis=0)) ** 2).sum(axis=0) / between / variances.clip(1e-12)
    p = np.sort(fdtrc(between, within + _PRIOR_DF, f))
    ranks = np.arange(1, len(p) + 1)
    return int(ranks[p <= _LEVEL * ranks / len(p)].max(initial=0))
