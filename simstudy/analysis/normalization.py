"""Print-tip loess normalisation of two-colour arrays."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from simstudy.errors import InputError, input_error, quoted, suggestion, warn
from simstudy.files.names import file_stem
from simstudy.files.outputs import Outputs
from simstudy.presentation.spreadsheet import csv_text, header_of, require_table_name, table_file
from simstudy.procedures.lowess import lowess
from simstudy.readers import Spots, read_spots
from simstudy.readers.names import counted, listing
from simstudy.readers.tables.table import TableSource

# With fewer neighbours a local line follows single spots, and removes their signal.
_FEWEST_NEIGHBOURS = 8
_ROBUST_REFITS = 3  # as in R's loess(family = "symmetric")
_BLOCK_HEADING = re.compile(r"block|print.?tip", re.IGNORECASE)  # an input has one, and an output has none
_EXTENSIONS = re.compile(r"(\.(csv|tsv|txt|tab|dat|xlsx|gpr|spot))?(\.gz)?$", re.IGNORECASE)


@dataclass(frozen=True)
class Normalization:
    """The result of `normalize`.

    Attributes
    ----------
    table : DataFrame
        The column ``spot``, then one column of normalised log2 ratios per array.
    missing : dict
        For each array, how many rows of the table have no value.
    dye_swap : list of str
        The arrays whose sign was reversed.
    files : list of Path
        What was written: the table, then the plots.
    """

    table: pd.DataFrame
    missing: dict[str, int]
    dye_swap: list[str]
    files: list[Path]


@dataclass(frozen=True)
class _Fit:
    spots: Spots
    intensity: np.ndarray
    log_ratio: np.ndarray
    trend: np.ndarray


def normalize(
    spots: TableSource | Sequence[TableSource] | Mapping[str, TableSource],
    *,
    span: float = 0.4,
    output: str | Path | None = None,
    figures: bool = True,
    dye_swap: Iterable[str] | str = (),
    decimal: str | None = None,
    encoding: str | None = None,
    force: bool = False,
) -> Normalization:
    """Remove the dye bias that depends on intensity, within each print-tip block.

    With M = log2(red / green) and A = log2(red * green) / 2, a robust local linear fit of M on A is
    subtracted from M. Spots with a zero or negative intensity become missing.

    Parameters
    ----------
    spots : path, DataFrame, or a sequence or mapping of them
        One table per array, with the columns ``spot, block, red, green``. An array is named by its key
        in a mapping, by its file without the extensions, or else ``array_1``, ``array_2`` and so on.
    span : float
        The share of a block's spots in each local fit.
    output : path, optional
        The table to write: .csv, .tsv, either with .gz, or .xlsx. Nothing is written without it.
    figures : bool
        Write each array's MA plots next to `output`.
    dye_swap : sequence of str
        Arrays, by name or path, whose dyes were swapped. Their sign is reversed.
    decimal : {".", ","}, optional
        The decimal mark, for files whose numbers do not show it.
    encoding : str, optional
        The files' code page, such as ``"gbk"``, if it is guessed wrongly.
    force : bool
        Replace files that simstudy did not write, or that were edited.

    Returns
    -------
    Normalization

    References
    ----------
    Cleveland (1979), Robust locally weighted regression and smoothing scatterplots, JASA 74, 829-836.

    Examples
    --------
    >>> green = np.geomspace(100, 10_000, 50)
    >>> array = pd.DataFrame({"spot": range(50), "block": 1, "red": 2 * green, "green": green})
    >>> bool(normalize(array).table["array_1"].abs().max() < 1e-9)
    True
    """
    if not 0 < span <= 1:
        raise InputError(f"--span must be above 0 and at most 1, not {span}.")
    origins = _named_arrays(spots)
    swapped = _swapped_arrays(dye_swap, origins)
    output = None if output is None else Path(output)
    plots = _plot_paths(output, origins) if output and figures else {}
    if output:
        outputs = _claim(output, [*plots.values()], origins, force)

    fits = {
        name: _fit(read_spots(origin, decimal=decimal, encoding=encoding, label=name), span)
        for name, origin in origins.items()
    }
    table = _joined(fits, swapped)

    contents: dict[Path, bytes | str] = {}
    if output:
        contents[output] = table_file(table, output)
    if plots:
        from simstudy.analysis.ma_plots import ma_plot  # matplotlib is slow to import

        for name, fit in fits.items():
            contents[plots[name]] = ma_plot(name, fit.intensity, fit.log_ratio, fit.trend, fit.spots.blocks)
    if output:
        outputs.write(contents, edition := csv_text(table))
        outputs.clear_stale(edition, remedy="Delete what you no longer need.")
    return Normalization(table, {name: int(table[name].isna().sum()) for name in fits}, swapped, [*contents])


def _named_arrays(
    spots: TableSource | Sequence[TableSource] | Mapping[str, TableSource],
) -> dict[str, TableSource]:
    if isinstance(spots, Mapping):
        pairs = [(str(name), origin) for name, origin in spots.items()]
    else:
        listed = [spots] if isinstance(spots, str | Path | pd.DataFrame) else list(spots)
        pairs = [
            (_array_name(origin) if isinstance(origin, str | Path) else f"array_{number}", origin)
            for number, origin in enumerate(listed, start=1)
        ]
    if not pairs:
        raise InputError("Give at least one spot file.")
    origins: dict[str, TableSource] = {}
    for name, origin in pairs:
        source = name if isinstance(origin, pd.DataFrame) else origin
        if name == "spot":
            raise input_error('an array cannot be called "spot", like the first column. Rename it.', source)
        if name in origins:
            raise input_error(f"an earlier array is also called {quoted(name)}. Rename one of them.", source)
        origins[name] = origin
    return origins


def _array_name(path: str | Path) -> str:
    return _EXTENSIONS.sub("", Path(path).name, count=1) or Path(path).name


def _swapped_arrays(dye_swap: Iterable[str] | str, origins: Mapping[str, TableSource]) -> list[str]:
    swapped = set()
    for given in [dye_swap] if isinstance(dye_swap, str | Path) else dye_swap:
        name = given if given in origins else _array_name(given)
        if name not in origins:
            raise input_error(f"no array is called {quoted(name)}. {suggestion(name, origins)}", "--dye-swap")
        swapped.add(name)
    return [name for name in origins if name in swapped]


def _claim(output: Path, plots: Sequence[Path], origins: Mapping[str, TableSource], force: bool) -> Outputs:
    require_table_name(output)
    family = output.parent / f"{_array_name(output)}.csv"  # x.tsv and x.csv.gz share their plots
    outputs = Outputs("normalize", beside=family, inputs=origins.values(), force=force)
    header = header_of(output)
    if header[:1] == ["spot"] and not any(map(_BLOCK_HEADING.fullmatch, header)):
        outputs.presume(output)
    for path in (*plots, *_plot_paths(output, header[1:]).values()):
        outputs.presume(path)
    outputs.claim([output, *plots])
    return outputs


def _plot_paths(output: Path, names: Iterable[str]) -> dict[str, Path]:
    stems = {name: file_stem(name) for name in names}
    if len({stem.casefold() for stem in stems.values()}) < len(stems):
        stems = {name: f"{number}_{stem}" for number, (name, stem) in enumerate(stems.items(), start=1)}
    return {name: output.parent / f"{_array_name(output)}_MA_{stem}.png" for name, stem in stems.items()}


def _fit(spots: Spots, span: float) -> _Fit:
    usable = (spots.red > 0) & (spots.green > 0)
    red, green = (np.log2(np.where(usable, channel, np.nan)) for channel in (spots.red, spots.green))
    intensity, log_ratio = (red + green) / 2, red - green
    fewest = math.ceil(_FEWEST_NEIGHBOURS / span)
    if usable.sum() < fewest:
        raise input_error(
            f"{counted(usable.sum(), 'spot')} with two positive intensities; "
            f"a fit with span {span:g} needs {fewest}.",
            spots.source,
        )
    if not usable.all():
        count = counted((~usable).sum(), "spot")
        warn(f"{spots.source}: {count} with a zero, negative or blank intensity became missing.")

    trend = np.full(len(usable), np.nan)
    small = []
    for block in dict.fromkeys(spots.blocks[usable]):
        members = usable & (spots.blocks == block)
        if members.sum() < fewest:
            small.append(block)
        else:
            trend[members] = _loess(intensity[members], log_ratio[members], span)
    if small:
        warn(
            f"{spots.source}: the whole array's curve is used for {counted(len(small), 'block')} "
            f"with fewer than {fewest} usable spots: {listing(small)}."
        )
        overall = _loess(intensity[usable], log_ratio[usable], span)
        trend[usable] = np.where(np.isnan(trend[usable]), overall, trend[usable])
    return _Fit(spots, intensity, log_ratio, trend)


def _loess(intensity: np.ndarray, log_ratio: np.ndarray, span: float) -> np.ndarray:
    # A fit at every spot takes quadratic time, so very large blocks interpolate between close spots.
    delta = 0.001 * np.ptp(intensity) if len(intensity) > 2000 else 0.0
    order, trend = np.argsort(intensity, kind="stable"), np.empty_like(log_ratio)
    trend[order] = lowess(intensity[order], log_ratio[order], span, _ROBUST_REFITS, delta)
    # Where tied spots fill a neighbourhood there is no slope to fit, and their median is the robust level.
    values, counts = np.unique(intensity, return_counts=True)
    for value in values[counts >= int(span * len(intensity))]:
        trend[intensity == value] = np.median(log_ratio[intensity == value])
    return trend


def _joined(fits: Mapping[str, _Fit], swapped: Sequence[str]) -> pd.DataFrame:
    """The arrays side by side, matched by spot name, in the order in which spots first appear."""
    first = next(iter(fits.values())).spots
    same_order = all(fit.spots.names == first.names for fit in fits.values())
    names = first.names if same_order else _all_spot_names([fit.spots for fit in fits.values()])
    columns = {}
    for name, fit in fits.items():
        values = fit.trend - fit.log_ratio if name in swapped else fit.log_ratio - fit.trend
        columns[name] = values if same_order else pd.Series(values, fit.spots.names).reindex(names).to_numpy()
    return pd.DataFrame({"spot": names, **columns})


def _all_spot_names(arrays: Sequence[Spots]) -> list[str]:
    names = list(dict.fromkeys(name for spots in arrays for name in spots.names))
    for spots in arrays:
        present = Counter(spots.names)
        if repeated := [name for name, count in present.items() if count > 1]:
            raise input_error(
                f"repeated spot names ({listing(repeated)}) cannot be matched, because the arrays do not "
                "list the same spots in the same order. Give each spot its own name.",
                spots.source,
            )
        if present.keys().isdisjoint(arrays[0].names):
            raise input_error(f"none of its spots is in {arrays[0].source}.", spots.source)
    for spots in arrays:
        listed = set(spots.names)
        if absent := [name for name in names if name not in listed]:
            warn(f"{spots.source}: lacks {counted(len(absent), 'spot')} of other arrays: {listing(absent)}.")
    return names
