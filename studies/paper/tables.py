"""The paper's tables with our values beside the printed ones, and the summary of the uncertain study."""

import csv
import math
from collections.abc import Iterable, Iterator
from pathlib import Path

import printed
import xarray as xr
from cases import CASES, LIFE, STUDY, Case
from dimensionless import ASSUMED_GAMMA, axis

import uqctmc

Row = dict[str, str | float]


def write_table(rows: Iterable[Row], path: Path) -> None:
    cells = [{k: f"{v:.8g}" if isinstance(v, float) else v for k, v in row.items()} for row in rows]
    with path.open("w", encoding="utf-8", newline="") as file:
        writer = csv.DictWriter(file, cells[0], lineterminator="\n")
        writer.writeheader()
        writer.writerows(cells)


def repair_rates() -> Iterator[Row]:
    for structure, rates in printed.REPAIR_RATES.items():
        for days, text in rates.items():
            Q = uqctmc.evaluate(STUDY, {"repair_days": days})["rate"]
            ours = Q.sel(scenario=f"{structure}_fast", from_state="damaged", to_state="undamaged").item()
            yield {
                "structure": structure,
                "median_repair_days": days,
                "printed_per_year": text,
                "ours_per_year": ours,
                "agrees": _yes(_rounds_to(ours, text)),
            }


def state_probabilities() -> Iterator[Row]:
    for years, columns in printed.STATE_PROBABILITIES.items():
        for case, column in zip(CASES, columns, strict=True):
            for ours, text in zip(case.at(years)["state_probability"], column.split(), strict=True):
                place = _named(case) | {"years": years, "state": ours["state"].item()}
                yield place | _beside(text, ours.item(), _rounds_to(ours.item(), text))


def resilience() -> Iterator[Row]:
    for k, case in enumerate(CASES):
        solved = case.at(LIFE)
        for name, texts in printed.RESILIENCE.items():
            ours = solved[name].item()
            yield _named(case) | {"quantity": name} | _beside(texts[k], ours, _rounds_to(ours, texts[k]))
        derived = {
            "eigenvalue_ratio": (solved["sigma2"] / solved["sigma1"]).item(),
            "spectral_error": (solved["damaged_fraction_spectral"] - solved["damaged_fraction"]).item(),
        }
        for name, powers in printed.ORDERS.items():
            agrees = math.floor(math.log10(derived[name])) == powers[k]
            yield _named(case) | {"quantity": name} | _beside(f"1e{powers[k]}", derived[name], agrees)


def differences() -> Iterator[Row]:
    """The statements of the paper's text that its equations do not give."""

    def row(quantity: str, text: str, ours: float, basis: str = "fitted rates") -> Row:
        return {"quantity": quantity, "printed": text, "ours": ours, "basis": basis}

    braced, isolated = CASES[:2], CASES[2:]
    for case in braced:
        yield row(f"{case.label}: year when collapsed overtakes undamaged", "150", case.crossover())
    for case, text in zip(isolated, ("3.70", "2.56"), strict=True):
        yield row(f"{case.label}: rho at 50 years", text, case.at(LIFE)["rho"].item())
    damage = isolated[0].generator.sel(from_state="undamaged")
    wait = -1 / damage.sel(to_state="undamaged").item()
    yield row("Base-isolated frame: mean years between damaging events", "1e3", wait)
    errors = [s["damaged_fraction_spectral"] - s["damaged_fraction"] for s in (c.at(LIFE) for c in CASES)]
    yield row("Largest error of the spectral R0 at 50 years", "1e-2", max(errors).item())

    Q = uqctmc.three_state(0.1, ASSUMED_GAMMA, axis("epsilon", [1e-3, 1e2]))
    for rho, text in zip(uqctmc.solve(Q, LIFE)["rho"], ("higher", "lower"), strict=True):
        quantity = f"rho at 50 years with alpha = 0.1 and epsilon = {rho['epsilon'].item():g}"
        yield row(quantity, text, rho.item(), f"assumed gamma = {ASSUMED_GAMMA:g}")
    chance = uqctmc.solve(uqctmc.three_state(0, 1e-3, 0), LIFE)["failure_probability"].item()
    yield row("Chance of collapse in 50 years at 0.001 a year", "0.10", chance, "the paper's values")


def uncertain(result: xr.DataTree) -> Iterator[Row]:
    """Each index at 50 years: at the fitted rates, and over the assumed spread about them."""
    for case in CASES:
        summary = result["summary"].to_dataset().sel(scenario=case.scenario, horizon=LIFE)
        for name in ("beta", "rho"):
            values = {
                "at_fitted_rates": case.at(LIFE)[name],
                **{p: summary[name].sel(statistic=p) for p in ("p5", "p50", "p95")},
                "predictive": summary[f"{name}_predictive"],
                "chance_of_assumed_target": summary["target_probability"].sel(target=name),
            }
            yield _named(case) | {"index": name} | {key: f"{x.item():.3f}" for key, x in values.items()}


def _named(case: Case) -> Row:
    return {"structure": case.structure, "median_repair_days": case.days}


def _beside(text: str, ours: float, agrees: bool) -> Row:
    return {"printed": text, "ours_from_fitted_rates": ours, "agrees": _yes(agrees)}


def _rounds_to(value: float, text: str) -> bool:
    return round(value, len(text.partition(".")[2])) == float(text)


def _yes(agrees: bool) -> str:
    return "yes" if agrees else "no"
