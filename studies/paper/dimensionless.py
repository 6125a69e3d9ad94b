"""The paper's α, γ, ε chain, and the values assumed where its text and captions give none."""

import numpy as np
import xarray as xr
from numpy.typing import ArrayLike
from scipy.optimize import brentq

import uqctmc

EPSILON = 2.0  # Given for figures 3 and 4; assumed for figures 5, 6(a) and 7.
ASSUMED_GAMMA = 1e-3  # Figure 6.
ASSUMED_ALPHA = 2e-3  # The three anchors. Much more, and no γ would reach β = 3.


def axis(name: str, values: ArrayLike) -> xr.DataArray:
    """Values along a dimension of their own, so that two axes broadcast to a map."""
    return xr.DataArray(values, coords={name: np.asarray(values)})


def anchors(years: float) -> xr.DataArray:
    """The γ that gives β = 1, 2 and 3, at the assumed α and ε and one repair a year."""

    def excess(gamma: float, beta: float) -> float:
        return uqctmc.solve(uqctmc.three_state(ASSUMED_ALPHA, gamma, EPSILON), years)["beta"].item() - beta

    betas = [1, 2, 3]
    gammas = [brentq(excess, 1e-6, 1e-1, args=(beta,)) for beta in betas]
    return xr.DataArray(gammas, coords={"anchor": betas})
