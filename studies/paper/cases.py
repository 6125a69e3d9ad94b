"""The paper's four cases: two structures, each with a fast and a slow repair."""

import math
import tomllib
from dataclasses import dataclass
from pathlib import Path

import xarray as xr
from scipy.optimize import brentq

import uqctmc

FILE = Path(__file__).with_name("structures.toml")
STUDY = uqctmc.load_study(FILE)
TARGETS = tomllib.loads(FILE.read_text(encoding="utf-8"))["targets"]
CENTRAL = uqctmc.evaluate(STUDY)  # Every uncertain factor stands at 1, which leaves the fitted rates.
LIFE = 50  # years
STRUCTURES = {"braced": "Braced frame", "isolated": "Base-isolated frame"}


@dataclass(frozen=True)
class Case:
    structure: str
    repair: str

    @property
    def scenario(self) -> str:
        return f"{self.structure}_{self.repair}"

    @property
    def days(self) -> float:
        """The median repair time."""
        return float(CENTRAL["inputs"].sel(scenario=self.scenario, input="repair_days"))

    @property
    def label(self) -> str:
        return f"{STRUCTURES[self.structure]}, {self.days:g}-day repair"

    @property
    def generator(self) -> xr.DataArray:
        return CENTRAL["rate"].sel(scenario=self.scenario)

    @property
    def repair_rate(self) -> float:
        return float(self.generator.sel(from_state="damaged", to_state="undamaged"))

    def at(self, years: float) -> xr.Dataset:
        return uqctmc.solve(self.generator, years).squeeze("horizon")

    def crossover(self) -> float:
        """The year from which the structure is more likely collapsed than undamaged."""

        def lead(years: float) -> float:
            undamaged, _, collapsed = self.at(years)["state_probability"].values
            return undamaged - collapsed

        return brentq(lead, 1, 1e4, xtol=1e-6)


CASES = [Case(structure, repair) for structure in STRUCTURES for repair in ("fast", "slow")]


def repair_sweep(mu: xr.DataArray, horizons: list[int]) -> xr.Dataset:
    """Every scenario with its repair rate replaced by `mu`, per year."""
    return uqctmc.evaluate(STUDY.replace(horizons=horizons), {"repair_days": 365 * math.log(2) / mu})
