"""The closed-form convolution of a hazard curve with lognormal fragilities, on lanes.

By parts, Λ = ∫ Ĝ |dλ| is λĜ where counting starts, plus ∫ λ dĜ. In u = ln(im / median) / dispersion each
fragility is a line, so the envelope Ĝ follows each on one interval, and there λ dĜ is a Gaussian.

References
----------
Cornell, Jalayer, Hamburger and Foutch (2002), Journal of Structural Engineering 128, 526-533: the risk
integral under a power law, which is taken here between any two limits.
Vamvatsikos (2013), Earthquake Engineering & Structural Dynamics 42, 1171-1188: the same with k2.
"""

import math

from uqctmc.arrays import Array
from uqctmc.kernels.jit import kernel, subroutine
from uqctmc.kernels.lanes import (
    Blocks,
    Lanes,
    any_lane,
    as_lanes,
    exponent,
    maximum,
    minimum,
    spread,
    sqrt,
    where,
)
from uqctmc.kernels.special import exp, mills, normal_cdf
from uqctmc.seismic.hazard import DrawnHazard
from uqctmc.seismic.segments import ANCHOR, BEND, EDGE, FAR, LOG_RATE, SLOPE, fill_segments, log_rate_at


@kernel
def exceedance_rates(
    hazard: DrawnHazard,
    log_median_: Array,
    dispersion_: Array,
    limits: Array,
    row_end: Array,
    segments_: Array,
    result_: Array,
) -> None:
    """Λ of each curve, which is raised to the envelope of those after it and before `row_end`.

    `limits` holds each curve's ln(no_damage_limit), ln(min_im) and ln(max_im), the same along a row.
    """
    log_median, dispersion = as_lanes(log_median_), as_lanes(dispersion_)
    segments, result = as_lanes(segments_), as_lanes(result_)
    top = segments.shape[1] - 1
    for block in range(result.shape[1]):
        fill_segments(hazard, block, segments)
        for c in range(len(result)):
            start = maximum(segments[EDGE, 0, 0], limits[c, 0])
            total, highest = spread(0.0), spread(-FAR)
            for k in range(c, row_end[c]):
                centre, width = log_median[k, block], dispersion[k, block]
                low, high = maximum(start, limits[c, 1]), spread(min(limits[c, 2], FAR))
                highest = maximum(highest, (minimum(low, high) - centre) / width)
                for other in range(c, row_end[c]):
                    if other != k:
                        rival, wider = log_median[other, block], dispersion[other, block] - width
                        crossing = centre + width * (centre - rival) / wider
                        low = where(wider > 0.0, maximum(low, crossing), low)
                        high = where(wider < 0.0, minimum(high, crossing), high)
                        beaten = (rival <= centre) if other > k else (rival < centre)
                        high = where((wider == 0.0) & beaten, -FAR, high)
                if any_lane(low < high):
                    total += _integral(segments, len(hazard.log_im) == 0, centre, width, low, high)

            log_rate = log_rate_at(segments, 0, 0, start)
            if limits[c, 0] > -FAR:
                for s in range(1, top):
                    above = start > segments[EDGE, s, 0]
                    log_rate = where(above, log_rate_at(segments, s, 0, start), log_rate)
            counted = segments[EDGE, top, 0] > limits[c, 0]
            at_start = normal_cdf(highest) * where(log_rate > 700.0, math.inf, exp(log_rate))
            result[c, block] = total + where(counted & (at_start > 0.0), at_start, 0.0)


@subroutine
def _integral(segments: Blocks, curved: bool, centre: Lanes, width: Lanes, low: Lanes, high: Lanes) -> Lanes:
    """∫ λ dΦ((x − centre) / width) from `low` to `high`, segment by segment from the top."""
    total, per_width, stretch, shrink = spread(0.0), 1.0 / width, spread(1.0), spread(1.0)
    upper = spread(0.0)  # √(2π) λφ at a segment's top, which is the bottom of the one before.
    known = negligible = total > 0.0
    for s in range(segments.shape[1] - 2, -1, -1):
        if s > 0 and not any_lane(~negligible):
            known = ~negligible
            continue
        a, b = maximum(segments[EDGE, s, 0], low), minimum(segments[EDGE, s + 1, 0], high)
        inside = (a < b) & ~negligible if s > 0 else a < b
        if not any_lane(inside):
            known = inside
            continue
        u_a, u_b = (a - centre) * per_width, (b - centre) * per_width
        if any_lane(inside & ~known):
            upper = where(known, upper, exp(log_rate_at(segments, s, 0, b) - 0.5 * u_b * u_b))
        lower = exp(log_rate_at(segments, s, 0, a) - 0.5 * u_a * u_a)

        k = segments[SLOPE, s, 0] * width
        if curved:
            bend = 2.0 * segments[BEND, s, 0] * width
            stretch = sqrt(1.0 + bend * width)
            shrink = 1.0 / stretch
            k = (k + bend * (centre - segments[ANCHOR, s, 0])) * shrink
        z_a, z_b = u_a * stretch + k, u_b * stretch + k
        tail_a, tail_b = lower * mills(abs(z_a)), upper * mills(abs(z_b))
        part = where(z_a < 0.0, -tail_a, tail_a) - where(z_b < 0.0, -tail_b, tail_b)
        peak = inside & (z_a < 0.0) & (z_b >= 0.0)
        if any_lane(peak):
            whole = math.sqrt(2 * math.pi) * exp(log_rate_at(segments, s, 0, centre) + 0.5 * k * k)
            part += where(peak, whole, 0.0)
        total += where(inside, part * shrink, 0.0)
        upper, known = lower, inside

        # The table's segments below hold less than its first rate times Φ(u). Stop when that is rounding.
        bound = segments[LOG_RATE, 1, 0] - 0.5 * u_a * u_a
        negligible |= inside & (u_a < 0.0) & (bound < (exponent(total) - 44.0) * math.log(2))
    return total * (1 / math.sqrt(2 * math.pi))
