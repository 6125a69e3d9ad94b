"""The scripted example: two modes of failure, from a function of one draw."""

import runpy
from pathlib import Path

import numpy as np
from numpy.testing import assert_allclose
from scipy.linalg import expm

import uqctmc


def test_the_bridge_is_the_chain_of_its_own_rates():
    bridge = runpy.run_path(str(Path(__file__).parents[1] / "studies/bridge/bridge.py"))
    found = uqctmc.evaluate(bridge["STUDY"])
    states, Q = found.state.values.tolist(), np.zeros((4, 4))
    for pair, rate in bridge["rates"](
        {name: x["dist"].median() for name, x in bridge["INPUTS"].items()}
    ).items():
        Q[tuple(map(states.index, pair))] = rate
    expected = expm(75 * (Q - np.diag(Q.sum(axis=1))))[0]
    assert_allclose(found.state_probability.sel(horizon=75), expected, rtol=1e-9)
    assert_allclose(found.failure_probability.sel(horizon=75), expected[2:].sum(), rtol=1e-9)
    assert expected[2:].min() > 1e-3
