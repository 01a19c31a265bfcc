"""Normal and chi-square variates in float32, by textbook methods written as whole-array operations.

NumPy draws these one at a time, while its logarithm and cosine run on many at once, so this is about
twice as fast. Drawing is the largest cost of a simulation.
"""

import math

import numpy as np

_BLOCK = 32768  # keeps the temporaries in the processor's cache
_MOST_EXPONENTIALS = 3
SMALLEST_TAIL = 1e-10  # 32 bits end the normal at 6.76, which loses a tenth of a tail this small


def normal(rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    values = np.empty(math.prod(shape), np.float32)
    for start in range(0, values.size, _BLOCK):
        block = values[start : start + _BLOCK]
        block[:] = _box_muller(rng, block.size)
    return values.reshape(shape)


def chi_square(rng: np.random.Generator, df: int, shape: tuple[int, ...]) -> np.ndarray:
    if df == 0:
        return np.zeros(shape, np.float32)
    if df == 1:  # its mass near zero needs more than 32 bits
        return np.square(rng.standard_normal(shape)).astype(np.float32)
    draw = _sum_of_exponentials if df % 2 == 0 and df <= 2 * _MOST_EXPONENTIALS else _marsaglia_tsang
    values = np.empty(math.prod(shape), np.float32)
    for start in range(0, values.size, _BLOCK):
        block = values[start : start + _BLOCK]
        block[:] = draw(rng, df, block.size)
    return values.reshape(shape)


def random_bytes(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.bit_generator.random_raw(-(-size // 8)).view(np.uint8)[:size]


def _uniform(rng: np.random.Generator, size: int) -> np.ndarray:
    """In (0, 1], and as fine as 2⁻³² near zero, which is where the tails come from."""
    bits = rng.bit_generator.random_raw((size + 1) // 2).view(np.uint32)[:size]
    values = bits.astype(np.float32)
    values += 0.5
    values *= 2.0**-32
    return values


def _box_muller(rng: np.random.Generator, size: int) -> np.ndarray:
    pairs = _uniform(rng, size + size % 2).reshape(2, -1)
    radius = np.log(pairs[0])
    radius *= -2
    np.sqrt(radius, out=radius)
    pairs[1] *= 2 * np.pi
    np.cos(pairs[1], out=pairs[0])
    np.sin(pairs[1], out=pairs[1])
    pairs *= radius
    return pairs.reshape(-1)[:size]


def _sum_of_exponentials(rng: np.random.Generator, df: int, size: int) -> np.ndarray:
    product = _uniform(rng, size)
    for _ in range(df // 2 - 1):
        product *= _uniform(rng, size)
    np.log(product, out=product)
    product *= -2
    product += 2.0**-25  # a uniform that rounded to 1 must not give a variance of zero
    return product


def gamma_proposals(
    root: np.ndarray, step: np.ndarray | float, centre: np.ndarray | float
) -> tuple[np.ndarray, np.ndarray]:
    """From normals, which are overwritten: proposals over `centre`, and the log chance of keeping each."""
    bound = root * root
    bound *= 0.5
    root *= step
    root += 1
    cube = root * root
    cube *= root
    with np.errstate(invalid="ignore", divide="ignore"):  # a cube at or below zero fails the test
        penalty = np.log(cube, out=root)
    penalty += 1 - cube
    penalty *= centre
    bound += penalty
    return cube, bound


def _marsaglia_tsang(rng: np.random.Generator, df: int, size: int) -> np.ndarray:
    """Marsaglia and Tsang (2000). The few rejected proposals are replaced by NumPy's own draws."""
    shape = df / 2 - 1 / 3
    root = _box_muller(rng, size)
    cube, bound = gamma_proposals(root, (9 * shape) ** -0.5, shape)
    uniform = _uniform(rng, size)
    rejected = np.flatnonzero(~(np.log(uniform, out=uniform) < bound))
    cube *= 2 * shape
    cube[rejected] = rng.chisquare(df, rejected.size)
    return cube
