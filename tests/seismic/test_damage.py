from itertools import pairwise

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import quad
from scipy.special import ndtr

from uqctmc.seismic.curves import HazardCurve, Lognormal, Tabulated
from uqctmc.seismic.damage import (
    DrawnFragility,
    exact_exceedance,
    lenders,
    transition_rates,
    trapezoid_exceedance,
)
from uqctmc.seismic.hazard import HazardTable, formula_hazard

ONE = np.ones(1)


def table_of(im, rate):
    return HazardTable.of_branches([HazardCurve.from_points(np.array(im), np.array(rate))], [1])


def row(curves):
    return {(0, j + 1): DrawnFragility(curve, ONE, ONE) for j, curve in enumerate(curves)}


def in_order(rates):
    return [rates[pair].item() for pair in sorted(rates)]


def probability(curve, im):
    if isinstance(curve, Tabulated):
        return np.interp(im, curve.im, curve.probability, left=0)
    clamped = min(max(im, curve.min_im), curve.max_im)
    return (
        (im > curve.no_damage_limit) * curve.share * ndtr(np.log(clamped / curve.median) / curve.dispersion)
    )


def by_quadrature(density, edges, curves):
    """∫ Ĝ |dλ| in ln(im), with a break at each kink that is known."""
    kinks = [c.im if isinstance(c, Tabulated) else [c.min_im, c.max_im, c.no_damage_limit] for c in curves]
    kinks = [np.log(im) for im in np.concatenate(kinks) if im > 0 and edges[0] < np.log(im) < edges[-1]]
    return sum(
        quad(
            lambda x: max(probability(c, np.exp(x)) for c in curves) * density(x),
            a,
            b,
            epsabs=0,
            epsrel=1e-10,
        )[0]
        for a, b in pairwise(np.unique([*edges, *kinks, *np.linspace(edges[0], edges[-1], 40)]))
    )


def random_curves(rng, kind):
    limits = {"min_im": 0.08, "max_im": rng.uniform(0.5, 3), "no_damage_limit": rng.uniform(0.02, 0.2)}
    curves = []
    for _ in range(3):
        median, dispersion = rng.uniform(0.1, 1.5), rng.uniform(0.1, 0.9)
        if kind == "tables" or (kind == "mixed" and rng.random() < 0.4):
            curves.append(Tabulated(np.sort(rng.uniform(0.02, 2, 5)), np.sort(rng.random(5))))
        elif kind == "mixed":
            curves.append(
                Lognormal(median, dispersion, share=rng.uniform(0.5, 1), **rng.choice([{}, limits]))
            )
        else:
            curves.append(Lognormal(median, dispersion, **(limits if kind == "clamped" else {})))
    return curves


def test_reference_quadrature(reference):
    data = reference("convolution")
    table = table_of(data["im"], data["annual_rate"])
    for case in data["cases"]:
        curves = row([Lognormal(*curve) for curve in case["curves"]])
        rates = transition_rates(exact_exceedance(table.draw(ONE, case["extrapolate"]), curves))
        assert_allclose(in_order(rates), case["rates"], rtol=1e-9)


@pytest.mark.parametrize("share", [1, 0.5])
@pytest.mark.parametrize(("median", "dispersion"), [(0.4, 0.5), (1e-3, 0.1), (50, 1.5), (0.3, 1e-9)])
def test_a_power_law_has_its_closed_form(median, dispersion, share):
    k0, k = 1e-4, 2.7
    im = np.geomspace(0.05, 2, 7)
    expected = share * k0 * median**-k * np.exp((k * dispersion) ** 2 / 2)
    for hazard in table_of(im, k0 * im**-k).draw(ONE, True), formula_hazard(k0 * ONE, k * ONE, 0 * ONE):
        found = exact_exceedance(hazard, row([Lognormal(median, dispersion, share=share)]))
        assert_allclose(found[0, 1], expected, rtol=1e-10)


@pytest.mark.parametrize("kind", ["plain", "clamped", "tables", "mixed"])
@pytest.mark.parametrize("seed", range(6))
def test_tabulated_hazard_against_quadrature(seed, kind):
    rng = np.random.default_rng(seed)
    x = np.sort(rng.uniform(-3.5, 0.7, 7))
    slopes = rng.uniform(0.5, 4, 6)
    slopes[rng.integers(6)] = 0
    y = -2 - np.r_[0, np.cumsum(slopes * np.diff(x))]
    curves, extrapolate = random_curves(rng, kind), bool(seed % 2)
    found = exact_exceedance(table_of(np.exp(x), np.exp(y)).draw(ONE, extrapolate), row(curves))
    if extrapolate:
        first, last = slopes[slopes > 0][[0, -1]]
        x, y = np.r_[x[0] - 12, x, x[-1] + 12], np.r_[y[0] + 12 * first, y, y[-1] - 12 * last]
        slopes = np.r_[first, slopes, last]

    def density(at):
        return slopes[np.searchsorted(x, at) - 1] * np.exp(np.interp(at, x, y))

    above = [np.exp(y[-1]) * max(probability(c, np.exp(x[-1])) for c in curves[j:]) for j in range(3)]
    expected = [by_quadrature(density, x, curves[j:]) + above[j] for j in range(3)]
    assert_allclose(in_order(found), expected, rtol=1e-7)


