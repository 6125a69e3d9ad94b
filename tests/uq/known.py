"""Functions on the unit cube whose variance splits in closed form."""

from itertools import combinations

import numpy as np

G_WEIGHTS = np.array([0, 1, 4.5, 9, 99, 99])


def ishigami(u):
    x = np.pi * (2 * u - 1)
    return (np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2)[None]


def g_function(u):
    return np.prod((abs(4 * u - 2) + G_WEIGHTS[:, None]) / (1 + G_WEIGHTS[:, None]), axis=0)[None]


PARTIAL_VARIANCES = {
    ishigami: {(0,): (1 + 0.02 * np.pi**4) ** 2 / 2, (1,): 49 / 8, (0, 2): 0.08 * np.pi**8 / 225},
    g_function: {
        axes: np.prod(1 / (3 * (1 + G_WEIGHTS[list(axes)]) ** 2))
        for size in range(1, 7)
        for axes in combinations(range(6), size)
    },
}
CASES = {
    "ishigami": (ishigami, [[0], [1], [2]]),
    "ishigami grouped": (ishigami, [[0, 2], [1]]),
    "g": (g_function, [[axis] for axis in range(6)]),
    "g grouped": (g_function, [[0, 3], [1], [2, 4, 5]]),
}


def known_indices(function, factors):
    """The first-order and the total indices."""
    parts = PARTIAL_VARIANCES[function]
    first = [sum(v for axes, v in parts.items() if set(axes) <= set(factor)) for factor in factors]
    total = [sum(v for axes, v in parts.items() if set(axes) & set(factor)) for factor in factors]
    return np.array([first, total]) / sum(parts.values())
