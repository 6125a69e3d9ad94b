"""Orthonormal polynomials for a chaos expansion, each in the coordinate that suits its input.

    normal, uniform, triangular    the value          Hermite, Legendre, or built for the law
    lognormal, loguniform          its logarithm      Hermite, Legendre
    a percentile p                 z = Φ⁻¹(p / 100)   Hermite
    gamma, weibull, beta           its normal score   Hermite
    correlated inputs              their normal scores, made independent; Hermite
    choice                         the value          built for the law, and complete on its values
    many levels                    the level          the principal components of their effects

chaospy gives the Hermite and Legendre recurrences. A truncated law gets polynomials of its own.

References
----------
Xiu and Karniadakis (2002), SIAM Journal on Scientific Computing 24, 619-644: a family for each law.
Gautschi (2004), Orthogonal Polynomials: Computation and Approximation, section 2.2: building one for any law.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Literal

import numpy as np
from scipy import linalg, special

from uqctmc.arrays import Array, pick_by_weight
from uqctmc.errors import InputError
from uqctmc.uq.distributions import Choice, Continuous, Distribution
from uqctmc.uq.space import InputSpace

_BOUNDED_DEGREE = 30
_UNBOUNDED_DEGREE = 12


@dataclass(frozen=True)
class Axis:
    """How one input's value becomes a coordinate, and the polynomials in that coordinate.

    The coordinate is (transform(scale × value) - centre) / width. The fields are plain, to be stored as JSON.
    """

    transform: Literal["linear", "log", "probit", "score", "levels"]
    family: str
    scale: float = 1.0
    centre: float = 0.0
    width: float = 1.0
    unbounded: bool = False
    # b[k] P[k+1] = (x - a[k]) P[k] - b[k-1] P[k-1]
    a: list[float] = field(default_factory=list)
    b: list[float] = field(default_factory=list)
    # A coordinate above edges[k-1] and up to edges[k] is level k, where P[j+1] is table[j][k].
    edges: list[float] = field(default_factory=list)
    table: list[list[float]] = field(default_factory=list)

    @property
    def degree(self) -> int:
        return len(self.a or self.table)

    def coordinate(self, values: Array, law: Distribution) -> Array:
        x = self.scale * values
        if self.transform == "levels":
            # The edges are a choice's own values, or else the summed weights of a logic tree's branches.
            level = np.searchsorted if isinstance(law, Choice) else pick_by_weight
            return level(self.edges, x / self.width).astype(float)
        with np.errstate(divide="ignore", invalid="ignore"):
            if self.transform == "log":
                x = np.log(x)
            elif self.transform == "probit":
                x = special.ndtri(x / 100)
            elif self.transform == "score" and isinstance(law, Continuous):
                below, above = law.tails(x)
                x = np.copysign(special.ndtri(np.minimum(below, above)), below - above)
        return (x - self.centre) / self.width

    def fill(self, x: Array, out: Array) -> None:
        """Write the polynomials of degrees 1, 2, ... at the coordinates `x` to the rows of `out`."""
        if self.transform == "levels":
            if len(out):
                out[:] = np.array(self.table[: len(out)])[:, x.astype(int)]
            return
        for k in range(len(out)):
            row = x - self.a[k]
            if k:
                row *= out[k - 1]
                row -= self.b[k - 1] * (out[k - 2] if k > 1 else 1)
            np.divide(row, self.b[k], out=out[k])


@dataclass(frozen=True)
class Basis:
    """The axes of the uncertain inputs, and the matrix that makes their coordinates independent."""

    laws: dict[str, Distribution]
    axes: list[Axis]
    whitening: list[list[float]]

    @classmethod
    def of(cls, space: InputSpace, special_axes: Mapping[str, Axis] | None = None) -> "Basis":
        """The basis for a space. `special_axes` replace the usual ones of inputs that are not correlated."""
        matrix = checked_correlation(space)
        alone = np.count_nonzero(matrix, axis=0) == 1
        axes = [
            ((special_axes or {}).get(name) or _usual_axis(law)) if free else _classical("score", "Hermite")
            for (name, law), free in zip(space.uncertain.items(), alone, strict=True)
        ]
        whitening = linalg.solve_triangular(np.linalg.cholesky(matrix), np.eye(len(axes)), lower=True)
        return cls(dict(space.uncertain), axes, whitening.tolist())

    def coordinates(self, values: Mapping[str, Array]) -> Array:
        """The independent coordinates (axes, N) of the inputs' values."""
        pairs = zip(self.laws.items(), self.axes, strict=True)
        own = [axis.coordinate(values[name], law) for (name, law), axis in pairs]
        coordinates = np.zeros((len(own), len(next(iter(values.values())))))
        with np.errstate(invalid="ignore"):
            for i, j in np.argwhere(self.whitening).reshape(-1, 2):
                coordinates[i] += self.whitening[i][j] * own[j]
        return coordinates

    def remoteness(self, values: Mapping[str, Array]) -> Array:
        """Each point's largest continuous coordinate, in standard deviations or half ranges."""
        continuous = np.array([axis.transform != "levels" for axis in self.axes], dtype=bool)
        return abs(self.coordinates(values)[continuous]).max(axis=0, initial=0)

    def polynomials(self, coordinates: Array, degrees: Any) -> Array:
        """A row of ones, then for each axis in turn its polynomials of degrees 1 to `degrees[axis]`."""
        rows = np.ones((1 + sum(degrees), coordinates.shape[1]))
        stops = 1 + np.cumsum(degrees)
        for axis, x, stop, degree in zip(self.axes, coordinates, stops, degrees, strict=True):
            axis.fill(x, rows[stop - degree : stop])
        return rows


