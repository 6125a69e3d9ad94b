"""The outputs that sensitivity and surrogates work on, as the rows (metric × horizon) of an array."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtr

from uqctmc.arrays import Array
from uqctmc.engine.layout import Layout
from uqctmc.models.base import Model
from uqctmc.models.cases import Cases
from uqctmc.models.values import Values
from uqctmc.outputs import Output, label


class Metrics:
    """A surrogate expands the `fitted` ones. A probability that has an index follows from that index."""

    def __init__(self, outputs: Mapping[str, Output], horizons: int) -> None:
        self.outputs = {name: output for name, output in outputs.items() if output.analysed}
        self.names, self.horizons = list(self.outputs), horizons
        index = {output.index_of: name for name, output in self.outputs.items()}
        self.fitted = [name for name in self.names if name not in index]
        # For each row: whether it is a headline or is derived, and the fitted row that it comes from.
        self.headline = np.repeat([output.headline for output in self.outputs.values()], horizons)
        self.derived = np.repeat([name in index for name in self.names], horizons)
        sources = np.array([self.fitted.index(index.get(name, name)) for name in self.names])
        self.source = (horizons * sources[:, None] + np.arange(horizons)).ravel()

    @classmethod
    def of(cls, model: Model | Cases) -> "Metrics":
        return cls(model.outputs, len(model.horizons))

    def completed(self, fitted: Array) -> Array:
        """Every row, from the fitted ones."""
        values = fitted[self.source]
        values[self.derived] = ndtr(-values[self.derived])
        return values

    def variable(self, values: Any, long_name: str, *dims: str) -> tuple[Any, ...]:
        """A variable of the result, from an array whose first axis is metric × horizon."""
        values = np.asarray(values)
        shaped = values.reshape(len(self.names), self.horizons, *values.shape[1:])
        return ("metric", "horizon", *dims), shaped, label(long_name)

    def reasons(self, texts: Sequence[str]) -> tuple[Any, ...]:
        return self.variable(np.array(texts, dtype=object), "why the indices are NaN, or empty")


def places(cases: Cases, severity: Any) -> str:
    """In words, the row of greatest `severity` (case, row), and how many others have any."""
    severity = np.reshape(severity, (len(cases.models), -1, len(cases.horizons)))
    case, metric, horizon = map(int, np.unravel_index(np.argmax(severity), severity.shape))
    where = f" in {cases.label(case)}" if cases.sizes else ""
    others = np.count_nonzero(severity > 0) - 1
    more = f" (and {others:,} more of the {severity.size:,} outputs)" if others else ""
    years = float(cases.horizons[horizon])
    return f"{Metrics.of(cases).names[metric]} at {years:g} year{'s' * (years != 1)}{where}{more}"


def solve_rows(model: Model, values: Values, names: Sequence[str | None]) -> Array:
    """Outputs (name × horizon, draw), solved in chunks of a size that suits the model. None gives NaN."""
    draws, chunk = len(next(iter(values.values()))), Layout(model).chunk
    table = np.empty((len(names), len(model.horizons), draws))
    for start in range(0, draws, chunk):
        part = slice(start, start + chunk)
        found = model.evaluate({name: x[part] for name, x in values.items()}, list(filter(None, names)))
        for rows, name in zip(table, names, strict=True):
            rows[:, part] = found[name] if name else np.nan
    return table.reshape(-1, draws)
