import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.stats import norm

import uqctmc
from tests.report.studies import region
from tests.retrofit import LOSS, frame, lognormal, priced
from uqctmc import InputError

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")
OPTIONS = {"as_built": {}, "braces": {"strength": 1.5, "works": 9e5}}


def normal(std, **keys):
    return {"dist": "normal", "mean": 0, "std": std, "low": -8 * std, "high": 8 * std, **keys}


def normal_loss(gap, std):
    """E[max(X − gap, 0)] for a normal X with mean 0."""
    return std * norm.pdf(gap / std) - gap * norm.sf(gap / std)


def test_the_reference_retrofit(shared, reference):
    known, result = reference("retrofit"), uqctmc.run(uqctmc.load_study(shared / "reference/retrofit.toml"))
    found, cost = result["decision"], np.array(known["life_cycle_cost"])
    assert_allclose(found.life_cycle_cost, cost, rtol=5e-3)
    assert_allclose(found.net_benefit, cost[0] - cost, rtol=5e-3)
    assert_allclose(found.benefit_cost_ratio, np.array(known["benefit_cost_ratio"], float), rtol=5e-3)
    assert_allclose(found.probability_best, known["probability_best"], atol=0.01)
    assert_allclose(found.value_of_perfect_information, known["value_of_perfect_information"], rtol=0.03)
    for factor, value in known["value_of_information"].items():
        assert_allclose(found.value_of_information.sel(factor=factor), value, rtol=0.03)
    downtime = result["summary"].expected_total.sel(statistic="mean", horizon=50, consequence="downtime")
    assert_allclose(downtime, known["mean_downtime_days"], rtol=5e-3)
    assert_allclose(result["required"].value, known["required_strength"], rtol=5e-3)
    assert result.attrs["warnings"] == ""


def test_values_of_information_of_single_grouped_correlated_and_idle_inputs():
    inputs = {"a": normal(3), "b": normal(1, group="g"), "c": normal(2, group="g")}
    inputs |= {"d": normal(1), "e": normal(1), "idle": normal(1)}
    costs = {"risky": "100 + a + b + c + d + e + idle", "safe": "101 + idle"}
    study = priced(costs, inputs, correlation=[{"inputs": ["d", "e"], "coefficient": 0.5}])
    study = study.replace(sampling={"n": 16384})  # With fewer draws, a joint factor is overvalued.
    found = uqctmc.run(study)["decision"]
    assert found.factor.values.tolist() == ["a", "g", "d+e", "idle"]
    assert_allclose(found.value_of_information[:3], normal_loss(1, np.sqrt([9, 5, 3])), rtol=0.03)
    assert found.value_of_information[3] < 0.01
    assert_allclose(found.value_of_perfect_information, normal_loss(1, 17**0.5), rtol=0.01)
    assert_allclose(found.probability_best, norm.cdf(np.array([1, -1]) / 17**0.5), atol=0.01)


def test_the_value_of_a_rare_branch_and_of_a_cost_that_turns():
    inputs = {"branch": {"dist": "choice", "values": [0, 10, 1], "weights": [0.6, 0.07, 0.33]}}
    inputs |= {"x": {"dist": "uniform", "low": -1, "high": 1}}
    found = uqctmc.run(priced({"risky": "branch + 3 * x**2", "safe": 2.5}, inputs))["decision"]
    edge = (1.47 / 3) ** 0.5  # Beyond it, the safe option is the better.
    expected = [0.07 * 8.5, 1 - edge**3 - 1.47 * (1 - edge)]
    assert_allclose(found.value_of_information, expected, rtol=0.02)


def test_the_value_of_a_block_of_samples():
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(2000, 3)), columns=list("pqr"))
    costs = {"risky": "100 + p * q + r + a", "safe": 100.5}
    found = uqctmc.run(priced(costs, {"a": normal(1)}, samples=rows))["decision"]
    expected = np.maximum(rows.p * rows.q + rows.r - 0.5, 0).mean()
    assert_allclose(found.value_of_information.sel(factor="samples"), expected, rtol=0.03)


def test_ties_share_the_draws_and_a_certain_study_has_no_factor(tmp_path):
    with uqctmc.run(priced({"a": 2, "b": 1, "c": 1}, {}), out=tmp_path) as result:
        found = result["decision"].load()
    assert found.probability_best.values.tolist() == [0, 0.5, 0.5]
    assert found.net_benefit.values.tolist() == [0, 1, 1]
    assert (found.value_of_perfect_information, found.sizes["factor"]) == (0, 0)


def test_each_site_is_decided_from_its_own_draws_wherever_they_are_kept(tmp_path):
    scenarios = {"fast_repair": None, "slow_repair": None, "a": {}}
    scenarios["b"] = {"capacity": lognormal(1.5, 0.2), "consequences": {"loss": {"upfront": 1e5}}}
    keys = {"consequences": {"loss": LOSS}, "decision": {"baseline": "b"}, "sampling": {"n": 1024}}
    study = region(3, scenarios=scenarios, **keys)
    result = uqctmc.run(study, jobs=1)
    cost = result["expected_total"].sel(horizon=50, consequence="loss") + np.c_[[0, 1e5]][..., None]
    found, mean = result["decision"], cost.mean("sample")
    assert_allclose(found.life_cycle_cost, mean, rtol=1e-12)
    assert_allclose(found.probability_best, (cost == cost.min("scenario")).mean("sample"))
    regret = mean.min("scenario") - cost.min("scenario").mean("sample")
    assert_allclose(found.value_of_perfect_information, regret, rtol=1e-9, atol=1e-6)
    assert_allclose(found.benefit_cost_ratio[0], (mean[0] - mean[1] + 1e5) / 1e5, rtol=1e-9)
    assert found.value_of_information.dims == ("site", "factor")
    with uqctmc.run(study, jobs=2, out=tmp_path) as stored:
        xr.testing.assert_equal(stored["decision"].to_dataset(), found.to_dataset())


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"decision": {"minimise": "los"}}, r"\[decision\]: `minimise` names an unknown consequence.*'loss'"),
        ({"decision": {"minimise": "loss", "baseline": "brace"}}, "unknown scenario, 'brace'.*'braces'"),
        ({"decision": {}}, "`minimise` is missing"),
        ({"decision": {}, "consequences": None}, "needs a cost to minimise"),
        ({"decision": {"minimise": "loss"}, "scenarios": None}, "two or more options"),
    ],
)
def test_bad_input(keys, message):
    with pytest.raises(InputError, match=message):
        uqctmc.run(frame(scenarios=OPTIONS).replace(**keys))
