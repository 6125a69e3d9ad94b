"""Values of the study file: a number, an input's name, or a product of them. They are parsed, never run."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from uqctmc.arrays import Array
from uqctmc.errors import InputError, suggest
from uqctmc.uq.distributions import Distribution

_NUMBER = re.compile(r"[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?")

Values = Mapping[str, Array]  # Each input's draws.


def draw_count(values: Values) -> int:
    """With no input, there is one draw."""
    return next(map(len, values.values()), 1)


def repeat_draws(values: Values, times: int) -> Values:
    """All the draws, several times over. With no input, a nameless one keeps their count."""
    return {name: np.tile(x, times) for name, x in values.items()} or {"": np.zeros(times)}


@dataclass(frozen=True)
class Value:
    """`coefficient` times the inputs in `names`."""

    coefficient: float = 1.0
    names: tuple[str, ...] = ()

    @classmethod
    def parse(cls, given: Any) -> "Value":
        if isinstance(given, bool) or not isinstance(given, Real | str):
            raise InputError(
                f"{given!r:.60} is not a value. Give a number, an input's name, or a product such as "
                '"0.4 * capacity". A distribution goes in [inputs], under a name.'
            )
        value = cls()
        for factor in (part.strip() for part in str(given).split("*")):
            if _NUMBER.fullmatch(factor) or not isinstance(given, str):
                value *= cls(float(factor))
            elif factor.isidentifier():
                value *= cls(names=(factor,))
            else:
                raise InputError(
                    f"cannot read {factor!r:.60} in {given!r:.60}. Give numbers (with a decimal point) and "
                    'input names, joined by *, such as "0.4 * capacity".'
                )
        if not math.isfinite(value.coefficient):
            raise InputError(f"{given!r:.60} is NaN or infinite. Give a finite number.")
        return value

    def __mul__(self, other: "Value") -> "Value":
        return Value(self.coefficient * other.coefficient, self.names + other.names)

    def __str__(self) -> str:
        number = [f"{self.coefficient:g}"] if self.coefficient != 1 or not self.names else []
        return " * ".join([*number, *self.names])

    def at(self, values: Values, draws: int) -> Array:
        product = np.full(draws, self.coefficient)
        for name in self.names:
            product *= values[name]
        return product


@dataclass(frozen=True)
class Limit:
    """The range that a value must keep to. With `strict`, it must not equal the ends."""

    low: float = 0.0
    high: float = math.inf
    strict: bool = False
    usual: float = math.inf  # A share or factor above this is legal, but more likely a per cent.

    def holds(self, least: float, most: float) -> bool:
        if self.strict:
            return self.low < least and most < self.high
        return self.low <= least and most <= self.high

    def __str__(self) -> str:
        if self.high == math.inf:
            return f"above {self.low:g}" if self.strict else f"{self.low:g} or more"
        return f"{'strictly between' if self.strict else 'between'} {self.low:g} and {self.high:g}"


POSITIVE, NOT_NEGATIVE, ANY = Limit(strict=True), Limit(), Limit(-math.inf)
FACTOR = Limit(strict=True, usual=10)


@dataclass(frozen=True)
class Use:
    """A value, the key that holds it, and its limit there."""

    place: str
    value: Value
    limit: Limit

    def check_laws(self, inputs: Mapping[str, float | Distribution]) -> None:
        """Refuse a value that could leave its limit in any draw."""
        least = most = self.value.coefficient
        atoms, continuous = {least}, False  # The extreme values that a draw can equal.
        for name in self.value.names:
            if name not in inputs:
                raise InputError(
                    f"{self.place}: unknown input {name!r}. Add it to [inputs]. {suggest(name, inputs)}"
                )
            law = inputs[name]
            ends = law.support if isinstance(law, Distribution) else (law, law)
            corners = [a * b if a and b else 0.0 for a in (least, most) for b in ends]
            least, most = min(corners), max(corners)
            has_atoms = not isinstance(law, Distribution) or law.has_atoms
            continuous |= not has_atoms
            if has_atoms and 0 in ends:
                atoms.add(0.0)
        equalled = atoms & {0.0} if continuous else {least, most} - {math.inf}
        within = self.limit.low <= least and most <= self.limit.high
        if not (within and all(self.limit.holds(x, x) for x in equalled)):
            span = f"is {least:g}" if least == most else f"can range from {least:g} to {most:g}"
            remedy = (
                "Bound its distribution with `low` and `high`, or choose another, such as lognormal."
                if continuous
                else "Correct it."
            )
            subject = f"{str(self.value)!r}" if self.value.names else "it"
            raise InputError(f"{self.place}: {subject} {span}, but must be {self.limit}. {remedy}")

    def check_draws(self, values: Values, draws: int) -> None:
        found = self.value.at(values, draws)
        if not self.limit.holds(found.min(), found.max()):
            worst = found.max() if self.limit.holds(found.min(), found.min()) else found.min()
            raise InputError(
                f"{self.place}: {str(self.value)!r} is {worst:g}, but must be {self.limit}. "
                f"Change {' or '.join(self.value.names)}."
            )
