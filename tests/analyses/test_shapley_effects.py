import numpy as np
import pytest

import uqctmc


def product(dispersions, **keys):
    names = "abcdefgh"[: len(dispersions)]
    return uqctmc.Study(
        states=["standing", "collapsed"],
        horizons=[50],
        inputs={
            k: {"dist": "lognormal", "median": 1, "dispersion": s}
            for k, s in zip(names, dispersions, strict=True)
        },
        rate=[{"from": "standing", "to": "collapsed", "per_year": " * ".join(["1e-6", *names])}],
        sampling={"n": 64},
        sensitivity={"shapley": True},
    ).replace(**keys)


def of_beta(result, name="shapley/effect", **at):
    return result[name].sel(metric="beta", horizon=50, **at)


def test_the_reference_for_any_number_of_jobs(reference):
    known = reference("inference")["shapley"]
    study = product(
        known["dispersions"], correlation=[{"inputs": list("abc"), "matrix": known["correlation"]}]
    )
    result = uqctmc.run(study, jobs=1)
    assert of_beta(result).factor.values.tolist() == ["a", "b", "c"]
    assert of_beta(result).values == pytest.approx(known["effects"], abs=0.005)
    assert result["sobol"].factor.values.tolist() == ["a+b+c"]
    assert uqctmc.run(study, jobs=3)["shapley"].identical(result["shapley"])


@pytest.mark.parametrize("count", [3, 8])
def test_independent_inputs_lie_between_their_sobol_indices(count):
    result = uqctmc.run(product(np.linspace(0.2, 0.6, count).tolist()))
    effects, indices = (
        result[name].dataset.sel(metric=["beta", "failure_probability"]) for name in ("shapley", "sobol")
    )
    assert (effects.effect_high >= indices.first_order_low).all()
    assert (effects.effect_low <= indices.total_order_high).all()
    assert effects.effect.sum("factor").values == pytest.approx(1)
    assert result["shapley"].attrs["orders"] == ("all" if count == 3 else "sampled")


def test_a_fixed_input_tells_nothing_of_those_correlated_with_it_and_a_group_stays_whole():
    study = product(
        [0.3] * 4,
        inputs={"c": {"group": "pair"}, "d": {"group": "pair"}},
        correlation=[{"inputs": ["a", "b"], "coefficient": 0.9}],
        scenarios={"free": {}, "known": {"a": 1}},
    )
    effects = of_beta(uqctmc.run(study), scenario="known")
    assert effects.factor.values.tolist() == ["a", "b", "pair"]
    assert effects[0] == 0
    assert effects.values[1:] == pytest.approx([1 / 3, 2 / 3], abs=0.01)


def test_a_correlated_choice_is_warned_of():
    study = product(
        [0.3, 0.3],
        inputs={"a": {"dist": "choice", "values": [1, 2]}},
        correlation=[{"inputs": ["a", "b"], "coefficient": 0.5}],
    )
    assert "effect of 'a' is that of the normal score" in uqctmc.run(study).attrs["warnings"]


def test_they_are_found_only_on_request():
    assert "shapley" not in uqctmc.run(product([0.3, 0.3], sensitivity={"shapley": False, "n": 64})).children
