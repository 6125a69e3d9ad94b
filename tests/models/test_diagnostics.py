"""Each model speaks for itself."""

from itertools import permutations

import pytest

from tests.frames import frame, step
from uqctmc import evaluate, run


def warnings(study):
    return evaluate(study).warnings, run(study).attrs["warnings"]


@pytest.fixture
def short_curve(tmp_path):
    (tmp_path / "hazard.csv").write_text("im,rate\n0.01,0.1\n0.1,1e-2\n0.3,1e-3\n1,1e-4\n")
    return {"file": tmp_path / "hazard.csv"}


def test_no_warning_depends_on_the_order_of_the_scenarios(short_curve):
    curve = {"im": [0.1, 0.3, 0.5, 0.9], "probability": [0, 0.1, 0.8, 1]}
    keys = {
        "hazard": short_curve | {"integration": "trapezoid"},
        "inputs": {"left": 1, "capacity": 1, "days": 30},
        "fragility": [step(0, 1, **curve), step(0, 2, median="capacity", dispersion=0.4)],
        "timeline": {"years": [0, 50], "capacity": [1, "left"]},
    }
    scenarios = {"new": {}, "ageing": {"left": 0.5}, "weak": {"capacity": 0.3}}
    found = {warnings(frame(**keys, scenarios=dict(order))) for order in permutations(scenarios.items())}
    assert len(found) == 1
    for text in found.pop():
        assert text.count("kinks") == text.count("upper end") == text.count("curves cross") == 1