def checked_correlation(space: InputSpace) -> Array:
    """The correlation matrix of the uncertain inputs, if their normal scores can be had from their values."""
    kept = [space.columns.index(name) for name in space.uncertain]
    matrix = space.correlation[np.ix_(kept, kept)]
    for row, (name, law) in zip(matrix, space.uncertain.items(), strict=True):
        if isinstance(law, Choice) and np.count_nonzero(row) > 1:
            raise InputError(
                f"no surrogate can be fitted while the choice {name!r} is correlated with another input. "
                "Give it a continuous distribution, or make each of its values a scenario."
            )
    if len(matrix) and np.linalg.eigvalsh(matrix)[0] < 1e-9:
        raise InputError(
            "no surrogate can be fitted while correlation fixes one input exactly from others. "
            "Use one input in both places, or weaken the correlation."
        )
    return matrix


def percentile_axis(law: Continuous, scale: float = 1.0) -> Axis:
    """The axis of an input that, times `scale`, is a percentile p: polynomials in z = Φ⁻¹(p / 100)."""
    low, high = sorted(scale * end for end in law.support)
    if law.name == "uniform" and low == 0 and math.isclose(high, 100):
        return _classical("probit", "Hermite", scale=scale)
    return _discretised(Axis("probit", "", scale), law)


def level_axis(edges: Array, weights: Array, effects: Array, scale: float, width: float) -> Axis:
    """The axis of an input that acts only through the interval in which scale × value / width falls.

    `effects` (rows, levels) are outputs seen at every level. Their principal components stand in for
    polynomials, so that a few terms serve for many levels, in whatever order those come.
    """
    effects = effects[np.isfinite(effects).all(axis=1)]
    roots = np.sqrt(weights)
    _, sizes, modes = np.linalg.svd((effects - effects @ weights[:, None]) * roots, full_matrices=False)
    table = modes[sizes > 1e-9 * abs(effects).max(initial=0)][:_BOUNDED_DEGREE] / roots
    return Axis(
        "levels", "principal components", scale, width=width, edges=edges.tolist(), table=table.tolist()
    )


def _usual_axis(law: Distribution) -> Axis:
    if isinstance(law, Choice):
        weights, x = np.array(law.weights), np.array(law.values) / (max(map(abs, law.support)) or 1)
        _, _, table = _lanczos(x - weights @ x, weights, _BOUNDED_DEGREE)
        return Axis("levels", "built for the law", edges=list(law.values[:-1]), table=table.tolist())
    if law.name in ("gamma", "weibull", "beta"):
        return _classical("score", "Hermite")
    transform: Any = "log" if law.name.startswith("log") else "linear"
    if law.truncated or law.name == "triangular":
        return _discretised(Axis(transform, ""), law)
    given = law.parameters
    if law.name == "normal":
        return _classical(transform, "Hermite", centre=given["mean"], width=given["std"])
    if law.name == "lognormal":
        return _classical(transform, "Hermite", centre=math.log(given["median"]), width=given["dispersion"])
    low, high = Axis(transform, "").coordinate(np.array(law.support), law).tolist()
    return _classical(transform, "Legendre", centre=(low + high) / 2, width=(high - low) / 2)


def _classical(transform: Any, family: str, **placement: Any) -> Axis:
    a, b = _recurrence(family)
    return Axis(transform, family, unbounded=family == "Hermite", a=a, b=b, **placement)


@cache
def _recurrence(family: str) -> tuple[list[float], list[float]]:
    """chaospy's recurrence, in its normed form. Its polynomial objects would be slow and lose digits."""
    import chaospy

    law = chaospy.Normal(0, 1) if family == "Hermite" else chaospy.Uniform(-1, 1)
    alpha, beta = law.ttr(np.arange(1 + (_UNBOUNDED_DEGREE if family == "Hermite" else _BOUNDED_DEGREE)))
    return alpha[:-1].tolist(), np.sqrt(beta[1:]).tolist()


def _discretised(axis: Axis, law: Continuous) -> Axis:
    """The axis with polynomials for its coordinate's law, from a trapezoid rule in the normal score."""
    scores = np.linspace(-7.5, 7.5, 3001)
    x = axis.coordinate(law.ppf(special.ndtr(scores)), law)
    weights = np.exp(-(scores**2) / 2)[np.isfinite(x)]
    x, weights = x[np.isfinite(x)], weights / weights.sum()
    centre = float(weights @ x)
    width = math.sqrt(weights @ (x - centre) ** 2)
    unbounded = bool(np.ptp(x) > 7 * width)
    a, b, _ = _lanczos((x - centre) / width, weights, _UNBOUNDED_DEGREE if unbounded else _BOUNDED_DEGREE)
    return Axis(axis.transform, "built for the law", axis.scale, centre, width, unbounded, a, b)


def _lanczos(x: Array, weights: Array, degree: int) -> tuple[list[float], list[float], Array]:
    """The recurrence of the polynomials that are orthonormal on weighted points, and their values there."""
    rows = np.ones((1, len(x)))
    a, b = [], []
    for _ in range(min(degree, len(x) - 1)):
        row = x * rows[-1]
        centre, before = float(weights @ (row * rows[-1])), math.sqrt(weights @ row**2)
        for _ in range(2):  # a second pass restores what rounding lost in the first
            row -= (rows @ (weights * row)) @ rows
        norm = math.sqrt(weights @ row**2)
        if norm <= 1e-10 * before:
            break
        a.append(centre)
        b.append(norm)
        rows = np.vstack([rows, row / norm])
    return a, b, rows[1:]
