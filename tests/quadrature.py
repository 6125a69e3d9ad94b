"""Sobol indices of a study with two factors, by quadrature: an answer that neither route has a part in."""

import numpy as np
import xarray as xr
from scipy.special import roots_hermitenorm, roots_legendre

from uqctmc import evaluate

METRICS = ["beta", "rho", "failure_probability", "damaged_fraction"]


def normal_rule(count=24):
    z, weights = roots_hermitenorm(count)
    return z, weights / weights.sum()


def unit_rule(count=16):
    x, weights = roots_legendre(count)
    return (x + 1) / 2, weights / 2


def two_factor_indices(study, one, one_weights, other, other_weights):
    """First-order and total indices (..., metric, horizon, 2). `one` and `other` map inputs to nodes."""
    inputs = {
        name: xr.DataArray(x, dims=dim)
        for dim, nodes in (("i", one), ("j", other))
        for name, x in nodes.items()
    }
    y = (
        evaluate(study, inputs)[METRICS]
        .to_dataarray("metric")
        .transpose(..., "metric", "horizon", "i", "j")
        .values
    )
    y = y - (y @ other_weights @ one_weights)[..., None, None]
    alone = np.stack(
        [(y @ other_weights) ** 2 @ one_weights, (one_weights @ y) ** 2 @ other_weights], axis=-1
    )
    first = alone / (y**2 @ other_weights @ one_weights)[..., None]
    return np.array([first, 1 - first[..., ::-1]])


def frame_indices(study):
    """Those of `frames.frame`, whose inputs are `capacity` and `days`."""
    (z, z_weights), (u, u_weights) = normal_rule(), unit_rule()
    return two_factor_indices(
        study, {"capacity": np.exp(0.2 * z)}, z_weights, {"days": 30 * (365 / 30) ** u}, u_weights
    )


def both_orders(group):
    return np.array([group["first_order"], group["total_order"]])
