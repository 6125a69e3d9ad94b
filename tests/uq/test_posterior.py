import numpy as np
import pytest
from scipy import special, stats

from uqctmc.uq.posterior import Impossible, sample_posterior, weighted


def moments(found, transform=special.ndtri):
    x = transform(found.points)
    mean = x @ found.weights
    return mean, np.sqrt((x - mean[:, None]) ** 2 @ found.weights)


@pytest.mark.parametrize(("size", "noise"), [(1, 3), (2, 1e-4), (12, 0.1)])
def test_a_linear_normal_model(size, noise):
    rng = np.random.default_rng(size)
    design = rng.normal(size=(size, size))
    data = design @ rng.normal(size=size) + noise * rng.normal(size=size)
    found = sample_posterior(
        lambda u: stats.norm.logpdf(data[:, None], design @ special.ndtri(u), noise).sum(axis=0), size, 0
    )
    covariance = np.linalg.inv(np.eye(size) + design.T @ design / noise**2)
    mean, std = moments(found)
    assert std == pytest.approx(np.sqrt(covariance.diagonal()), rel=0.02)
    assert (abs(mean - covariance @ design.T @ data / noise**2) < 0.02 * std).all()
    evidence = stats.multivariate_normal(cov=design @ design.T + noise**2 * np.eye(size)).logpdf(data)
    assert found.log_evidence == pytest.approx(evidence, abs=0.02)


def test_a_thin_curved_ridge():
    """The data fix only the product of two uniform inputs, so each is then loguniform on 0.2 to 1."""
    found = sample_posterior(lambda u: -(((u[0] * u[1] - 0.2) / 0.002) ** 2) / 2, 2, 0)
    law = stats.loguniform(0.2, 1)
    mean, std = moments(found, np.asarray)
    assert mean == pytest.approx(law.mean(), abs=0.1 * law.std())
    assert std == pytest.approx(law.std(), rel=0.05)
    assert found.effective_draws > 400


def test_two_modes_keep_their_weights():
    def log_likelihood(u):
        return np.logaddexp(*(np.log(w) - ((u[0] - x) / 0.003) ** 2 / 2 for w, x in [(1, 0.2), (3, 0.9)]))

    found = sample_posterior(log_likelihood, 1, 0)
    assert found.weights[found.points[0] > 0.5].sum() == pytest.approx(0.75, abs=0.03)


def test_data_that_rule_out_nearly_all_of_the_prior():
    found = sample_posterior(lambda u: np.where((u < 0.01).all(axis=0), 0, -np.inf), 2, 0)
    mean, std = moments(found, np.asarray)
    assert mean == pytest.approx(0.005, abs=1e-4)
    assert std == pytest.approx(0.01 / 12**0.5, rel=0.03)
    assert found.log_evidence == pytest.approx(np.log(1e-4), abs=0.03)


def test_a_posterior_that_it_cannot_explore_has_few_effective_draws():
    def needles(u):
        return -1e9 * (np.sin(37 * u[0] + 91 * u[1] ** 2) ** 2 + np.sin(53 * u[1] + 71 * u[0] ** 2) ** 2)

    assert sample_posterior(needles, 2, 0).effective_draws < 400


def test_impossible_data():
    def never(u):
        return np.full(u.shape[1], -np.inf)

    with pytest.raises(Impossible):
        sample_posterior(never, 2, 0)
    with pytest.raises(Impossible):
        weighted(never, np.array([[0.25, 0.75]]), np.array([0.5, 0.5]))


def test_a_finite_prior_is_weighted_exactly():
    found = weighted(lambda u: np.log(u[0]), np.array([[0.1, 0.6]]), np.array([0.2, 0.8]))
    assert found.weights == pytest.approx([0.04, 0.96])
    assert found.log_evidence == pytest.approx(np.log(0.5))


@pytest.mark.parametrize("centre", [0.52, 0.9, np.inf], ids=["near", "far", "impossible"])
def test_a_rough_likelihood_leaves_no_mark_on_the_answer(centre):
    def about(centre):
        return lambda u: -(((u[0] - centre) / 0.02) ** 2) / 2

    found = sample_posterior(about(0.5), 1, 0, rough=about(centre))
    assert found.weights @ found.points[0] == pytest.approx(0.5, abs=0.0005)
    assert found.weights @ (found.points[0] - 0.5) ** 2 == pytest.approx(0.02**2, rel=0.02)
