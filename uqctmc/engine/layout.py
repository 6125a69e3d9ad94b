"""Every per-draw variable of a study as rows of one table, whose columns are the draws."""

import math
from typing import Any

import numpy as np

from uqctmc.arrays import Array
from uqctmc.models.base import Model
from uqctmc.models.values import Values
from uqctmc.outputs import Output, label

INPUTS = Output(("input",), "value of each input", "as in the study", summarised=False)


class Layout:
    """Of models that share their outputs. The rows that are summarised come first."""

    def __init__(self, *models: Model) -> None:
        model = models[0]
        self.coords: dict[str, Any] = model.coords | {
            "input": ("input", np.array(model.space.stored, dtype=str), label("input"))
        }
        if labels := model.space.labels:
            texts = [labels.get(name, name) for name in model.space.stored]
            self.coords["input_label"] = ("input", np.array(texts), label("name of the input in reports"))
        self.summarised = {name: output for name, output in model.outputs.items() if output.summarised}
        self.variables = {**self.summarised, "inputs": INPUTS, **model.outputs}
        self.shapes = {
            name: tuple(len(self.coords[d][1]) for d in v.dims) for name, v in self.variables.items()
        }
        ends = np.cumsum([0, *map(math.prod, self.shapes.values())]).tolist()
        self.rows = {name: slice(ends[k], ends[k + 1]) for k, name in enumerate(self.variables)}
        self.height, self.summarised_rows = ends[-1], ends[len(self.summarised)]
        fits = 2 ** max(5, int(math.log2(2**21 / self.height)))  # Up to 16 MB.
        self.chunk = min(fits, *(model.batch for model in models))

    def view(self, table: Array, name: str) -> Array:
        """One variable of a table (..., row, draw)."""
        return table[..., self.rows[name], :].reshape(*table.shape[:-2], *self.shapes[name], table.shape[-1])

    def fill(self, table: Array, model: Model, values: Values) -> None:
        """Solve the model at `values`, into `table`."""
        found = model.evaluate(values, model.outputs)
        for name in model.outputs:
            self.view(table, name)[...] = found[name]
        for row, name in zip(table[self.rows["inputs"]], model.space.stored, strict=True):
            row[...] = values[name]