@pytest.mark.parametrize("kind", ["plain", "clamped", "tables", "mixed"])
@pytest.mark.parametrize(("k1", "k2"), [(2.5, 0.2), (1.0, 0.6)])
def test_curved_hazard_against_quadrature(k1, k2, kind):
    curves = random_curves(np.random.default_rng(3), kind)
    found = exact_exceedance(formula_hazard(1e-4 * ONE, k1 * ONE, k2 * ONE), row(curves))

    def density(x):
        return (k1 + 2 * k2 * x) * 1e-4 * np.exp(-k1 * x - k2 * x * x)

    expected = [by_quadrature(density, [-k1 / (2 * k2), 10], curves[j:]) for j in range(3)]
    assert_allclose(in_order(found), expected, rtol=1e-7)


@pytest.mark.parametrize("shares", [(1, 0.3, 0.08), (0.5, 0.5, 0.1), (1, 0.1, 0.3), (0.2, 0.2, 0.2)])
def test_a_split_limit_state_against_quadrature(shares):
    curves = [Lognormal(0.5, 0.2, share=shares[0]), *(Lognormal(0.8, 0.7, share=share) for share in shares)]
    found = exact_exceedance(formula_hazard(1e-4 * ONE, 2 * ONE, 0 * ONE), row(curves))
    expected = [by_quadrature(lambda x: 2e-4 * np.exp(-2 * x), [-9, 12], curves[j:]) for j in range(4)]
    assert_allclose(in_order(found), expected, rtol=1e-7)


def test_a_curve_hidden_by_a_worse_one_has_no_rate():
    hazard = table_of([0.1, 1], [1e-2, 1e-4]).draw(ONE)
    for first in Lognormal(0.5, 0.4), Lognormal(0.7, 0.4):
        assert transition_rates(exact_exceedance(hazard, row([first, Lognormal(0.5, 0.4)])))[0, 1] == 0


@pytest.mark.parametrize("kind", ["plain", "clamped", "tables", "mixed"])
def test_a_draw_does_not_depend_on_its_neighbours(kind):
    rng = np.random.default_rng(1)
    im = np.geomspace(1e-3, 5, 30)
    band = HazardTable.of_band({p: HazardCurve(im, p * 1e-6 * im ** -(2 + p / 1e4)) for p in (30, 50, 95)})
    percentile, factors = rng.uniform(0, 100, 70), rng.uniform(0.3, 2, (3, 2, 70))
    shapes = random_curves(rng, kind)

    def rates(which):
        curves = {(0, j + 1): DrawnFragility(shapes[j], *f[:, which]) for j, f in enumerate(factors)}
        return np.array(list(exact_exceedance(band.draw(percentile[which], True), curves).values()))

    assert_array_equal(rates(slice(None)), np.hstack([rates([k]) for k in range(70)]))


def test_the_trapezoid_rule_uses_a_last_rate_of_zero():
    table = table_of([0.1, 0.2, 0.4], [0.1, 0.01, 0])
    curve = Tabulated(np.array([0.1, 0.4]), np.array([0.2, 0.8]))
    found = trapezoid_exceedance(table, table.draw(ONE), row([curve]))
    assert_allclose(found[0, 1], 0.3 * 0.09 + 0.6 * 0.01, rtol=1e-12)


def test_a_missing_curve_comes_from_the_nearest_less_damaged_state():
    assert lenders({(0, 2), (0, 4), (1, 4)}, 5) == {(1, 2): 0, (2, 4): 1, (3, 4): 1}


@pytest.mark.parametrize(
    "fragility", [Lognormal(0.5, 0.4), Tabulated(np.array([0.1, 3]), np.array([0, 1.0]))]
)
def test_an_extension_ends_where_the_rate_is_given_as_zero(fragility):
    im, k = np.array([0.05, 0.2, 0.6, 2]), 2.5
    table = table_of(im, np.where(im < 0.6, 1e-4 * im**-k, 0))
    [found] = in_order(exact_exceedance(table.draw(ONE, True), row([fragility])))
    below = by_quadrature(lambda x: k * 1e-4 * np.exp(-k * x), [-12, np.log(0.6)], [fragility])
    assert_allclose(found, below + probability(fragility, 0.6) * 1e-4 * 0.6**-k, rtol=1e-9)


def rate_beyond(table, percentiles, im):
    """The rate of the extended curves at `im`, from a fragility that is a step there."""
    ones = np.ones(len(percentiles))
    step = DrawnFragility(Lognormal(im, 1e-9), ones, ones)
    return exact_exceedance(table.draw(np.array(percentiles, dtype=float), True), {(0, 1): step})[0, 1]


def test_each_branch_and_percentile_ends_at_its_own_zero():
    mild, middle, severe = (
        HazardCurve.from_points(np.array([1, 2, last]), factor * np.array([1, 0.25, 0]))
        for factor, last in [(1, 3), (2, 5), (4, 9)]
    )
    endless = HazardCurve(np.array([1.0, 2]), np.array([8, 2.0]))
    tree = HazardTable.of_branches([endless, severe, mild, middle], [0.25] * 4)
    band = HazardTable.of_band({10: mild, 40: middle, 60: severe, 90: endless})
    for im, expected in {2.9: [1, 2, 4, 8], 4: [0, 2, 4, 8], 6: [0, 0, 4, 8], 50: [0, 0, 0, 8]}.items():
        for table in tree, band:
            assert_allclose(rate_beyond(table, [10, 40, 60, 90], im), np.array(expected) / im**2, rtol=1e-7)
    assert not rate_beyond(band, [0.01, 9, 11], 3.2).any()
    # A curve that merely stops cannot go on past the zero of one above it.
    assert not rate_beyond(
        HazardTable.of_band({10: HazardCurve(mild.im[:2], mild.rate[:2]), 90: middle}), [10, 99], 6
    ).any()
