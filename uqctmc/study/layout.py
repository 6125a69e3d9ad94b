"""Every per-draw variable of a study as rows of one table, whose columns are the draws."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from uqctmc.arrays import Array
from uqctmc.chain.metrics import HORIZON_ATTRS, METRICS, RATE, STATE_ATTRS
from uqctmc.chain.routes import solve_process
from uqctmc.outputs import Output
from uqctmc.study.model import Model
from uqctmc.study.tables.values import Values

VARIABLES = {**METRICS, "inputs": Output(("input",), "value of each input", "as in the study"), "rate": RATE}

# Once glibc has freed a block this large, it keeps smaller ones for reuse. Otherwise it returns each chunk's
# arrays to the system, and faulting them in again takes a quarter of a run. No page is touched here.
np.empty(30_000_000, np.uint8)


class Layout:
    def __init__(self, model: Model) -> None:
        states = list(model.states)
        self.coords: dict[str, Any] = {
            "horizon": ("horizon", model.horizons, HORIZON_ATTRS),
            "state": ("state", states, STATE_ATTRS),
            "input": (
                "input",
                np.array(list(model.space.inputs), dtype=str),
                {"long_name": "input", "units": "1"},
            ),
            "from_state": ("from_state", states, {"long_name": "state left", "units": "1"}),
            "to_state": ("to_state", states, {"long_name": "state entered", "units": "1"}),
        }
        self.shapes = {name: tuple(len(self.coords[d][1]) for d in v.dims) for name, v in VARIABLES.items()}
        ends = np.cumsum([0, *map(math.prod, self.shapes.values())]).tolist()
        self.rows = {name: slice(ends[k], ends[k + 1]) for k, name in enumerate(VARIABLES)}
        self.height, self.metric_rows = ends[-1], ends[len(METRICS)]
        self.chunk = min(model.batch, 2 ** max(5, int(math.log2(2**21 / self.height))))  # Up to 16 MB.

    def view(self, table: Array, name: str) -> Array:
        """One variable of a table (..., row, draw)."""
        return table[..., self.rows[name], :].reshape(*table.shape[:-2], *self.shapes[name], table.shape[-1])

    def fill(self, table: Array, model: Model, values: Values) -> None:
        """Solve the model at `values`, into `table`."""
        draws = table.shape[-1]
        process = model.process(values, draws)
        found: Mapping[str, Array] = solve_process(process, model.horizons, model.initial, True)
        for name, array in {**found, "rate": process.generator()}.items():
            self.view(table, name)[...] = array
        for row, name in zip(table[self.rows["inputs"]], model.space.inputs, strict=True):
            row[...] = values[name]
