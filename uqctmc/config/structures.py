"""A study's tables, as one structure for each scenario at each site."""

from collections import Counter
from collections.abc import Sequence
from hashlib import sha256
from pathlib import Path

import numpy as np

from uqctmc.chain.generator import checked_initial
from uqctmc.config.fragility import read_fragilities
from uqctmc.config.hazard import read_hazards
from uqctmc.config.inputs import input_spaces
from uqctmc.config.parsing import heading
from uqctmc.config.reading import Reading
from uqctmc.config.repair import read_repairs
from uqctmc.config.samples import read_rows
from uqctmc.config.schema import Spec
from uqctmc.config.timing import read_timing
from uqctmc.errors import InputError, located, suggest
from uqctmc.models.cases import Cases
from uqctmc.models.hazard import HazardModel
from uqctmc.models.structure import Structure
from uqctmc.models.values import NOT_NEGATIVE


def read_cases(spec: Spec, folder: Path) -> tuple[Cases, Reading]:
    """Read the study's files, and check that its tables agree with them and with each other."""
    _check_outline(spec)
    reading = Reading(folder, spec.states, _failures(spec))
    initial = checked_initial(0 if spec.initial is None else spec.initial, spec.states)
    if not initial[: -reading.failures].any():
        raise InputError("`initial` is a failure state, so nothing can happen. Start from a standing state.")
    hazards = read_hazards(spec.hazard, spec.inputs, reading) if spec.hazard else []
    fragilities = read_fragilities(spec.fragility, hazards[0], reading) if spec.fragility else {}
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
    time_factors = read_timing(spec, reading)

    rows = read_rows(spec.samples, reading) if spec.samples else None
    spaces = input_spaces(spec, reading.implied_inputs, reading.uses, rows)
    used = {name for use in reading.uses for name in use.value.names}
    if unused := [name for name in spec.inputs if name not in used]:
        reading.warnings.append(f"No value uses these inputs, so they have no effect: {', '.join(unused)}.")
    uses = tuple(
        {
            (use.value, use.limit): use
            for use in reversed(reading.uses)
            if use.value.names or use.limit.usual < use.value.coefficient
        }.values()
    )
    at_sites: Sequence[HazardModel | None] = hazards or (None,)
    fingerprint = sha256(repr((spec, reading.checksums)).encode()).hexdigest()
    models = [
        Structure(
            states=tuple(spec.states),
            horizons=np.array(spec.horizons, dtype=float),
            failures=reading.failures,
            failure_meaning=reading.failure_meaning,
            initial=initial,
            space=space,
            hazard=hazard,
            fragilities=fragilities,
            repairs=repairs,
            direct_rates=tuple(direct),
            time_factors=time_factors,
            fingerprint=fingerprint,
            uses=uses,
        )
        for space in spaces
        for hazard in at_sites
    ]
    every_site = spec.hazard is not None and spec.hazard.by_site
    sites = tuple(hazard.site for hazard in hazards if every_site and hazard.site)
    return Cases(models, tuple(spec.scenarios), sites), reading


def _failures(spec: Spec) -> int:
    names = {spec.failure} if isinstance(spec.failure, str) else set(spec.failure or spec.states[-1:])
    if unknown := sorted(names - set(spec.states)):
        raise InputError(
            f"`failure` names an unknown state, {unknown[0]!r}. {suggest(unknown[0], spec.states)}"
        )
    if left_out := [state for state in spec.states[-len(names) :] if state not in names]:
        raise InputError(
            f"`failure` must name the last states, and it leaves out {left_out[-1]!r}. Add that state, or "
            "move the failure states to the end of `states`."
        )
    if len(names) == len(spec.states):
        raise InputError(f"`failure` names every state. Leave out {spec.states[0]!r}, to start from.")
    return len(names)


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
