"""Step a batch of chains through time on a given mesh.

The unknowns are p, the distribution over phases given survival; for each state j a row vector mⱼ, whose sum
is the time that survivors spent in j; the cumulative hazard H = −ln S; and the expected life so far:

    p′ = p T      mⱼ′ = mⱼ T + (p within state j)      H′ = p·(rates of collapse) / Σp      life′ = exp(−H)

So F = 1 − exp(−H) needs no subtraction, and S can underflow. Only ratios of p and m matter, so T is shifted
by the present rate of collapse, which keeps steps long while S falls fast.

The method is Kennedy and Carpenter's diagonally implicit Runge–Kutta scheme ESDIRK5(4)7L[2]SA2. It is of
order 5, L-stable and stiffly accurate, and its stages of order 2 keep a fast repair from costing many steps.
"""

import math

import numpy as np
from numpy.typing import NDArray

from uqctmc.arrays import Array
from uqctmc.chain.schedule import Schedule, make_schedule
from uqctmc.chain.stepped.implicit import System, multiply, prepare, solve
from uqctmc.chain.stepped.mesh import Mesh
from uqctmc.chain.stepped.phases import Phases
from uqctmc.chain.stepped.varying import set_rates, table_space
from uqctmc.kernels import lanes
from uqctmc.kernels.jit import kernel, subroutine
from uqctmc.kernels.lanes import WIDTH, Blocks, Lanes, as_lanes, spread, where
from uqctmc.kernels.special import exp, log

_DIAGONAL = 23 / 125
_ROWS = (  # Below the diagonal, and from the second column, which the first repeats.
    (791020047304 / 3561426431547,),
    (-158159076358 / 11257294102345, -85517644447 / 5003708988389),
    (-1653327111580 / 4048416487981, 1514767744496 / 9099671765375, 14283835447591 / 12247432691556),
    (-4540011970825 / 8418487046959, -1790937573418 / 7393406387169, 10819093665085 / 7266595846747,
     4109463131231 / 7386972500302),
    (-188593204321 / 4778616380481, 2809310203510 / 10304234040467, 1021729336898 / 2364210264653,
     870612361811 / 2470410392208, -1307970675534 / 8059683598661),
)  # fmt: skip
_TABLEAU = np.array(
    [
        np.pad(row, (0, 7 - len(row)))
        for row in [(0,), (_DIAGONAL,) * 2, *((r[0], *r, _DIAGONAL) for r in _ROWS)]
    ]
)
_STAGES = len(_TABLEAU)
_TIMES, _WEIGHTS = _TABLEAU.sum(axis=1), _TABLEAU / _DIAGONAL
# One implicit Euler step of this many years gives the remaining life at fixed rates. Paths that can never
# collapse add their probability times the whole step.
_FOREVER = 1e200


def march(
    rates: Array, phases: Phases, schedule: Schedule | None, initial: Array, mesh: Mesh
) -> tuple[Array, Array]:
    """Step from `initial` (standing state,), which sums to 1. N must be a multiple of WIDTH.

    Returns (segment, quantity, N) at each segment's end, and the mean time to collapse if the rates stay as
    they are at the last. The quantities are p by state, the years spent in each state, and H. They are NaN
    where the steps were far too long.
    """
    m, count, draws = len(rates) - 1, len(phases.rate), rates.shape[2]
    result, life = lanes.empty(len(mesh.steps), 2 * m + 1, draws), lanes.empty(draws)
    work = (
        lanes.empty(_STAGES + 1, m + 1, count * WIDTH),
        lanes.empty(5, count * WIDTH),
        lanes.empty(m + 4, m * WIDTH),
        lanes.empty(m + 1, (m + 1) * WIDTH),
        lanes.empty(_STAGES * WIDTH),
        table_space(m + 1),
    )
    varying, schedule = schedule is not None, schedule or make_schedule(0)
    factors = schedule.factors(np.append(0, mesh.end[:, 0]))
    _march(rates, *phases, varying, schedule, factors, initial, *mesh, *work, result, life)
    return result, life


