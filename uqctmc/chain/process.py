"""A batch of chains under their true laws: timed repairs, and rates that change with time.

With a timed repair the process is semi-Markov. Its paths are the aleatory uncertainty, and the draws of
the batch are the epistemic one.
"""

import math
from dataclasses import dataclass

import numpy as np

from uqctmc.arrays import Array
from uqctmc.chain.schedule import Indices, Schedule


@dataclass(frozen=True, eq=False)
class Stage:
    """A random duration: lognormal if it has a dispersion, and exponential if not."""

    median: Array  # (N,), in years, above 0.
    dispersion: Array | None = None  # (N,)

    @classmethod
    def from_mean(cls, mean: Array, dispersion: Array | None = None) -> "Stage":
        """The stage that lasts `mean` years on average."""
        return cls(mean / cls(np.ones_like(mean), dispersion).mean, dispersion)

    @property
    def mean(self) -> Array:
        """The mean duration in years."""
        if self.dispersion is None:
            return self.median / math.log(2)
        return self.median * np.exp(self.dispersion**2 / 2)

    def take(self, indices: Indices) -> "Stage":
        """The same stage for some of the draws."""
        dispersion = None if self.dispersion is None else np.take(self.dispersion, indices)
        return Stage(np.take(self.median, indices), dispersion)


@dataclass(frozen=True, eq=False)
class TimedRepair:
    """A repair that takes the sum of its stages: the work alone, or a delay and then the work.

    Its clock starts whenever `source` is entered, and at time 0. Leaving `source` in any other way
    abandons it. A schedule's repair factor is the speed of the clock, in both stages.
    """

    source: int
    target: int
    stages: tuple[Stage, ...]

    @property
    def mean(self) -> Array:
        """The mean of the whole duration, in years."""
        return np.sum([stage.mean for stage in self.stages], axis=0)

    def take(self, indices: Indices) -> "TimedRepair":
        """The same repair for some of the draws."""
        return TimedRepair(self.source, self.target, tuple(stage.take(indices) for stage in self.stages))


@dataclass(frozen=True, eq=False)
class Process:
    """N chains of n states, the last of which absorbs.

    `rates` is (n, n, N) with a zero diagonal: damage above it and exponential repair below, with no time
    factors. A state is the source of at most one timed repair, which races against the state's rates.
    """

    rates: Array
    timed_repairs: tuple[TimedRepair, ...] = ()
    schedule: Schedule | None = None

    @property
    def lognormal(self) -> bool:
        """Whether any stage of any repair is lognormal."""
        return any(stage.dispersion is not None for repair in self.timed_repairs for stage in repair.stages)

    def take(self, indices: Indices) -> "Process":
        """The process of some of the draws, given as a list of their positions."""
        return Process(
            np.take(self.rates, indices, axis=-1),
            tuple(repair.take(indices) for repair in self.timed_repairs),
            None if self.schedule is None else self.schedule.take(indices),
        )

    def generator(self) -> Array:
        """Q, (n, n, N), with each timed repair as 1 / its mean and with no time factors."""
        generator = self.rates.copy()
        for repair in self.timed_repairs:
            generator[repair.source, repair.target] += 1 / repair.mean
        diagonal = np.arange(len(generator))
        generator[diagonal, diagonal] -= generator.sum(axis=1)
        return generator
