"""A study's models: one for each scenario at each site."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from uqctmc.chain.generator import checked_initial
from uqctmc.errors import InputError, located
from uqctmc.seismic.curves import SiteHazard
from uqctmc.study.model import Model
from uqctmc.study.tables.fragility import read_fragilities
from uqctmc.study.tables.hazard import HazardModel, Hazards, read_hazards
from uqctmc.study.tables.inputs import input_spaces
from uqctmc.study.tables.parsing import heading
from uqctmc.study.tables.reading import Reading
from uqctmc.study.tables.repair import read_repairs
from uqctmc.study.tables.schema import Spec
from uqctmc.study.tables.timing import read_timing
from uqctmc.study.tables.values import NOT_NEGATIVE


@dataclass(frozen=True, eq=False)
class Cases:
    models: list[Model]  # By scenario, then by site.
    scenarios: tuple[str, ...]  # Empty where the result has no such dimension.
    sites: tuple[SiteHazard, ...]

    @property
    def sizes(self) -> dict[str, int]:
        return {
            dim: len(items) for dim, items in (("scenario", self.scenarios), ("site", self.sites)) if items
        }

    @property
    def coords(self) -> dict[str, Any]:
        coords: dict[str, Any] = {}
        if self.scenarios:
            coords["scenario"] = ("scenario", list(self.scenarios), {"long_name": "scenario", "units": "1"})
        if self.sites:
            for name, field, long_name, units in (
                ("site", "name", "site", "1"),
                ("lon", "lon", "longitude", "degrees_east"),
                ("lat", "lat", "latitude", "degrees_north"),
            ):
                values = [getattr(site, field) for site in self.sites]
                coords[name] = ("site", values, {"long_name": long_name, "units": units})
        return coords

    @property
    def per_scenario(self) -> int:
        """How many models each scenario has."""
        return len(self.sites) or 1

    @property
    def first_site(self) -> list[Model]:
        """One model of each scenario, for what does not depend on the site."""
        return self.models[:: self.per_scenario]

    def label(self, case: int) -> str:
        scenario, site = divmod(case, self.per_scenario)
        parts = [f"scenario {self.scenarios[scenario]!r}"] if self.scenarios else []
        return ", ".join(parts + ([f"site {self.sites[site].name!r}"] if self.sites else []))

    def stack(self, datasets: Sequence[xr.Dataset]) -> xr.Dataset:
        """One dataset of like shape for each model, as one with the scenario and site dimensions in front."""
        first = datasets[0]
        if not self.sizes:
            return first
        variables = {
            name: (
                (*self.sizes, *variable.dims),
                np.stack([d.variables[name].values for d in datasets]).reshape(
                    *self.sizes.values(), *variable.shape
                ),
                variable.attrs,
            )
            for name, variable in first.data_vars.items()
        }
        return xr.Dataset(variables, coords=first.coords, attrs=first.attrs).assign_coords(self.coords)


def read_cases(spec: Spec, folder: Path) -> tuple[Cases, Reading]:
    """Read the study's files, and check that its tables agree with them and with each other."""
    _check_outline(spec)
    reading = Reading(folder, spec.states)
    initial = checked_initial(0 if spec.initial is None else spec.initial, spec.states)
    hazards = read_hazards(spec.hazard, spec.inputs, reading) if spec.hazard else Hazards([])
    fragilities = read_fragilities(spec.fragility, hazards.sites[0], reading) if spec.fragility else {}
    direct = []
    for index, entry in enumerate(spec.rate):
        with located(table := heading("rate", index)):
            direct.append((reading.pair(entry), reading.use(table, "per_year", entry.per_year, NOT_NEGATIVE)))
    repairs = read_repairs(spec.repair, [pair for pair, _ in direct], reading)
    if direct:
        reading.understood["rates given directly"] = {
            reading.arrow(pair): " + ".join(str(v) for other, v in direct if other == pair) + " (a year)"
            for pair, _ in direct
        }
    repaired = {i for i, j in [*repairs, *(pair for pair, _ in direct)] if j < i}
    if never := [repr(state) for i, state in enumerate(spec.states[:-1]) if i and i not in repaired]:
        reading.warnings.append(f"No [[repair]] leads out of {', '.join(never)}, so that damage is for good.")
    read_timing(spec, reading)

    spaces = input_spaces(spec, hazards.added_inputs, reading.uses)
    used = {name for use in reading.uses for name in use.value.names}
    if unused := [name for name in spec.inputs if name not in used]:
        reading.warnings.append(f"No value uses these inputs, so they have no effect: {', '.join(unused)}.")
    uses = tuple({(use.value, use.limit): use for use in reversed(reading.uses) if use.value.names}.values())
    at_sites: Sequence[HazardModel | None] = hazards.sites or (None,)
    models = [
        Model(
            states=tuple(spec.states),
            horizons=np.array(spec.horizons, dtype=float),
            initial=initial,
            space=space,
            hazard=hazard,
            fragilities=fragilities,
            repairs=repairs,
            direct_rates=tuple(direct),
            timeline=spec.timeline,
            aftershocks=spec.aftershocks,
            uses=uses,
        )
        for space in spaces
        for hazard in at_sites
    ]
    every_site = spec.hazard is not None and spec.hazard.site == "all"
    sites = tuple(hazard.site for hazard in hazards.sites if every_site and hazard.site)
    return Cases(models, tuple(spec.scenarios), sites), reading


def _check_outline(spec: Spec) -> None:
    for key, items in ("states", spec.states), ("horizons", spec.horizons):
        item, count = Counter(items).most_common(1)[0]
        if count > 1:
            raise InputError(f"`{key}`: {item!r} is listed {count} times. List each once.")
    if spec.fragility and not spec.hazard:
        raise InputError("[[fragility]] needs a hazard curve. Add [hazard], or give the rates as [[rate]].")
    if spec.hazard and not spec.fragility:
        raise InputError("[hazard] acts only through fragilities. Add [[fragility]], or remove [hazard].")
    if not (spec.fragility or spec.rate or spec.repair):
        raise InputError("nothing happens in this study. Add [hazard] with [[fragility]], or [[rate]].")
