"""The closed-form convolution for any mix of tabulated, clamped and split fragilities, one draw at a time.

Between its own break points a curve is a lognormal, a line in the intensity, or a constant. Either way,
its derivative in x = ln(intensity) is the exponential of a parabola. So two curves cross at most once
between the points where their derivatives agree, and ∫ λ dG is a Gaussian or exponential integral.
`lognormal` cites the closed form.
"""

import math
from typing import NamedTuple

import numpy as np

from uqctmc.arrays import Array
from uqctmc.kernels.jit import kernel, subroutine
from uqctmc.kernels.lanes import WIDTH, as_lanes
from uqctmc.kernels.special import mills
from uqctmc.seismic.hazard import DrawnHazard
from uqctmc.seismic.segments import ANCHOR, BEND, EDGE, SLOPE, fill_segments, log_rate_at

# A piece is BASE + GAIN Φ((x − CENTRE) / SPREAD), or, if SPREAD is 0, BASE + GAIN (eˣ − CENTRE).
_BASE, _GAIN, _CENTRE, _SPREAD = range(4)


class Shapes(NamedTuple):
    """What does not vary from draw to draw, for each curve."""

    limits: Array  # ln(no_damage_limit), ln(min_im), ln(max_im)
    share: Array
    table_start: Array  # Where its points start in `table`. A lognormal has none.
    table: Array  # ln(im), im, probability


