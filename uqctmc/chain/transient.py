"""State probabilities and occupation times at given horizons, without a subtraction.

Over a short step, the shifted generator T + qI has no negative entry, so its Taylor series adds only
non-negative terms. Squaring then doubles the step up to the horizon. Three things are carried along:

- P = exp(Tt), between the standing states, times a power of two that keeps it from underflowing;
- f, the probability of collapse from each of them;
- M = (1/t) ∫ P(s) 1 p₀ P(t − s) ds, Van Loan's block. Its diagonal is each state's share of the
  time, on paths that survive.

For the shifted series, see Xue and Ye (2013), Computing exponentials of essentially non-negative matrices
entrywise to high relative accuracy. For the block, see Van Loan (1978), doi:10.1109/TAC.1978.1101743.
"""

import math
from typing import NamedTuple

from uqctmc.arrays import Array
from uqctmc.chain.elimination import Chains
from uqctmc.kernels import lanes
from uqctmc.kernels.jit import kernel, subroutine
from uqctmc.kernels.lanes import (
    WIDTH,
    Blocks,
    Lanes,
    any_lane,
    as_lanes,
    exponent,
    fma,
    maximum,
    power_of_two,
    spread,
    where,
)
from uqctmc.kernels.special import log

# A step expects under a quarter of a jump, so 12 terms leave out 2e-18 of it.
_STEPS_PER_JUMP = 4.0
TERMS = 12


class Transient(NamedTuple):
    probability: Array  # (horizon, state, draw)
    occupation: Array  # (horizon, state, draw)
    log_survival: Array  # (horizon, draw). Finite, even where survival underflows.


class _Shifted(NamedTuple):
    """One block of chains, over their standing states."""

    A: Blocks  # T + qI
    collapse: Blocks  # The rates of collapse.
    start: Blocks  # p₀
    live: Blocks  # 1 for a state that can be reached, and 0 for any other.


class _Interval(NamedTuple):
    """What is carried along, for one length of time."""

    P: Blocks
    M: Blocks
    f: Blocks


def transient(chains: Chains, horizons: Array) -> Transient:
    (m, draws), count = chains.reached.shape, len(horizons)
    result = Transient(*(lanes.empty(count, *states, draws) for states in [(m + 1,), (m + 1,), ()]))
    _transient(chains, horizons, (lanes.empty(5, m, m * WIDTH), lanes.empty(5, m * WIDTH)), result)
    return result


@kernel
def _transient(chains: Chains, horizons: Array, work: tuple[Array, Array], result: Transient) -> None:
    rates, initial, reached, _ = as_lanes(chains)
    probability, occupation, log_survival = as_lanes(result)
    matrices, vectors = as_lanes(work)
    A, collapse, start, live = shifted = _Shifted(matrices[0], vectors[0], vectors[1], vectors[2])
    P, M, f = interval = _Interval(matrices[1], matrices[2], vectors[3])
    spare = _Interval(matrices[3], matrices[4], vectors[4])
    m = len(A)
    for block in range(rates.shape[2]):
        # A state that is never reached gets no rates, so that it sets neither the step nor the scale.
        shift = spread(0.0)
        for i in range(m):
            live[i], start[i] = reached[i, block], initial[i, block]
            collapse[i] = leaving = rates[i, m, block] * live[i]
            for j in range(m):
                A[i, j] = rates[i, j, block] * live[i]
                leaving += A[i, j]
            A[i, i] = leaving
            shift = maximum(shift, leaving)
        for i in range(m):
            A[i, i] = (shift - A[i, i]) * live[i]

        for h in range(len(horizons)):
            squarings = squarings_for(shift * horizons[h], m)
            step = horizons[h] * power_of_two(-squarings)
            _short_step(shifted, shift, step, interval, spare)
            scale, twos = _square(squarings, interval, spare)

            standing = time = trace = spread(0.0)
            failed = initial[m, block]
            for j in range(m):
                total = spread(0.0)
                for i in range(m):
                    total += start[i] * P[i, j]
                spare.f[j] = total
                standing += total
                failed += start[j] * f[j]
                time += M[j, j]
                trace += P[j, j]
            # Along a very long run of states, P's diagonal can underflow beside its corner.
            undefined = where(trace > 1e-200, 0.0, math.nan)
            whole = standing * scale + failed
            for j in range(m):
                probability[h, j, block] = spare.f[j] * scale / whole
                occupation[h, j, block] = M[j, j] / time + undefined
            probability[h, m, block] = failed / whole
            occupation[h, m, block] = spread(0.0)
            log_survival[h, block] = log(standing) + twos * math.log(2) + undefined


