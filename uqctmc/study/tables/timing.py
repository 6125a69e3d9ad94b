"""Repair times, `[timeline]` and `[aftershocks]`, as the timed repairs and schedule of a process."""

from collections.abc import Callable
from itertools import pairwise

import numpy as np

from uqctmc.arrays import Array
from uqctmc.chain.process import Stage
from uqctmc.chain.schedule import Schedule, make_schedule
from uqctmc.errors import InputError
from uqctmc.study.tables.reading import Reading
from uqctmc.study.tables.repair import Duration
from uqctmc.study.tables.schema import Aftershocks, Spec, Timeline
from uqctmc.study.tables.values import NOT_NEGATIVE, POSITIVE, Values

DAYS_PER_YEAR = 365
_NO_DELAY = 1e-9  # Days. It stands for 0, so that every draw and scenario has the same stages.
_FACTORS = {"hazard": NOT_NEGATIVE, "capacity": POSITIVE, "repair": NOT_NEGATIVE}


def read_timing(spec: Spec, reading: Reading) -> None:
    """Check the two tables, and note their values."""
    if timeline := spec.timeline:
        if any(later <= earlier for earlier, later in pairwise(timeline.years)):
            raise InputError(
                "[timeline] `years`: they are out of order. Each must come after the one before; for a "
                "sudden change, give two years close together, such as 20 and 20.01."
            )
        if timeline.capacity and not spec.fragility:
            raise InputError(
                "[timeline] `capacity`: it scales fragility medians, and the study has no [[fragility]]. "
                "Use `hazard` to scale damage rates."
            )
        rows = reading.understood["[timeline]"] = {"years": ", ".join(f"{y:g}" for y in timeline.years)}
        for key, limit in _FACTORS.items():
            if (factors := getattr(timeline, key)) is not None:
                if len(factors) != len(timeline.years):
                    raise InputError(
                        f"[timeline] `{key}`: it has {len(factors)} entries and `years` has "
                        f"{len(timeline.years)}. Give one factor for each year."
                    )
                rows[key] = ", ".join(str(reading.use("[timeline]", key, value, limit)) for value in factors)
    if spec.aftershocks:
        reading.understood["[aftershocks]"] = {
            key: str(reading.use("[aftershocks]", key, getattr(spec.aftershocks, key), limit))
            for key, limit in {"factor": NOT_NEGATIVE, "c_days": POSITIVE, "p": NOT_NEGATIVE}.items()
        }


def stage(duration: Duration, values: Values, draws: int) -> Stage:
    days = duration.days.at(values, draws)
    years = np.where(days > 0, days, _NO_DELAY) / DAYS_PER_YEAR
    dispersion = duration.dispersion.at(values, draws) if duration.dispersion else None
    return Stage.from_mean(years, dispersion) if duration.is_mean else Stage(years, dispersion)


def schedule(
    timeline: Timeline | None,
    aftershocks: Aftershocks | None,
    values: Values,
    draws: int,
    damage: Callable[[Array], Array],
) -> Schedule | None:
    """`damage` gives the damage rates (n, n, draw) at a factor (draw,) on the fragility medians."""
    if timeline is None and aftershocks is None:
        return None
    options: dict = {}
    if timeline:
        for key in _FACTORS:
            if factors := getattr(timeline, key):
                options[key] = np.array([value.at(values, draws) for value in factors])
        options |= {"years": timeline.years, "damage": damage if timeline.capacity else None}
    if aftershocks:
        factor, c_days, p = (
            v.at(values, draws) for v in (aftershocks.factor, aftershocks.c_days, aftershocks.p)
        )
        options["omori"] = np.array([factor, c_days / DAYS_PER_YEAR, p])
    return make_schedule(draws, **options)