@kernel
def exceedance_rates(
    hazard: DrawnHazard,
    log_median: Array,
    dispersion: Array,
    shapes: Shapes,
    row_end: Array,
    segments: Array,
    result: Array,
) -> None:
    """Add up Λ of each curve in `result`. For a table, `log_median` is ln of a factor on its intensities."""
    count = len(result)
    pieces, before, points = np.empty((count, 4)), np.empty(count), np.empty(3 * count * count + 2)
    for draw in range(result.shape[1]):
        lane = draw % WIDTH
        if lane == 0:
            fill_segments(hazard, draw // WIDTH, as_lanes(segments))
        first, top = 0, segments[EDGE, -1, lane]
        while first < count:
            end, a, s = row_end[first], segments[EDGE, 0, lane], 0
            for c in range(first, end):
                before[c] = 0.0
            while a < top:
                b = top
                for c in range(first, end):
                    b = min(b, _set_piece(shapes, c, log_median[c, draw], dispersion[c, draw], a, pieces))
                for k in range(_split(pieces, first, end, a, b, points) - 1):
                    low, high = points[k], points[k + 1]
                    while s < segments.shape[1] - 2 and segments[EDGE, s + 1, lane] <= low:
                        s += 1
                    best, at_low, at_high, part = -1.0, 0.0, 0.0, 0.0
                    for c in range(end - 1, first - 1, -1):
                        left, right = _value(pieces, c, low), _value(pieces, c, high)
                        height = left + right + _value(pieces, c, 0.5 * (low + high))
                        if height > best:
                            best, at_low, at_high = height, left, right
                            part = _integral(pieces, c, segments, s, lane, low, high)
                        if at_low != before[c]:
                            rate = math.exp(log_rate_at(segments, s, lane, low))
                            result[c, draw] += (at_low - before[c]) * rate
                        result[c, draw] += part
                        before[c] = at_high
                a = b
            first = end


@subroutine
def _set_piece(shapes: Shapes, c: int, centre: float, spread: float, x: float, pieces: Array) -> float:
    """Set the piece of curve c that starts at x, and return where it ends."""
    base = gain = origin = width = 0.0
    start, stop = shapes.table_start[c], shapes.table_start[c + 1]
    if stop > start:
        k = start
        while k < stop and shapes.table[k, 0] + centre <= x:
            k += 1
        end = shapes.table[k, 0] + centre if k < stop else math.inf
        if k > start:
            base = shapes.table[k - 1, 2]
        if start < k < stop:
            origin = shapes.table[k - 1, 1] * math.exp(centre)
            gain = (shapes.table[k, 2] - base) / (shapes.table[k, 1] * math.exp(centre) - origin)
    else:
        no_damage, low, high = shapes.limits[c, 0], shapes.limits[c, 1], shapes.limits[c, 2]
        if x < no_damage:
            end = no_damage
        elif low <= x < high:
            gain, origin, width, end = shapes.share[c], centre, spread, high
        else:
            base = shapes.share[c] * _normal_cdf((min(max(x, low), high) - centre) / spread)
            end = low if x < low else math.inf
    pieces[c, _BASE], pieces[c, _GAIN], pieces[c, _CENTRE], pieces[c, _SPREAD] = base, gain, origin, width
    return end


@subroutine
def _normal_cdf(z: float) -> float:
    return 0.5 * math.erfc(-z * math.sqrt(0.5))


@subroutine
def _value(pieces: Array, c: int, x: float) -> float:
    if pieces[c, _GAIN] == 0:
        return pieces[c, _BASE]
    if pieces[c, _SPREAD] > 0:
        return pieces[c, _GAIN] * _normal_cdf((x - pieces[c, _CENTRE]) / pieces[c, _SPREAD])
    return pieces[c, _BASE] + pieces[c, _GAIN] * (math.exp(x) - pieces[c, _CENTRE])


@subroutine
def _log_derivative(pieces: Array, c: int, x: float) -> tuple[float, float, float]:
    """(g₀, g₁, g₂), such that ln |dG/dx| = g₀ + g₁ d − g₂ d² at x + d."""
    gain, width = abs(pieces[c, _GAIN]), pieces[c, _SPREAD]
    if width == 0:
        return math.log(gain) + x, 1.0, 0.0
    u = (x - pieces[c, _CENTRE]) / width
    return math.log(gain / (width * math.sqrt(2 * math.pi))) - 0.5 * u * u, -u / width, 0.5 / width**2


@subroutine
def _split(pieces: Array, first: int, end: int, a: float, b: float, points: Array) -> int:
    """Fill `points` from a to b, in order, so that no curves cross between two. Return their number."""
    points[0], points[1], count = a, b, 2
    for c in range(first, end):
        for other in range(c + 1, end):
            low = a
            turn_1, turn_2 = _turning_points(pieces, c, other)
            for high in (turn_1, turn_2, b):
                if low < high <= b:
                    count = _insert(points, count, _crossing(pieces, c, other, low, high))
                    count = _insert(points, count, high)
                    low = high
    return count


@subroutine
def _insert(points: Array, count: int, x: float) -> int:
    place = 0
    while points[place] < x:
        place += 1
    if points[place] == x:
        return count
    for k in range(count, place, -1):
        points[k] = points[k - 1]
    points[place] = x
    return count + 1


@subroutine
def _turning_points(pieces: Array, c: int, other: int) -> tuple[float, float]:
    """Where two pieces have the same derivative, in order; ∞ for none."""
    if pieces[c, _GAIN] * pieces[other, _GAIN] <= 0 or pieces[c, _SPREAD] + pieces[other, _SPREAD] == 0:
        return math.inf, math.inf
    f, g = _log_derivative(pieces, c, 0.0), _log_derivative(pieces, other, 0.0)
    constant, linear, square = f[0] - g[0], f[1] - g[1], g[2] - f[2]
    discriminant = linear * linear - 4 * square * constant
    if discriminant <= 0:
        return math.inf, math.inf
    half = -0.5 * (linear + math.copysign(math.sqrt(discriminant), linear))
    return min(half / square, constant / half), max(half / square, constant / half)


@subroutine
def _crossing(pieces: Array, c: int, other: int, low: float, high: float) -> float:
    """Where two pieces cross, by bisection, given that their difference is monotone; else `high`."""
    sign = np.sign(_value(pieces, c, low) - _value(pieces, other, low))
    if sign * (_value(pieces, c, high) - _value(pieces, other, high)) >= 0:
        return high
    while high - low > 1e-15 * (1 + abs(high)):
        middle = 0.5 * (low + high)
        if sign * (_value(pieces, c, middle) - _value(pieces, other, middle)) > 0:
            low = middle
        else:
            high = middle
    return high


@subroutine
def _integral(pieces: Array, c: int, segments: Array, s: int, lane: int, low: float, high: float) -> float:
    """∫ λ dG from `low`, which lies on segment s, to `high`."""
    total = 0.0
    while pieces[c, _GAIN] != 0 and low < high:
        b = min(high, segments[EDGE, s + 1, lane])
        if low < b:
            x = pieces[c, _CENTRE] if pieces[c, _SPREAD] > 0 else b  # Expand where nothing is huge.
            g0, g1, g2 = _log_derivative(pieces, c, x)
            bend = segments[BEND, s, lane]
            slope = segments[SLOPE, s, lane] + 2 * bend * (x - segments[ANCHOR, s, lane])
            total += _gaussian(g0 + log_rate_at(segments, s, lane, x), g1 - slope, g2 + bend, low - x, b - x)
            low = b
        s += 1
    return math.copysign(total, pieces[c, _GAIN])


@subroutine
def _gaussian(g0: float, g1: float, g2: float, a: float, b: float) -> float:
    """∫ exp(g₀ + g₁ d − g₂ d²) from a to b."""
    at_a, at_b = g0 + (g1 - g2 * a) * a, g0 + (g1 - g2 * b) * b
    if g2 == 0:
        width = -math.expm1(-abs(g1) * (b - a)) / abs(g1) if g1 != 0 else b - a
        return math.exp(max(at_a, at_b)) * width
    root = math.sqrt(2 * g2)
    z_a, z_b = a * root - g1 / root, b * root - g1 / root
    tail_a, tail_b = math.exp(at_a) * mills(abs(z_a)), math.exp(at_b) * mills(abs(z_b))
    total = (-tail_a if z_a < 0 else tail_a) - (-tail_b if z_b < 0 else tail_b)
    if z_a < 0 <= z_b:
        total += math.sqrt(2 * math.pi) * math.exp(g0 + 0.5 * (g1 / root) ** 2)
    return total / root
