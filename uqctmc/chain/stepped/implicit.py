"""Linear algebra for one time step of a chain with phases, on row vectors y and A = h (T + shift I).

Within a state the phases form a row, so one sweep along it solves y (I − A) = b, given what flows into the
state. Those inflows solve a system the size of the user's own chain. So the cost is linear in the phases.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uqctmc.chain.elimination import factorise
from uqctmc.chain.stepped.phases import Phases
from uqctmc.kernels import lanes
from uqctmc.kernels.jit import subroutine
from uqctmc.kernels.lanes import WIDTH, Blocks, Lanes, spread, where


class System(NamedTuple):
    """One block of draws: its chain, then what `factorise_step` leaves for `solve_step`."""

    timed: bool  # Whether any repair is timed. If none is, each state is its own one phase.
    bounds: NDArray[np.int64]  # These four are those of `Phases`.
    target: NDArray[np.int64]
    rate: Blocks
    entry: Blocks
    jumps: Blocks  # (state, state): the rates between the user's states, at the present time.
    kept: Blocks  # (phase,): the reciprocal of the diagonal of I − A.
    passed: Blocks  # (phase,): the share that goes on to the next phase.
    response: Blocks  # (phase,): the solution for a unit inflow to the phase's state.
    filled: Blocks  # (state,): the sum of that over the state.
    LU: Blocks  # (state, state): factors of the system for the inflows.
    inflow: Blocks  # (state,): scratch.


def empty_system(phases: Phases) -> System:
    bounds, target, m = phases.bounds, phases.target, len(phases.target)
    timed = bool((target != np.arange(m)).any())
    rate, entry, kept, passed, response = lanes.empty(5, len(phases.rate) * WIDTH)
    jumps, LU = lanes.empty(m, (m + 1) * WIDTH), lanes.empty(m, m * WIDTH)
    filled, inflow = lanes.empty(2, m * WIDTH)
    return System(timed, bounds, target, rate, entry, jumps, kept, passed, response, filled, LU, inflow)


@subroutine
def factorise_step(system: System, h: Lanes, speed: Lanes, shift: Lanes) -> Lanes:
    """Factorise I − A. Return 0, or NaN where the shift is so large that y could turn negative."""
    timed, bounds, target, rate, entry, jumps, kept, passed, response, filled, LU, killing = system
    m, undefined = len(LU), spread(0.0)
    for i in range(m):
        lost, flow, total = 1.0 + h * (jumps[i, m] - shift), spread(0.0), spread(1.0)
        if timed:
            diagonal, flow, total = lost, spread(1.0), spread(0.0)
            for j in range(m):
                diagonal += h * jumps[i, j]
            for stage in range(2):
                if bounds[i, stage] < bounds[i, stage + 1]:
                    entering, flow = flow, spread(0.0)
                    for k in range(bounds[i, stage], bounds[i, stage + 1]):
                        onward = h * speed * rate[k]
                        share, arriving = 1.0 / (diagonal + onward), flow + entering * entry[k]
                        kept[k], passed[k], response[k] = share, onward * share, arriving * share
                        flow, total = arriving * (onward * share), total + arriving * share
                        undefined = where(arriving * share < 0.0, math.nan, undefined)
            filled[i] = total
        for j in range(m):
            LU[i, j] = h * total * jumps[i, j]
        LU[i, target[i]] += flow
        killing[i] = total * lost
    factorise(LU, killing)
    for i in range(m):
        undefined = where(LU[i, i] > 0.0, undefined, math.nan)
    return undefined


@subroutine
def solve_step(system: System, h: Lanes, y: Blocks, totals: Blocks) -> None:
    """Replace y by y (I − A)⁻¹. If any repair is timed, fill `totals` with its sum over each state."""
    timed, bounds, target, _, entry, jumps, kept, passed, response, filled, LU, scratch = system
    m, inflow = len(LU), scratch if timed else y
    if timed:
        for j in range(m):
            inflow[j] = spread(0.0)
        for i in range(m):
            flow, total = spread(0.0), spread(0.0)
            for stage in range(2):
                if bounds[i, stage] < bounds[i, stage + 1]:
                    entering, flow = flow, spread(0.0)
                    for k in range(bounds[i, stage], bounds[i, stage + 1]):
                        arriving = flow + (y[k] + entering * entry[k])
                        y[k], flow = arriving * kept[k], arriving * passed[k]
                        total += y[k]
            totals[i] = total
            inflow[target[i]] += flow
            for j in range(m):
                inflow[j] += h * total * jumps[i, j]
    for j in range(m):
        value = inflow[j]
        for k in range(j):
            value += inflow[k] * LU[k, j]
        inflow[j] = value * LU[j, j]
    for i in range(m - 2, -1, -1):
        value = inflow[i]
        for k in range(i + 1, m):
            value += inflow[k] * LU[k, i]
        inflow[i] = value
    if timed:
        for i in range(m):
            value = inflow[i]
            totals[i] += value * filled[i]
            for k in range(bounds[i, 0], bounds[i, 2]):
                y[k] += value * response[k]


@subroutine
def multiply(system: System, h: Lanes, speed: Lanes, shift: Lanes, y: Blocks, product: Blocks) -> None:
    """Fill `product` with y A."""
    _, bounds, target, rate, entry, jumps, _, _, _, _, _, inflow = system
    m = len(inflow)
    for j in range(m):
        inflow[j] = spread(0.0)
    for i in range(m):
        leaving = -shift
        for j in range(m + 1):
            leaving += jumps[i, j]
        flow, total = spread(0.0), spread(0.0)
        for stage in range(2):
            if bounds[i, stage] < bounds[i, stage + 1]:
                entering, flow = flow, spread(0.0)
                for k in range(bounds[i, stage], bounds[i, stage + 1]):
                    arriving, flow = flow + entering * entry[k], speed * rate[k] * y[k]
                    product[k] = h * (arriving - flow - leaving * y[k])
                    total += y[k]
        inflow[target[i]] += flow
        for j in range(m):
            inflow[j] += total * jumps[i, j]
    for i in range(m):
        for k in range(bounds[i, 0], bounds[i, 1]):
            product[k] += h * inflow[i] * entry[k]
