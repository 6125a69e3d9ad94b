"""The model at inputs that the caller chooses."""

import math
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import xarray as xr

from uqctmc.arrays import Array
from uqctmc.chain.generator import Batch, broadcast
from uqctmc.chain.routes import cautions, undefined_reasons
from uqctmc.chain.solver import REASONS, explain
from uqctmc.errors import InputError, located, suggest
from uqctmc.study.definition import Study, as_study
from uqctmc.study.layout import VARIABLES, Layout
from uqctmc.study.limits import check_memory
from uqctmc.study.model import Model
from uqctmc.study.review import TRIALS, review

_RESERVED = {*VARIABLES, "horizon", "state", "input", "from_state", "to_state"}


def evaluate(study: Study, inputs: Mapping[str, Any] | None = None) -> xr.Dataset:
    """Solve the study at given values of its inputs.

    Each value is a number, an array or a DataArray. DataArrays broadcast by dimension name, so a sweep or a
    map is one call; plain arrays broadcast as in NumPy. An input that is left out stands at its median, in
    each scenario. The result holds every metric, with `inputs` and `rate` (Q).
    """
    study = as_study(study)
    cases = study.cases
    layout = Layout(cases.models[0])
    with located(study.place):
        given, batch = given_inputs(inputs, cases.models[0].space.inputs, cases.coords)
        draws = math.prod(batch.shape)
        check_memory(8 * len(cases.models) * layout.height * draws, "Evaluate fewer points in each call.")
        table = np.empty((len(cases.models), layout.height, draws))
        for model, rows in zip(cases.models, table, strict=True):
            values = {name: np.broadcast_to(x, draws) for name, x in (model.central() | given).items()}
            for start in range(0, draws, layout.chunk):
                part = slice(start, start + layout.chunk)
                layout.fill(rows[:, part], model, {name: x[part] for name, x in values.items()})
        # The ends of each input's range, and an even spread of the other points.
        extremes = [pick(x) for x in given.values() for pick in (np.argmin, np.argmax) if draws]
        trials = np.unique([*extremes, *range(0, draws, draws // TRIALS + 1)]).astype(int)
        reviewed = review(cases, lambda k: table[k][layout.rows["inputs"]][:, trials]) if draws else []
    variables = {}
    for name, variable in VARIABLES.items():
        data = np.moveaxis(layout.view(table, name), -1, 1)
        shape = (*cases.sizes.values(), *batch.shape, *layout.shapes[name])
        variables[name] = ((*cases.sizes, *batch.dims, *variable.dims), data.reshape(shape), variable.attrs)
    undefined = explain({name: layout.view(table, name) for name in VARIABLES}, reasons(cases.models[0]))
    doubts = accuracy_warnings(cases.models[0], layout.view(table, "beta"), layout.view(table, "rho"))
    warnings = "\n".join(filter(None, [*study.reading.warnings, *reviewed, undefined, *doubts]))
    return xr.Dataset(variables, {**cases.coords, **batch.coords, **layout.coords}, {"warnings": warnings})


def given_inputs(
    inputs: Mapping[str, Any] | None, known: Collection[str], taken: Collection[str]
) -> tuple[dict[str, Array], Batch]:
    """A caller's inputs, checked and flattened. `taken` names further coordinates that the result has."""
    if inputs is None:
        inputs = {}
    if not hasattr(inputs, "items"):
        raise InputError("the inputs must be a dict from names to numbers, arrays or DataArrays.")
    inputs = dict(inputs.items())  # A DataFrame or a Dataset does as well.
    for name in inputs:
        if name not in known:
            raise InputError(f"unknown input {name!r}. {suggest(str(name), known)}")
    given, batch = broadcast(inputs)
    for name, values in given.items():
        if not np.isfinite(values).all():
            raise InputError(f"the input {name!r} has a NaN or infinite value. Give finite numbers.")
    return given, batch.avoiding({*_RESERVED, *taken})


def accuracy_warnings(model: Model, beta: Array, rho: Array) -> list[str]:
    """Where the stated accuracy may not hold, for a model like this one that gave these indices."""
    return [] if model.constant_rates else cautions(model.process(model.central()), model.initial, beta, rho)


def reasons(model: Model) -> dict[str, str]:
    """Why each metric of this model may be NaN or infinite."""
    return REASONS if model.constant_rates else REASONS | undefined_reasons(model.process(model.central()))
