"""The command that reproduces the paper, run as a user runs it."""

import csv
import math
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.special import ndtri

ROOT = Path(__file__).parents[1]
STRUCTURES = {"braced_frame": "braced", "base_isolated": "isolated"}
STATES = ["undamaged", "damaged", "collapsed"]


@pytest.fixture(scope="module")
def results(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    command = [sys.executable, ROOT / "studies/paper/reproduce.py", "--keep", "results"]
    subprocess.run(command, cwd=folder, check=True)
    return folder / "results"


def read(path):
    return list(csv.DictReader(path.read_text().splitlines()))


def numbers(path):
    return [float(text) for row in read(path) for text in row.values() if text.lstrip("-")[0].isdigit()]


def rows_of(path, case):
    key = STRUCTURES[case["structure"]], str(case["median_repair_days"])
    return [row for row in read(path) if (row["structure"], row["median_repair_days"]) == key]


def probabilities(case, years, hazard=1.0, damage=1.0, collapse=1.0, repair=1.0):
    """SciPy's state probabilities, with the study's four factors on the reference's rates."""
    a, b, c = case["rates_01_02_12"]
    Q = np.zeros((*np.shape(hazard), 3, 3))
    Q[..., 0, 1] = a * hazard * damage
    Q[..., 0, 2] = b * hazard * collapse
    Q[..., 1, 2] = c * hazard * collapse
    Q[..., 1, 0] = 365 * math.log(2) / (case["median_repair_days"] * repair)
    Q[..., range(3), range(3)] = -Q.sum(axis=-1)
    return expm(Q * years)[..., 0, :]


def test_resilience_table_has_every_printed_digit(results, reference):
    paper = reference("paper")
    for case in paper["rows"]:
        rows = {row["quantity"]: row for row in rows_of(results / "paper/table-5-resilience.csv", case)}
        for name, printed in case["printed"].items():
            assert float(rows[name]["printed"]) == printed
            ours = float(rows[name]["ours_from_fitted_rates"])
            assert ours == pytest.approx(printed, abs=paper["tolerance"][name])
        assert [row["agrees"] for row in rows.values()] == ["yes"] * 8


def test_state_table_follows_the_equations_and_says_where_the_print_differs(results, reference):
    for case in reference("paper")["rows"]:
        rows = rows_of(results / "paper/table-4-state-probabilities.csv", case)
        assert len(rows) == 6
        for row in rows:
            expected = probabilities(case, int(row["years"]))[STATES.index(row["state"])]
            assert float(row["ours_from_fitted_rates"]) == pytest.approx(expected, rel=1e-7)
            assert (row["agrees"] == "yes") == (f"{expected:.2f}" == row["printed"])


def test_repair_table_follows_the_formula(results):
    rows = read(results / "paper/table-3-repair-rates.csv")
    assert len(rows) == 6
    for row in rows:
        expected = 365 * math.log(2) / int(row["median_repair_days"])
        assert float(row["ours_per_year"]) == pytest.approx(expected, rel=1e-7)


def test_differences_from_the_text(results, reference):
    cases = reference("paper")["rows"]
    ours = [float(row["ours"]) for row in read(results / "paper/differences.csv")]
    for case, year in zip(cases[:2], ours, strict=False):
        undamaged, _, collapsed = probabilities(case, year)
        assert undamaged == pytest.approx(collapsed, rel=1e-6)
    assert ours[2:] == [
        pytest.approx(cases[2]["printed"]["rho"], abs=0.005),
        pytest.approx(cases[3]["printed"]["rho"], abs=0.005),
        pytest.approx(1 / sum(cases[2]["rates_01_02_12"][:2])),
        pytest.approx(0.0703 - 0.0685, abs=1e-4),
        pytest.approx(1.34, abs=0.005),
        pytest.approx(3.14, abs=0.005),
        pytest.approx(-math.expm1(-0.05)),
    ]


def test_uncertain_study_matches_quadrature(results, reference):
    nodes, weights = np.polynomial.hermite_e.hermegauss(6)
    factors = np.meshgrid(*(np.exp(dispersion * nodes) for dispersion in (0.4, 0.3, 0.5, 0.6)))
    weight = np.prod(np.meshgrid(*[weights / weights.sum()] * 4), axis=0)
    for case in reference("paper")["rows"]:
        beta, _ = rows_of(results / "paper/uncertain.csv", case)
        failure = np.sum(weight * probabilities(case, 50, *factors)[..., -1])
        assert float(beta["predictive"]) == pytest.approx(-ndtri(failure), abs=1e-3)


def test_every_figure_is_drawn_and_the_kept_files_are_small(results):
    assert len(list(results.glob("paper/*.png"))) == 11
    assert (results / "overview.png").is_file()
    assert sum(path.stat().st_size for path in results.glob("*.*")) < 400_000


def test_kept_files_are_up_to_date(results):
    """If not, run `make results`."""
    for path in results.glob("*.*"):
        kept = ROOT / "results" / path.name
        assert kept.is_file()
        if path.suffix == ".csv":
            sampling_error = 0.01 if path.stem == "uncertain" else 0  # SciPy may change its scrambling.
            assert numbers(path) == pytest.approx(numbers(kept), rel=1e-6, abs=sampling_error)
