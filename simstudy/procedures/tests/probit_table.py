"""z = Φ⁻¹(p) of t statistics by table look-up, some 30 times faster than the distribution function.

x = (df - 1/2)·log(1 + t²/df) is close to the square of a normal deviate, so z depends only mildly on df
once x is known. The table is piecewise linear in x and a polynomial in 1/df. Its index is the leading
bits of x as a float32, which spaces the pieces logarithmically at no cost. Pieces that miss the
tolerance hold NaN, as does all beyond its range, and whatever lands there is computed exactly.
"""

from functools import lru_cache

import numpy as np
from numpy.polynomial import chebyshev, polynomial
from scipy import special

from simstudy.procedures.options import Alternative
from simstudy.procedures.tests.t_statistics import INFINITE_DF, Df, t_p_values

_SHIFT = 14  # keeps 9 bits of the mantissa: 512 pieces each time x doubles
_FIRST, _LAST = (int(np.float32(x).view(np.int32)) >> _SHIFT for x in (2.0**-22, 2.0**10))
_TOLERANCE = 6e-5  # relative error of p
_MAX_DEGREE = 6
Table = list[tuple[np.ndarray, np.ndarray | None]]  # for each power of 1/df: intercepts and slopes
_BLOCK = 32768  # keeps the temporaries in the processor's cache


def exact_probit(p: np.ndarray) -> np.ndarray:
    """Φ⁻¹(p), kept finite at p = 0 and p = 1."""
    return special.ndtri(np.clip(p, 1e-300, 1 - 1e-9))


_Z_RANGE = exact_probit(np.array([0.0, 1.0])).tolist()


def t_probit(
    t: np.ndarray, df: Df, df_range: tuple[float, float], alternative: Alternative, tested: int = 1
) -> np.ndarray:
    """Φ⁻¹ of the p-values of ``t``, as float32. With several `tested`, t² is that many times an F."""
    two_sided = alternative == "two_sided"
    if df_range[0] >= INFINITE_DF and not two_sided:  # z scores
        return np.clip(-t if alternative == "greater" else t, *_Z_RANGE, dtype=np.float32)
    table = _table(*df_range, two_sided, tested)
    flat_t = t.astype(np.float32, copy=False).ravel()
    flat_df = np.broadcast_to(np.asarray(df, np.float32), t.shape).reshape(-1)
    z = np.empty_like(flat_t)
    for start in range(0, z.size, _BLOCK):
        block = slice(start, start + _BLOCK)
        block_df = flat_df[block] if np.ndim(df) else flat_df[0]
        _look_up(flat_t[block], block_df, df_range, table, out=z[block])
    if not two_sided:
        z *= np.sign(flat_t if alternative == "greater" else -flat_t)
    missed = np.flatnonzero(np.isnan(z))
    z[missed] = exact_probit(t_p_values(flat_t[missed], flat_df[missed], alternative, tested))
    return z.reshape(t.shape)


def _look_up(
    t: np.ndarray, df: np.ndarray, df_range: tuple[float, float], table: Table, out: np.ndarray
) -> None:
    inverse_df = 1 / df
    x = t * t
    x *= inverse_df
    np.log1p(x, out=x)
    x *= df - np.float32(0.5)
    pieces = (x.view(np.int32) >> _SHIFT).astype(np.intp)
    if len(table) > 1:
        centre, half_width = _inverse_df_span(*df_range)
        inverse_df -= centre
        inverse_df *= 1 / half_width
    term = np.empty_like(x)
    for power, (intercepts, slopes) in reversed(list(enumerate(table))):
        # Every float32 has an entry, and "wrap" is the cheapest check of that.
        if power == len(table) - 1:
            intercepts.take(pieces, mode="wrap", out=out)
        else:
            out *= inverse_df
            out += intercepts.take(pieces, mode="wrap", out=term)
        if slopes is not None:
            slopes.take(pieces, mode="wrap", out=term)
            term *= x
            out += term


def _inverse_df_span(lowest: float, highest: float) -> tuple[float, float]:
    return (1 / lowest + 1 / highest) / 2, (1 / lowest - 1 / highest) / 2


@lru_cache(maxsize=12)
def _table(lowest: float, highest: float, two_sided: bool, tested: int) -> Table:
    return [
        (_for_every_float(intercepts), slopes if slopes is None else _for_every_float(slopes))
        for intercepts, slopes in _pieces(lowest, highest, two_sided, tested)
    ]


@lru_cache(maxsize=256)  # an eighth of the size, and a plan comes back to dozens of df
def _pieces(lowest: float, highest: float, two_sided: bool, tested: int) -> Table:
    x = (np.arange(_FIRST, _LAST + 1, dtype=np.int32) << _SHIFT).view(np.float32).astype(float)
    nodes = chebyshev.chebpts2(_MAX_DEGREE + 3) if lowest < highest else np.zeros(1)
    centre, half_width = _inverse_df_span(lowest, highest)
    df = 1 / (centre + half_width * nodes[:, None])
    with np.errstate(over="ignore"):
        t = np.sqrt(df * np.expm1(x / (df - 0.5)))
    z = exact_probit(t_p_values(t, df, "two_sided" if two_sided else "greater", tested))

    # A chord misses a curve by an eighth of its second difference.
    slope_change = np.abs(np.diff(np.diff(z) / np.diff(x)))
    chord_error = np.pad(slope_change * np.diff(x)[1:] / 8, ((0, 0), (1, 1)), mode="edge")
    # An error in z is a relative error in p about 1 - z times as large.
    allowed = _TOLERANCE / (1 + np.abs(z).max(axis=0))
    common = (x < 250) & (t.min(axis=0) < 30) & (z.max(axis=0) < 4)
    for degree in range(_MAX_DEGREE + 1 if lowest < highest else 1):
        powers = polynomial.polyvander(nodes, degree)
        coefficients = np.linalg.pinv(powers) @ z
        error = (np.abs(powers @ coefficients - z) + chord_error).max(axis=0)
        if (error <= allowed)[common].all():
            break

    table: Table = []
    error, allowed = np.maximum(error[:-1], error[1:]), np.minimum(allowed[:-1], allowed[1:])
    for row in coefficients[::-1]:
        rise = np.diff(row)
        if (error + np.abs(rise) / 2 <= allowed)[common[1:]].all():  # flat pieces save a look-up
            error = error + np.abs(rise) / 2
            table.insert(0, ((row[:-1] + rise / 2).astype(np.float32), None))
        else:
            slopes = rise / np.diff(x)
            table.insert(0, ((row[:-1] - slopes * x[:-1]).astype(np.float32), slopes.astype(np.float32)))
    table[0][0][error > allowed] = np.nan
    return table


def _for_every_float(pieces: np.ndarray) -> np.ndarray:
    return np.pad(pieces, (_FIRST, 2 ** (31 - _SHIFT) - _LAST), constant_values=np.nan)
