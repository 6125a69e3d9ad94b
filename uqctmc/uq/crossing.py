"""The zero of a costly function that lies nearest to the origin. The function is NaN outside its domain."""

import math
from collections.abc import Callable, Iterator
from itertools import pairwise, zip_longest
from typing import NamedTuple

Margin = Callable[[float], float]

_TOLERANCE = 1e-9
_LAST_STEP = 1e-5  # A secant step this short leaves an error of about its square.
_HALVINGS, _SECANT_STEPS = 12, 8
_NUDGE = 0.01


class Crossing(NamedTuple):
    place: float
    slope: float


class NoCrossing(NamedTuple):
    low: float  # The range that was tried.
    high: float
    nearest: float  # The function's value that was nearest to 0.


def nearest_crossing(f: Margin, reach: int, tolerance: float = _TOLERANCE) -> Crossing | NoCrossing:
    """Step outwards by 1 each way, up to `reach`, and close in by Brent's method. `f` should be cached."""
    from scipy.optimize import brentq

    tried = [0.0]
    for steps in zip_longest(*(pairwise(_outwards(f, sign, reach)) for sign in (1, -1))):
        found = []
        for a, b in filter(None, steps):
            tried.append(b)
            if f(a) * f(b) <= 0 and f(a) != f(b):
                place = brentq(f, a, b, xtol=tolerance)
                near = place + math.copysign(min(_NUDGE, abs(b - a) / 2), (a + b) / 2 - place)
                local, overall = (f(near) - f(place)) / (near - place), (f(b) - f(a)) / (b - a)
                found.append(Crossing(place, local if local * overall > 0 else overall))
        if found:
            return min(found, key=lambda crossing: abs(crossing.place))
    tried = [x for x in tried if not math.isnan(f(x))] or tried
    return NoCrossing(min(tried), max(tried), min(map(f, tried), key=abs))


def _outwards(f: Margin, sign: int, reach: int) -> Iterator[float]:
    """0 and the whole numbers on one side, and then points ever closer to any edge of the domain."""
    inside = 0.0
    yield inside
    while abs(inside) < reach and not (math.isnan(f(inside + sign)) and not math.isnan(f(inside))):
        yield (inside := inside + sign)
    for halving in range(1, 1 + _HALVINGS * (abs(inside) < reach)):
        if not math.isnan(f(x := inside + sign / 2**halving)):
            yield (inside := x)


def polished(f: Margin, rough: Crossing, reach: int) -> Crossing | None:
    """The zero of `f` by secant steps, from that of a function like it; or None if they go astray."""
    x, slope = rough
    for attempt in range(_SECANT_STEPS):
        step = -f(x) / slope
        if not (abs(x + step - rough.place) < 1 and abs(x + step) <= reach):
            return None
        if not step or (attempt and abs(step) < _LAST_STEP):
            return Crossing(x + step, slope)
        x, slope = x + step, (f(x + step) - f(x)) / step
        if not slope * rough.slope > 0:
            return None
    return None