@subroutine
def squarings_for(jumps: Lanes, states: int) -> Lanes:
    """How often to halve a time with this many jumps expected, for a series of TERMS terms."""
    # A rare entry needs up to two jumps for each state however short the time, so those count as well.
    return exponent((jumps + 2.0 * states) * _STEPS_PER_JUMP) + 1.0


@subroutine
def _short_step(shifted: _Shifted, shift: Lanes, step: Lanes, interval: _Interval, spare: _Interval) -> None:
    """Fill `interval` for one step, by Horner's rule on the shifted generator."""
    (A, collapse, start, live), (P, M, f), (P2, M2, f2) = shifted, interval, spare
    m = len(A)
    for i in range(m):
        f[i] = spread(0.0)
        for j in range(m):
            P[i, j] = M[i, j] = spread(0.0)
        P[i, i] = live[i]
    growth = spread(1.0)  # The same series for exp(shift × step).
    for term in range(TERMS, 0, -1):  # An even count, so the answer ends in the first set of arrays.
        weight = step * (1 / term)
        for i in range(m):
            row, failing = spread(0.0), shift * f[i]
            for k in range(m):
                row += P[i, k]
                failing = fma(P[i, k], collapse[k], failing)
            f2[i] = failing * weight
            row *= 1 / term
            for j in range(m):
                p, occupied = P[i, 0] * A[0, j], M[i, 0] * A[0, j]
                for k in range(1, m):
                    p = fma(P[i, k], A[k, j], p)
                    occupied = fma(M[i, k], A[k, j], occupied)
                P2[i, j] = p * weight
                M2[i, j] = fma(occupied, weight, row * start[j])
            P2[i, i] += live[i]
        growth = 1.0 + growth * shift * weight
        P, M, f, P2, M2, f2 = P2, M2, f2, P, M, f
    decay = 1.0 / growth
    for i in range(m):
        f[i] *= decay
        for j in range(m):
            P[i, j] *= decay
            M[i, j] *= decay


@subroutine
def _square(squarings: Lanes, interval: _Interval, spare: _Interval) -> tuple[Lanes, Lanes]:
    """Double each lane's step its own number of times. Return the factor that P and M lack, and its log₂."""
    (P, M, f), (P2, M2, f2) = interval, spare
    m, scale, twos = len(P), spread(1.0), spread(0.0)
    while any_lane(squarings > 0.0):
        active = squarings > 0.0
        squarings -= 1.0
        largest = spread(0.0)
        for i in range(m):
            row, failing = spread(0.0), spread(0.0)
            for j in range(m):
                p, occupied = P[i, 0] * P[0, j], fma(P[i, 0], M[0, j], M[i, 0] * P[0, j])
                for k in range(1, m):
                    p = fma(P[i, k], P[k, j], p)
                    occupied = fma(P[i, k], M[k, j], fma(M[i, k], P[k, j], occupied))
                P2[i, j], M2[i, j] = p, occupied
                row += p
                failing = fma(P[i, j], f[j], failing)
            f2[i] = f[i] + scale * failing
            largest = maximum(largest, row)
        shrink = where(abs(exponent(largest)) > 64.0, exponent(largest), 0.0)
        lift, squared = power_of_two(-shrink), scale * scale
        for i in range(m):
            # Making each row of [P, f] sum to 1 stops rounding errors from doubling with the step.
            row = P2[i, 0]
            for j in range(1, m):
                row += P2[i, j]
            total = row * squared + f2[i]
            correction = where(total > 0.0, 1.0 / total, 0.0)
            f[i] = where(active, f2[i] * correction, f[i])
            correction *= lift
            for j in range(m):
                P[i, j] = where(active, P2[i, j] * correction, P[i, j])
                M[i, j] = where(active, M2[i, j] * (0.5 * correction), M[i, j])
        scale = where(active, squared * power_of_two(shrink), scale)
        twos = where(active, 2.0 * twos + shrink, twos)
    return scale, twos
