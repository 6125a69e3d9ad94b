"""The `summary` group: statistics of each metric, the predictive indices, and the chance of the targets."""

import math
from functools import partial

import numpy as np
import xarray as xr
from scipy.special import log_ndtr, logsumexp, ndtri_exp

from uqctmc.arrays import Array
from uqctmc.chain.metrics import METRICS
from uqctmc.kernels.special import normal_quantile
from uqctmc.study.analyses.context import Context
from uqctmc.study.evaluation import accuracy_warnings, reasons
from uqctmc.study.samples import Samples
from uqctmc.study.tables.schema import Targets
from uqctmc.uq.statistics import describe

PERCENTILES = (5, 16, 50, 84, 95)
STATISTICS = ("mean", "std", *(f"p{p}" for p in PERCENTILES), "mean_standard_error", "undefined_count")
TARGETS = ("beta", "rho", "both")


def summarise(context: Context) -> xr.Dataset:
    samples, cases, layout = context.samples, context.cases, context.samples.layout
    # Rows are independent. Large tasks spend the least time in Python, but each row holds some memory.
    shares = -(-context.workers.jobs // len(cases.models))
    step = min(-(-layout.metric_rows // shares), max(24, 2**22 // context.design.n))
    tasks = [
        (case, slice(row, min(row + step, layout.metric_rows)))
        for case in range(len(cases.models))
        for row in range(0, layout.metric_rows, step)
    ]
    found = context.workers.local().map(partial(_statistics, samples), tasks, "Summarising")
    table = np.concatenate(list(found)).reshape(len(cases.models), layout.metric_rows, len(STATISTICS))

    def variable(values: Array, dims: tuple[str, ...], attrs: dict[str, object]) -> xr.Variable:
        return xr.Variable(
            (*cases.sizes, *dims), values.reshape((*cases.sizes.values(), *values.shape[1:])), attrs
        )

    statistics = {name: np.moveaxis(layout.view(table, name), -1, 1) for name in METRICS}
    variables = {
        name: variable(statistics[name], ("statistic", *metric.dims), dict(metric.attrs))
        for name, metric in METRICS.items()
    }
    for name, (values, long_name) in _predictive(samples, statistics).items():
        variables[name] = variable(values, ("horizon",), {"long_name": long_name, "units": "1"})
    coords = {name: layout.coords[name] for name in ("horizon", "state")} | cases.coords
    coords["statistic"] = (
        "statistic",
        list(STATISTICS),
        {"long_name": "statistic over the draws", "units": "1"},
    )

    if targets := context.study.spec.targets.model_dump(exclude_none=True):
        chances = [_chances(samples, case, context.study.spec.targets) for case in range(len(cases.models))]
        attrs = {"long_name": "chance of meeting the target at the longest horizon", "units": "1", **targets}
        variables["target_probability"] = variable(np.array(chances), ("target",), attrs)
        coords["target"] = ("target", list(TARGETS), {"long_name": "target", "units": "1"})
    _explain(context, statistics)
    return xr.Dataset(variables, coords)


def _statistics(samples: Samples, task: tuple[int, slice]) -> Array:
    case, rows = task
    found = describe(
        partial(samples.rows, case, rows), rows.stop - rows.start, PERCENTILES, samples.layout.chunk
    )
    certain = not samples.cases.models[case].space.uncertain
    std = np.where(certain & np.isfinite(found.mean), 0, found.std)
    error = std / np.sqrt(np.maximum(found.defined, 1))
    return np.transpose([found.mean, std, *found.percentiles, error, samples.design.n - found.defined])


def _predictive(samples: Samples, statistics: dict[str, Array]) -> dict[str, tuple[Array, str]]:
    mean = {name: values[:, STATISTICS.index("mean")] for name, values in statistics.items()}
    survival = mean["state_probability"][..., :-1].sum(axis=-1)
    beta = normal_quantile(survival, mean["failure_probability"])
    for case, horizon in np.argwhere(survival < 1e-280):
        logs = [logsumexp(log_ndtr(piece[horizon])) for piece in samples.pieces(case, "beta")]
        beta[case, horizon] = ndtri_exp(logsumexp(logs) - math.log(samples.design.n))
    rho = normal_quantile(mean["occupation_fraction"][..., 0], mean["damaged_fraction"])
    return {
        "beta_predictive": (beta, "predictive reliability index −Φ⁻¹(E[F])"),
        "rho_predictive": (rho, "predictive resilience index −Φ⁻¹(E[R₀])"),
    }


def _chances(samples: Samples, case: int, targets: Targets) -> Array:
    """The share of draws that meet each target, and all that are set. A target that is not set has NaN."""
    longest = samples.cases.models[case].horizons.argmax()
    least = [-math.inf if target is None else target for target in (targets.beta, targets.rho)]
    counts = np.zeros(3)
    for beta, rho in zip(samples.pieces(case, "beta"), samples.pieces(case, "rho"), strict=True):
        met = beta[longest] >= least[0], rho[longest] >= least[1]
        counts += np.count_nonzero([*met, met[0] & met[1]], axis=1)
    return np.where(np.isfinite([*least, 0]), counts / samples.design.n, np.nan)


def _explain(context: Context, statistics: dict[str, Array]) -> None:
    for name, why in reasons(context.cases.models[0]).items():
        undefined = statistics[name][:, STATISTICS.index("undefined_count")].max()
        if undefined:
            share = f"at most {undefined:,.0f} of {context.design.n:,}"
            context.warn(f"{why}. Summaries leave out the draws that are NaN ({share}), and count them.")
        elif not np.isfinite(statistics[name][:, STATISTICS.index("mean")]).all():
            context.warn(f"{why}.")
    model, cases = context.cases.models[0], range(len(context.cases.models))
    if not model.constant_rates:
        beta, rho = (
            np.array([x.min(initial=0, where=np.isfinite(x)) for k in cases for x in context.pieces(k, name)])
            for name in ("beta", "rho")
        )
        for text in accuracy_warnings(model, beta, rho):
            context.warn(text)
