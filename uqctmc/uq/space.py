"""The epistemic uncertainty of a model: the joint law of its inputs, as a map from the unit cube.

The aleatory part, which earthquakes come and what they do, is in the chain itself. Correlation is a Gaussian
copula, or Nataf model (Liu and Der Kiureghian 1986, Probabilistic Engineering Mechanics 1, 105-112), whose
coefficients are given for the normal scores.
"""

from collections.abc import Mapping, Sequence
from itertools import combinations

import numpy as np
from scipy import special

from uqctmc.arrays import Array
from uqctmc.errors import InputError, suggest
from uqctmc.uq.distributions import EXTREMES, Distribution

_ROUNDING = 1e-12


class InputSpace:
    """Fixed and uncertain inputs, tied by a Gaussian copula.

    `columns` names the axes of the unit cube. Spaces that are to share their random numbers have the same
    columns, so an axis may belong to an input that is a fixed number here.
    """

    def __init__(
        self,
        columns: Sequence[str],
        inputs: Mapping[str, float | Distribution],
        groups: Mapping[str, str],
        correlations: Sequence[tuple[Sequence[str], float]],
    ) -> None:
        self.columns = tuple(columns)
        self.inputs = dict(inputs)
        self.groups = dict(groups)
        self.uncertain: dict[str, Distribution] = {
            name: law for name in self.columns if isinstance(law := inputs[name], Distribution)
        }
        self.correlation = self._matrix(correlations)
        self._correlated = np.flatnonzero(np.count_nonzero(self.correlation, axis=0) > 1)
        self._mixing = _cholesky(self.correlation[np.ix_(self._correlated, self._correlated)])

    def values(self, u: Array) -> dict[str, Array]:
        """Every input's values (N,) at the points `u` (columns, N)."""
        rows = list(u)
        scores = special.ndtri(u[self._correlated])
        for axis, weights in zip(self._correlated, self._mixing, strict=True):
            # Not a matrix product, whose rounding would depend on a point's place in the batch.
            mixed = sum(weights[k] * scores[k] for k in np.flatnonzero(weights))
            rows[axis] = np.clip(special.ndtr(mixed), *EXTREMES)
        row = dict(zip(self.columns, rows, strict=True))
        return {
            name: law.ppf(row[name]) if isinstance(law, Distribution) else np.full(u.shape[1], float(law))
            for name, law in self.inputs.items()
        }

    def medians(self) -> dict[str, float]:
        laws = self.inputs.items()
        return {name: law.median if isinstance(law, Distribution) else float(law) for name, law in laws}

    def _matrix(self, correlations: Sequence[tuple[Sequence[str], float]]) -> Array:
        matrix = np.eye(len(self.columns))
        seen = set()
        for names, coefficient in correlations:
            axes = [self._axis(name) for name in names]
            if len(axes) < 2 or len(set(axes)) < len(axes):
                raise InputError(f"a correlation needs two or more different inputs, not {list(names)}.")
            if not -1 <= coefficient <= 1:
                raise InputError(f"a correlation coefficient must lie between -1 and 1, not {coefficient:g}.")
            for i, j in combinations(sorted(axes), 2):
                if (i, j) in seen:
                    pair = f"{self.columns[i]!r} and {self.columns[j]!r}"
                    raise InputError(f"the correlation of {pair} is given twice. Keep one.")
                seen.add((i, j))
                matrix[i, j] = matrix[j, i] = coefficient
        for axes in _connected(matrix) if correlations else ():
            if np.linalg.eigvalsh(matrix[np.ix_(axes, axes)])[0] < -_ROUNDING:
                raise InputError(
                    f"the correlations of {', '.join(repr(self.columns[i]) for i in axes)} cannot all hold: "
                    "their matrix is not positive semi-definite. Weaken them, or give the pairs "
                    "that are left out, which count as 0."
                )
        return matrix

    def _axis(self, name: str) -> int:
        if name not in self.inputs:
            raise InputError(f"unknown input {name!r} in a correlation. {suggest(name, self.columns)}")
        if name not in self.columns:
            raise InputError(
                f"{name!r} is a fixed number, so it cannot be correlated. "
                "Give it a distribution, or leave it out of the correlation."
            )
        return self.columns.index(name)


def factors(spaces: Sequence[InputSpace]) -> tuple[dict[str, list[int]], list[str]]:
    """The independent factors of spaces that share their columns, and which of them correlation has joined.

    A factor is a name and its axes. It is an input, a group, or several of these joined by "+".
    """
    columns = spaces[0].columns
    labels = [
        list(dict.fromkeys(space.groups[name] for space in spaces if name in space.groups)) or [name]
        for name in columns
    ]
    shared = np.reshape([len({*a} & {*b}) for a in labels for b in labels], (len(labels), len(labels)))
    found = {}
    for axes in _connected(shared + abs(spaces[0].correlation)):
        name = "+".join(dict.fromkeys(label for axis in axes for label in labels[axis]))
        if name in found:
            raise InputError(f"two factors would be named {name!r}. Rename the group.")
        found[name] = axes
    grouped = _connected(shared)
    return found, [name for name, axes in found.items() if axes not in grouped]


def _connected(links: Array) -> list[list[int]]:
    """The sets of rows that a symmetric matrix ties together, in order of their first members."""
    from scipy.sparse.csgraph import connected_components

    _, label = connected_components(links != 0, directed=False)
    return [np.flatnonzero(label == each).tolist() for each in dict.fromkeys(label)]


def _cholesky(matrix: Array) -> Array:
    """A lower triangular L with L Lᵀ = matrix. Unlike LAPACK's, it allows a coefficient of ±1."""
    lower = np.zeros_like(matrix)
    for j in range(len(matrix)):
        rest = matrix[j:, j] - (lower[j:, :j] * lower[j, :j]).sum(axis=1)
        if rest[0] > _ROUNDING:
            lower[j:, j] = rest / np.sqrt(rest[0])
    return lower
