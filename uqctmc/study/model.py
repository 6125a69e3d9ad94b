"""The one model function: unit cube → inputs → rates → metrics, for one scenario at one site."""

from dataclasses import dataclass

import numpy as np

from uqctmc.arrays import Array
from uqctmc.chain.generator import MAX_RATE
from uqctmc.chain.process import Process, TimedRepair
from uqctmc.chain.routes import solve_process
from uqctmc.errors import InputError
from uqctmc.seismic.damage import DrawnFragility, Pair, transition_rates
from uqctmc.study.tables import timing
from uqctmc.study.tables.fragility import FragilityTerm
from uqctmc.study.tables.hazard import HazardModel
from uqctmc.study.tables.repair import RepairTerm
from uqctmc.study.tables.schema import Aftershocks, Timeline
from uqctmc.study.tables.values import Use, Value, Values
from uqctmc.uq.space import InputSpace


@dataclass(frozen=True, eq=False)
class Model:
    """It holds no file, so it can be sent to a worker. Arrays have their draws on the last axis."""

    states: tuple[str, ...]
    horizons: Array
    initial: Array
    space: InputSpace
    hazard: HazardModel | None
    fragilities: dict[Pair, FragilityTerm]
    repairs: dict[Pair, RepairTerm]
    direct_rates: tuple[tuple[Pair, Value], ...]
    timeline: Timeline | None
    aftershocks: Aftershocks | None
    uses: tuple[Use, ...]

    def metrics(self, values: Values, spectral: bool = True) -> dict[str, Array]:
        return solve_process(self.process(values), self.horizons, self.initial, spectral)

    def process(self, values: Values, draws: int | None = None) -> Process:
        """The chains at these values of the inputs. `draws` is needed only where there is no input."""
        draws = draws or next(map(len, values.values()), 1)
        for use in self.uses:
            use.check_draws(values, draws)
        rates, timed = self._damage(values, draws), []
        for (i, j), value in self.direct_rates:
            if j < i:
                rates[i, j] += value.at(values, draws)
        for (i, j), term in self.repairs.items():
            stages = tuple(timing.stage(part, values, draws) for part in (term.delay, term.work) if part)
            if term.exponential:
                rates[i, j] += 1 / stages[0].mean
            else:
                timed.append(TimedRepair(i, j, stages))
        self._check(rates)

        def damage(capacity: Array) -> Array:
            self._check(found := self._damage(values, draws, capacity))
            return found

        return Process(
            rates, tuple(timed), timing.schedule(self.timeline, self.aftershocks, values, draws, damage)
        )

    def central(self) -> dict[str, Array]:
        """Every input at its median, as one draw."""
        return {name: np.array([value]) for name, value in self.space.medians().items()}

    def curves(self, values: Values, draws: int, capacity: Array | float = 1.0) -> dict[Pair, DrawnFragility]:
        return {
            pair: DrawnFragility(
                term.curve, term.median.at(values, draws) * capacity, term.dispersion.at(values, draws)
            )
            for pair, term in self.fragilities.items()
        }

    @property
    def constant_rates(self) -> bool:
        return not (self.timeline or self.aftershocks) and all(r.exponential for r in self.repairs.values())

    @property
    def batch(self) -> int:
        """Draws to solve at once: enough to hide Python's overhead, and few enough to stop promptly."""
        if not all(repair.exponential for repair in self.repairs.values()):
            return 512
        if self.timeline and self.timeline.capacity:
            return 1024  # Each may hold its rates at hundreds of capacities.
        return 16384 if self.constant_rates else 2048

    def _damage(self, values: Values, draws: int, capacity: Array | float = 1.0) -> Array:
        rates = np.zeros((len(self.states), len(self.states), draws))
        if self.hazard:
            exceedance = self.hazard.exceedance(
                self.hazard.draw(values, draws), self.curves(values, draws, capacity)
            )
            factor = self.hazard.spec.factor.at(values, draws)
            with np.errstate(invalid="ignore"):  # ∞ − ∞ is refused below.
                for pair, rate in transition_rates(exceedance).items():
                    np.multiply(rate, factor, out=rates[pair])
        for (i, j), value in self.direct_rates:
            if j > i:
                rates[i, j] += value.at(values, draws)
        return rates

    def _check(self, rates: Array) -> None:
        if rates.max() <= MAX_RATE:
            return
        i, j, draw = np.argwhere(~(rates <= MAX_RATE))[0]
        remedy = (
            "A hazard curve with no lower end grows without bound, so the fragility must fall to 0 at a "
            "positive intensity. Cut the fragility off there, or use a hazard file without `extrapolate`."
            if (i, j) in self.fragilities and not np.isfinite(rates[i, j, draw])
            else "Narrow the inputs that it depends on."
        )
        raise InputError(
            f"the rate {self.states[i]} → {self.states[j]} comes to {rates[i, j, draw]:g} a year, and "
            f"the limit is {MAX_RATE:g}. {remedy}"
        )
