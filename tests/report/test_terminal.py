import re
from pathlib import Path

import numpy as np
import pytest
from scipy.special import ndtri

from tests.report import studies
from uqctmc.report.terminal import Terminal


@pytest.fixture
def shown(capsys):
    """The cells of each line that closes a run."""

    def lines(result):
        Terminal().show_result(result, Path("absent"))
        return [re.split(r"\s{2,}", line.strip()) for line in capsys.readouterr().out.splitlines()]

    return lines


def test_each_row_has_the_numbers_of_its_own_scenario_and_site(shown):
    result = studies.result("sites")
    rows = [row for row in shown(result) if row[2:3] in (["β"], ["ρ"])]
    assert len({(scenario, site) for scenario, site, *_ in rows}) == 12
    for scenario, site, symbol, *numbers, verdict, chance in rows:
        draws = result.to_dataset().sel(scenario=scenario, site=site, horizon=50)
        name, share, target = {
            "β": ("beta", "failure_probability", 2.3),
            "ρ": ("rho", "damaged_fraction", 2.7),
        }[symbol]
        predictive = -ndtri(draws[share].values.mean())
        expected = [*np.percentile(draws[name], [5, 50, 95]), predictive]
        assert [float(text) for text in numbers] == pytest.approx(expected, abs=0.0005)
        assert verdict == f"{'meets' if predictive >= target else 'misses'} {target}"
        assert float(chance[:-1]) == pytest.approx(100 * (draws[name].values >= target).mean(), abs=0.5)


def test_inputs_are_ranked_by_their_total_indices(shown):
    result = studies.result("full").copy(deep=True)
    result["sobol/first_order"].values[:] = 0
    totals = result["sobol/total_order"].sel(scenario="slow_repair", metric="rho", horizon=50).to_series()
    expected = ", ".join(f"{name} {total:.2f}" for name, total in totals.nlargest(3).items())
    assert ["slow_repair", "ρ", expected] in shown(result)


@pytest.mark.parametrize("quiet", [False, True])
def test_the_validation_is_said_once_and_notes_not_at_all(quiet, capsys):
    result = studies.result("doomed").copy()
    result.attrs["notes"] = "An expected thing."
    Terminal(quiet).show_result(result, Path("absent"))
    text = "".join(capsys.readouterr())
    assert text.count(result["validation"].attrs["explanation"]) == text.count("Validation: unresolved") == 1
    assert "An expected thing" not in text


@pytest.mark.parametrize("name", ["sites", "full"])
@pytest.mark.parametrize("width", [40, 80])
def test_a_narrow_terminal_splits_no_number(name, width, capsys):
    def numbers(columns):
        terminal = Terminal()
        terminal.out.width = columns
        terminal.show_result(studies.result(name), Path("absent"))
        return sorted(re.findall(r"(?<!\S)[−-]?\d[\d.,e%+-]*(?!\S)", capsys.readouterr().out))

    assert len(wide := numbers(400)) > 30
    assert numbers(width) == wide
