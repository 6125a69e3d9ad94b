"""The few points of a scrambled Sobol sequence from which all the others follow.

They are those of `scipy.stats.qmc.Sobol`, bit for bit. Importing `scipy.stats` for them would take
longer than solving a small study.

References
----------
Joe and Kuo (2008), SIAM Journal on Scientific Computing 30, 2635-2654: the table, and its recurrence.
Matoušek (1998), Journal of Complexity 14, 527-556: the linear scrambling.
"""

from functools import cache
from pathlib import Path

import numpy as np
import scipy
from numpy.typing import NDArray

BITS = 30
_TABLE = Path(scipy.__file__).parent / "stats" / "_sobol_direction_numbers.npz"
_PLACES = 1 << np.arange(BITS, dtype=np.int64)[::-1]  # What each binary digit of a point is worth.

Digits = NDArray[np.int64]


def generators(dimensions: int, bits: int, rng: np.random.Generator) -> Digits:
    """Points 0, 1, 2, 4, … 2ᵇⁱᵗˢ⁻¹ of a scrambled sequence, (dimensions, 1 + bits), times 2ᴮᴵᵀˢ."""
    table = _table()
    if table is None or dimensions > len(table[0]):
        return _from_scipy(dimensions, bits, rng)
    [rng] = rng.spawn(1)
    origin = rng.integers(2, size=(dimensions, BITS), dtype=np.uint32) @ _PLACES[::-1]
    below = np.tril(rng.integers(2, size=(dimensions, BITS, BITS), dtype=np.uint32), -1)
    rows = below @ _PLACES + _PLACES  # Of a triangular matrix with a unit diagonal, each as one number.
    polynomials, first = (part[:dimensions] for part in table)
    products = _directions(polynomials, first, bits)[:, :, None] & rows[:, None, :]
    steps = np.pad(np.bitwise_count(products) % 2 @ _PLACES, ((0, 0), (1, 0)))
    steps[:, 1:] ^= steps[:, :-1]  # The points come in the order of a Gray code.
    return origin[:, None] ^ steps


def _directions(polynomials: Digits, first: Digits, bits: int) -> Digits:
    degrees, axes = np.frexp(polynomials)[1] - 1, np.arange(len(polynomials))
    numbers = np.ones((len(axes), BITS), np.int64)
    numbers[1:, : first.shape[1]] = first[1:]
    for j in range(1, bits):
        lags = np.arange(1, j + 1)
        coefficients = (polynomials[:, None] << lags >> degrees[:, None]) & (lags <= degrees[:, None])
        terms = np.bitwise_xor.reduce(coefficients * numbers[:, j - lags] << lags, axis=1)
        due = (degrees <= j) & (axes > 0)
        numbers[due, j] = (terms ^ numbers[axes, j - degrees])[due]
    return (numbers * _PLACES)[:, :bits]


@cache
def _table() -> tuple[Digits, Digits] | None:
    """Each axis's primitive polynomial and first numbers, from the file in which SciPy keeps them."""
    try:
        with np.load(_TABLE) as table:
            return table["poly"], table["vinit"]
    except (OSError, KeyError):  # SciPy does not promise to keep it there.
        return None


def _from_scipy(dimensions: int, bits: int, rng: np.random.Generator) -> Digits:
    from scipy.stats import qmc

    engine = qmc.Sobol(dimensions, bits=BITS, rng=rng)
    rows = [engine.random(1)[0]]
    for bit in range(bits):
        engine.fast_forward(2**bit - engine.num_generated)
        rows.append(engine.random(1)[0])
    return (np.transpose(rows) * 2**BITS).astype(np.int64)
