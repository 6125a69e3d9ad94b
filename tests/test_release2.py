"""The studies and results that were stored with the second release keep opening, and keep their numbers."""

from pathlib import Path

import pytest
from numpy.testing import assert_allclose

import uqctmc

FOLDER = Path(__file__).parent / "release2"
GROUPS = {
    "structure": "validation exceedance decision required posterior sobol shapley surrogate",
    "portfolio": "assets",
    "sequences": "catalogues",
}


def stored(name):
    with uqctmc.load_result(FOLDER / f"{name}.nc") as result:
        return result.load()


@pytest.mark.parametrize("name", GROUPS)
def test_a_result_opens_whole(name, tmp_path):
    result = stored(name)
    assert set(result.children) == {"summary", "exhibits", *GROUPS[name].split()}
    uqctmc.write_report(result, tmp_path / "report.html")
    assert result.attrs["title"] in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_structure_gives_its_stored_numbers():
    result, study = stored("structure"), uqctmc.load_study(FOLDER / "structure.toml")
    inputs = result["inputs"].sel(scenario="as_built", drop=True)
    point = {name: inputs.sel(input=name, drop=True) for name in inputs.input.values}
    found = uqctmc.evaluate(study, point)
    for name, values in result.to_dataset().items():
        assert_allclose(found[name], values, rtol=1e-9, err_msg=name)
    del point["strength"]
    assert_allclose(uqctmc.evaluate_surrogate(result, point).beta, found.beta, atol=0.02)


@pytest.mark.parametrize("name", ["portfolio", "sequences"])
def test_a_seeded_study_gives_its_stored_numbers(name):
    found = uqctmc.run(uqctmc.load_study(FOLDER / f"{name}.toml"))
    for variable, values in stored(name).to_dataset().items():
        assert_allclose(found[variable], values, rtol=1e-6, err_msg=variable)
