"""Whether each of a table's supposed cell types behaves like the others. `numbers` is (types, samples)."""

import numpy as np

from simstudy.readers.names import ignoring, listing
from simstudy.readers.reading import Reading

_ENOUGH_CELLS = 5  # a sample, on average. Smaller numbers agree by chance
_ENOUGH_SAMPLES = 6
_MOST_TYPES = 300  # that are compared with every other


def sums_among(numbers: np.ndarray) -> list[int]:
    """Those that are the sum of two or more others which stand together, as totals and subtotals are."""
    weights = np.random.default_rng(0).integers(2**63, size=numbers.shape[1], dtype=np.uint64)
    keys = numbers.astype(np.uint64) @ weights  # a number for each type, which adds up as the types do
    kept, means = list(range(len(numbers))), numbers.mean(axis=1)
    for at in np.argsort(-means, kind="stable")[:_MOST_TYPES]:
        parts = [other for other in kept if other != at and means[other]]
        ends = np.append(np.uint64(0), np.cumsum(keys[parts]))
        is_sum = np.isin(ends + keys[at], ends).any() and keys[at] not in keys[parts]
        if is_sum and (means[at] >= _ENOUGH_CELLS or ends[-1] == keys[at] > 0):
            kept.remove(at)
    return [at for at in range(len(numbers)) if at not in kept]


def percentages_among(numbers: np.ndarray) -> list[int]:
    """Those that are another's rounded percentage of the rest."""
    total = numbers.sum(axis=0)

    def is_percentage(at: int, least: np.ndarray, most: np.ndarray) -> bool:
        others = 100 * np.delete(numbers, at, axis=0)
        fits = (others >= (numbers[at] - 0.51) * least) & (others <= (numbers[at] + 0.51) * most)
        return bool(fits.all(axis=1).any())

    # What they are of is not known at first, but together they add at most about 100 to it.
    small = np.flatnonzero((numbers <= 100).all(axis=1) & numbers.any(axis=1))[:_MOST_TYPES]
    found = [int(at) for at in small if is_percentage(at, total - 100 - len(small) / 2, total - numbers[at])]
    # A rare type may fit those bounds by chance, and is a count if the rest fit better without it.
    for tried in (found, [at for at in found if numbers[at].mean() >= 1]):
        rest = total - numbers[tried].sum(axis=0)
        if (total - rest).mean() >= _ENOUGH_CELLS and all(is_percentage(at, rest, rest) for at in tried):
            return tried
    return []


def point_out_unlike_types(
    names: list[str], numbers: np.ndarray, group: np.ndarray, source: str, reading: Reading
) -> None:
    """A true type may behave so too, and so none is left out."""
    sums = sums_among(numbers)
    found: dict[str, list[str]] = {}
    for at, name in enumerate(names):
        if oddity := "is the sum of others" if at in sums else _oddity(numbers[at], group):
            found.setdefault(oddity, []).append(name)
    odd = [name for alike in found.values() for name in alike]
    if 0 < len(odd) <= len(names) / 2:
        said = "; ".join(f"{listing(alike, 8)} {oddity}" for oddity, alike in found.items())
        reading.doubt(
            source,
            f"not all that was taken for a cell type behaves like one: {said}.",
            f"If these are no numbers of cells, give {ignoring(odd)}.",
        )


def _oddity(cells: np.ndarray, group: np.ndarray) -> str | None:
    if len(cells) < _ENOUGH_SAMPLES:
        return None
    present, members = np.bincount(group, cells > 0), np.bincount(group)
    is_always = np.bincount(group, cells > 2) == members
    if (present == 0)[members > 2].any() and is_always[members > 2].any():
        return "is 0 throughout one group and never in another"
    large = cells[cells >= 10]
    if len(large) >= _ENOUGH_SAMPLES and len(set(large)) <= min(len(large) / 3, np.sqrt(large.min())):
        return "has only a few distinct values"
    if (np.diff(np.sort(cells)) == 1).all() and len(cells) > _ENOUGH_SAMPLES:
        return "numbers the samples"
    return None
