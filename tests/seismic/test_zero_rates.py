"""A rate that a file gives as 0, through a whole study."""

import math

import pytest
from scipy.special import ndtr

from uqctmc import Study, evaluate

FILES = {
    "curve": ("im,rate\n0.002,0.003\n0.02,0.003\n0.06,0\n0.8,0\n", {}),
    "band": ("im,p16,p84\n0.002,0.003,0.003\n0.02,0.003,0.003\n0.06,0,0\n", {}),
    "branches": (
        "im,branch1,branch2\n0.002,0.003,0.003\n0.02,0.003,0.003\n0.06,0,0\n",
        {"weights": [0.5, 0.5]},
    ),
}


def solved(folder, kind, extrapolate, **fragility):
    text, keys = FILES[kind]
    (folder / "hazard.csv").write_text(text)
    study = Study(
        states=["standing", "collapsed"],
        horizons=[50],
        hazard={"file": folder / "hazard.csv", "imt": "PGA", "extrapolate": extrapolate, **keys},
        fragility=[{"from": "standing", "to": "collapsed", **fragility}],
    )
    return evaluate(study)


@pytest.mark.parametrize("kind", FILES)
def test_the_events_that_are_left_count_at_the_zero(tmp_path, kind):
    found = solved(tmp_path, kind, True, median=0.3, dispersion=0.5)
    assert found["rate"].values[0, 1] == pytest.approx(0.003 * ndtr(math.log(0.06 / 0.3) / 0.5), rel=1e-9)


@pytest.mark.parametrize("extrapolate", [False, True])
@pytest.mark.parametrize("kind", FILES)
def test_the_check_of_the_ends_sees_nothing_past_the_zero(tmp_path, kind, extrapolate):
    found = solved(tmp_path, kind, extrapolate, im=[0.01, 0.015, 0.07, 1], probability=[0, 0.01, 0.01, 1])
    assert found["rate"].values[0, 1] == pytest.approx(0.003 * 0.01, rel=1e-9)
    assert "end of the hazard curve" not in found.attrs["warnings"]
