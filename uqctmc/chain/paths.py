"""The Gillespie kernel: exact paths under the true laws, which branch towards events that are rare.

Every path has a weight, and the plan gives each state a weight for paths that have entered it. Where a path
of weight w can jump at rate q to a state of weight w / r < w, a branch of that weight leaves it at rate q r,
and with probability 1 / r the path ends there. So the state gains weight, and the path loses it, at the true
rate q w. Between slices of time the weights change, and a path is copied or dropped so that its expected weight
stays the same. Weighted sums are therefore unbiased for any plan. With every weight 1, this is plain Gillespie.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from uqctmc.arrays import Array
from uqctmc.chain.schedule import Schedule, damage_rates, repair_finish, repair_speed
from uqctmc.kernels.jit import kernel, subroutine

MAX_COPIES = 8  # From one slice to the next, no weight of a plan falls by more than this factor.
BINS = 101  # Of each histogram.
DECADES = 10  # The bins of damaged time reach down to this many decades below the horizon.

# A path is a row of the stack: these fields, then the years spent in each state, then a flag for each state
# that it has jumped to.
_STATE, _SLICE, _TIME, _WEIGHT, _DEADLINE, _REPAIRS, _FIELDS = range(7)
# The rows of a tally, each with a column for each state, and the columns of its last row.
MASS, YEARS, MOMENTS = range(3)
REPAIRS, DAMAGED_SQUARED = range(2)
# The rows of the histograms.
DAMAGED_TIMES, REPAIR_COUNTS, COLLAPSE_TIMES = range(3)


class Laws(NamedTuple):
    """One draw of a process."""

    rates: Array  # (n, n, 1)
    repair_target: NDArray[np.int64]  # (n,): where the state's timed repair leads, or −1.
    stages: Array  # (n, stage, 2): the median (0 for no stage) and the dispersion (NaN if exponential).
    varying: bool  # Whether the schedule applies.


class Plan(NamedTuple):
    """K slices of time, and the weights of paths in each."""

    initial: Array  # (n,)
    initial_weights: Array  # (n,)
    ends: Array  # (K,)
    horizons: Array  # (H,), rising. Each is the end of a slice.
    next_horizon: NDArray[np.int64]  # (K,)
    bounds: Array  # (K, n, n): the rates, or bounds on them if they vary.
    ceiling: Array  # (K,): the weight of a path that has entered no rare state.
    weights: Array  # (K, n)


class Tallies(NamedTuple):
    """Weighted sums over paths. Groups of paths are independent, so their scatter gives the errors."""

    sizes: NDArray[np.int64]  # (groups,)
    sums: Array  # (groups, H, 3, n). The mass of collapse is that since the horizon before.
    histograms: Array  # (3, BINS), at the last horizon.
    trace: Array  # (2, groups or 0, points): the times and states of each group's one path.


def empty_stack(plan: Plan) -> Array:
    """Room for the paths that can wait at once: those launched, a branch to each state, and the copies."""
    states = len(plan.initial)
    launched = int((plan.initial / plan.initial_weights).sum()) + 2
    return np.empty((launched + states + MAX_COPIES * len(plan.ends), _FIELDS + 2 * states))


@kernel
def rates_at(laws: Laws, schedule: Schedule, times: Array, out: Array) -> None:
    """Fill `out` (time, n, n) with the rates at `times`."""
    for k in range(len(times)):
        damage_rates(schedule, laws.rates, 0, times[k], out[k])
        for i in range(len(laws.rates)):
            for j in range(i):
                out[k, i, j] = laws.rates[i, j, 0] * repair_speed(schedule, 0, times[k])


@kernel
def run_paths(
    laws: Laws,
    schedule: Schedule,
    plan: Plan,
    tallies: Tallies,
    groups: tuple[int, int],
    budget: int,
    rng: np.random.Generator,
    stack: Array,
    scratch: Array,
) -> int:
    """Add the paths of a range of groups to `tallies`. Return the steps left of `budget`, or −1 if none."""
    n = len(plan.initial)
    for group in range(groups[0], groups[1]):
        for _ in range(tallies.sizes[group]):
            top, points = _launch(plan, stack, rng.random()), 0
            while top >= 0:
                budget -= 1
                if budget < 0:
                    return -1
                state, k = int(stack[top, _STATE]), int(stack[top, _SLICE])
                time, weight = stack[top, _TIME], stack[top, _WEIGHT]
                if math.isnan(stack[top, _DEADLINE]):  # It has just come to this state.
                    if points < tallies.trace.shape[2]:
                        tallies.trace[0, group, points], tallies.trace[1, group, points] = time, state
                        points += 1
                    if state == n - 1:
                        _count_collapse(plan, tallies, group, k, time, weight)
                        top -= 1
                        continue
                    stack[top, _DEADLINE] = math.inf
                    if laws.repair_target[state] >= 0:
                        duration = _duration(laws.stages, state, rng)
                        stack[top, _DEADLINE] = repair_finish(schedule, 0, time, duration)

                total = 0.0
                for j in range(n):
                    total += plan.bounds[k, state, j] * max(1.0, weight / plan.weights[k, j])
                    scratch[n, j] = total
                wait = rng.standard_exponential() / total
                stop = min(plan.ends[k], stack[top, _DEADLINE])

                if time + wait < stop:
                    stack[top, _FIELDS + state] += wait
                    stack[top, _TIME] = time = time + wait
                    target, place = 0, rng.random() * total
                    while scratch[n, target] <= place and target < n - 1:
                        target += 1
                    if laws.varying:  # Thinning.
                        if target > state:
                            damage_rates(schedule, laws.rates, 0, time, scratch)
                            rate = scratch[state, target]
                        else:
                            rate = laws.rates[state, target, 0] * repair_speed(schedule, 0, time)
                        if rng.random() * plan.bounds[k, state, target] >= rate:
                            continue
                    if plan.weights[k, target] < weight:
                        if rng.random() * weight >= plan.weights[k, target]:
                            top = _copy(stack, top)
                        stack[top, _WEIGHT] = plan.weights[k, target]
                    stack[top, _FIELDS + n + target] = 1
                    _move(stack, top, target)
                    continue

                stack[top, _FIELDS + state] += stop - time
                stack[top, _TIME] = stop
                if stop < plan.ends[k]:
                    _move(stack, top, laws.repair_target[state])
                    continue
                if stop == plan.horizons[plan.next_horizon[k]]:
                    _count_survivor(plan, tallies, group, stack, top)
                if k + 1 == len(plan.ends):
                    top -= 1
                    continue
                stack[top, _SLICE] = k + 1
                stack[top, _WEIGHT] = _weight(plan, stack, top)
                if stack[top, _WEIGHT] != weight:
                    copies = int(weight / stack[top, _WEIGHT] + rng.random())
                    for _ in range(copies - 1):
                        top = _copy(stack, top)
                    if copies == 0:
                        top -= 1
    return budget


@subroutine
def _launch(plan: Plan, stack: Array, place: float) -> int:
    """Put the starting states of one path on the stack, by systematic sampling. Return the top row."""
    n, top = len(plan.initial), -1
    for state in range(n):
        place -= plan.initial[state] / plan.initial_weights[state]
        while place < 0:
            place += 1
            top += 1
            for field in range(stack.shape[1]):
                stack[top, field] = 0
            stack[top, _STATE], stack[top, _DEADLINE] = state, math.nan
            stack[top, _WEIGHT] = plan.initial_weights[state]
            stack[top, _FIELDS + n + state] = plan.initial_weights[state] < plan.ceiling[0]
    return top


@subroutine
def _copy(stack: Array, top: int) -> int:
    for field in range(stack.shape[1]):
        stack[top + 1, field] = stack[top, field]
    return top + 1


@subroutine
def _move(stack: Array, top: int, target: int) -> None:
    stack[top, _REPAIRS] += target < stack[top, _STATE]
    stack[top, _STATE], stack[top, _DEADLINE] = target, math.nan


@subroutine
def _weight(plan: Plan, stack: Array, top: int) -> float:
    """The weight of the rarest state that the path has jumped to. It keeps that weight after a repair."""
    n, k = len(plan.initial), int(stack[top, _SLICE])
    weight = plan.ceiling[k]
    for state in range(n):
        if stack[top, _FIELDS + n + state]:
            weight = min(weight, plan.weights[k, state])
    return weight


@subroutine
def _duration(stages: Array, state: int, rng: np.random.Generator) -> float:
    duration = 0.0
    for stage in range(stages.shape[1]):
        median, dispersion = stages[state, stage, 0], stages[state, stage, 1]
        if median > 0 and math.isnan(dispersion):
            duration += median / math.log(2) * rng.standard_exponential()
        elif median > 0:
            duration += median * math.exp(dispersion * rng.standard_normal())
    return duration


@subroutine
def _count_collapse(plan: Plan, tallies: Tallies, group: int, k: int, time: float, weight: float) -> None:
    tallies.sums[group, plan.next_horizon[k], MASS, len(plan.initial) - 1] += weight
    share = time / plan.horizons[-1] if time > 0 else 0.0
    tallies.histograms[COLLAPSE_TIMES, math.ceil(share * (BINS - 1))] += weight


@subroutine
def _count_survivor(plan: Plan, tallies: Tallies, group: int, stack: Array, top: int) -> None:
    horizon, weight = plan.next_horizon[int(stack[top, _SLICE])], stack[top, _WEIGHT]
    damaged = 0.0
    for state in range(len(plan.initial) - 1):
        tallies.sums[group, horizon, YEARS, state] += weight * stack[top, _FIELDS + state]
        damaged += stack[top, _FIELDS + state] if state else 0.0
    tallies.sums[group, horizon, MASS, int(stack[top, _STATE])] += weight
    tallies.sums[group, horizon, MOMENTS, REPAIRS] += weight * stack[top, _REPAIRS]
    tallies.sums[group, horizon, MOMENTS, DAMAGED_SQUARED] += weight * damaged * damaged
    if horizon == len(plan.horizons) - 1:
        place = 0
        if damaged > 0:
            decades = math.log10(damaged / plan.horizons[-1])
            place = math.ceil(min(max((BINS - 1) * (1 + decades / DECADES), 1.0), BINS - 1.0))
        tallies.histograms[DAMAGED_TIMES, place] += weight
        tallies.histograms[REPAIR_COUNTS, min(int(stack[top, _REPAIRS]), BINS - 1)] += weight