@kernel
def _march(
    rates_: Array,
    rate_: Array,
    entry_: Array,
    bounds: NDArray[np.int64],
    target: NDArray[np.int64],
    varying: bool,
    schedule: Schedule,
    factors_: Array,
    initial: Array,
    steps: NDArray[np.int64],
    end_: Array,
    before_: Array,
    after_: Array,
    vectors_: Array,
    by_phase_: Array,
    by_state_: Array,
    jumps_: Array,
    rises_: Array,
    stencil: Array,
    result_: Array,
    life_: Array,
) -> None:
    rates, rate, entry, end = as_lanes(rates_), as_lanes(rate_), as_lanes(entry_), as_lanes(end_)
    before, after, result, life = as_lanes(before_), as_lanes(after_), as_lanes(result_), as_lanes(life_)
    vectors, by_phase, by_state = as_lanes(vectors_), as_lanes(by_phase_), as_lanes(by_state_)
    jumps, rises, factors = as_lanes(jumps_), as_lanes(rises_), as_lanes(factors_)
    m, timed = len(bounds), False
    for i in range(m):
        timed |= target[i] != i
    system = System(
        timed, bounds, target, by_phase[0], by_phase[1], jumps, by_phase[2], by_phase[3], by_phase[4],
        by_state[m], by_state[:m], by_state[m + 1],
    )  # fmt: skip
    y, share = vectors[_STAGES - 1], by_state[m + 2]  # p then each mⱼ, and p by state.
    for block in range(rates.shape[2]):
        for i in range(m):
            share[i] = spread(initial[i])
            for k in range(bounds[i, 0], bounds[i, 2]):
                system.rate[k], system.entry[k] = rate[k, block], entry[k, block]
                y[0, k] = entry[k, block] * (initial[i] if k < bounds[i, 1] else 0.0)
                for v in range(1, m + 1):
                    y[v, k] = spread(0.0)
            for j in range(m + 1):
                jumps[i, j] = rates[i, j, block]
        time, hazard, lived, speed = spread(0.0), spread(0.0), spread(0.0), spread(1.0)
        for segment in range(len(steps)):
            start, near = time, before[segment, block]
            length = end[segment, block] - start
            far = length + after[segment, block]
            stretch = log((length + near) / near * (far / after[segment, block])) / steps[segment]
            for step in range(1, steps[segment] + 1):
                growth = exp(stretch * step)
                later = start + (growth - 1.0) * near * far / (far + growth * near)
                if step == steps[segment]:
                    later = end[segment, block]
                h, reached = (later - time) * _DIAGONAL, hazard
                for stage in range(_STAGES):
                    if varying and (stage or segment + step == 1):
                        now = time + _TIMES[stage] * (later - time)
                        along = (now - start) / length
                        speed = set_rates(
                            schedule, rates, factors[segment:], block, now, along, stencil, jumps
                        )
                    rises[stage] = h * _stage(
                        system, vectors, stage, h, speed, varying, share, by_state[m + 3]
                    )
                    reached = hazard
                    for earlier in range(stage + 1):
                        reached += _WEIGHTS[stage, earlier] * rises[earlier]
                    lived += h * _WEIGHTS[_STAGES - 1, stage] * exp(-reached)
                time, hazard = later, reached
            for i in range(m):
                result[segment, i, block], result[segment, m + i, block] = share[i], _sum(y[i + 1])
            result[segment, 2 * m, block] = hazard

        prepare(system, spread(_FOREVER), speed, spread(0.0))
        solve(system, spread(_FOREVER), y[0], share)
        remaining = _FOREVER * _sum(y[0])
        life[block] = where(remaining > 1e-60 * _FOREVER, math.inf, lived + exp(-hazard) * remaining)


@subroutine
def _stage(
    system: System,
    vectors: Blocks,
    stage: int,
    h: Lanes,
    speed: Lanes,
    varying: bool,
    share: Blocks,
    sums: Blocks,
) -> Lanes:
    """Take one stage of a step, and return H′ there.

    `vectors` has a row for what each stage but the last adds to y, then y, then the stage's own value of y.
    The last stage updates y and `share`, which is p by state.
    """
    y, value, bounds = vectors[_STAGES - 1], vectors[_STAGES], system.bounds
    shift, last = _collapse_rate(share, system.jumps), stage == _STAGES - 1
    if stage == 0:
        for v in range(len(y)):
            multiply(system, h, speed, shift, y[v], vectors[0, v])
        for i in range(len(share)):
            for k in range(bounds[i, 0], bounds[i, 2]):
                vectors[0, i + 1, k] += h * y[0, k]
        return shift
    scale, collapse = prepare(system, h, speed, shift) if varying or stage == 1 else spread(0.0), shift
    for v in range(len(y)):
        x = value[min(v, 1)]
        for k in range(len(x)):
            known = y[v, k]
            for earlier in range(stage):
                known += _WEIGHTS[stage, earlier] * vectors[earlier, v, k]
            x[k] = vectors[stage, v, k] = known
        if v:
            for k in range(bounds[v - 1, 0], bounds[v - 1, 2]):
                x[k] += h * value[0, k]
        solve(system, h, x, sums)
        if v == 0:
            totals = sums if system.timed else x
            standing = _sum(totals)
            scale += where(standing > 0.0, 1.0 / standing, math.nan)
            collapse = scale * _collapse_rate(totals, system.jumps)
            for i in range(len(share) if last else 0):
                share[i] = totals[i] * scale
        if last:
            for k in range(len(x)):  # Subnormal numbers are slow, and count for nothing.
                y[v, k] = where(abs(x[k]) < 1e-250, 0.0, x[k]) * scale
        else:
            for k in range(len(x)):
                vectors[stage, v, k] = x[k] - vectors[stage, v, k]
    return collapse


@subroutine
def _collapse_rate(weights: Blocks, jumps: Blocks) -> Lanes:
    total = spread(0.0)
    for i in range(len(weights)):
        total += weights[i] * jumps[i, len(weights)]
    return total


@subroutine
def _sum(values: Blocks) -> Lanes:
    total = spread(0.0)
    for i in range(len(values)):
        total += values[i]
    return total
