"""The independent factors of a study, which sensitivity and surrogates rank."""

from collections.abc import Mapping
from typing import Any

from uqctmc.analyses.base import Context
from uqctmc.analyses.metrics import Metrics, places
from uqctmc.chain.metrics import HORIZON_ATTRS
from uqctmc.models.cases import Cases
from uqctmc.outputs import label
from uqctmc.uq.space import InputSpace, factors

ORDERS = {
    "first_order": "first-order Sobol index",
    "total_order": "total Sobol index",
    "second_order": "second-order Sobol index",
}


def of_study(cases: Cases) -> tuple[dict[str, list[int]], list[str]]:
    return factors([model.space for model in cases.first_site])


def announced(context: Context, table: str) -> dict[str, list[int]]:
    """The study's factors, after a warning if there are none or if correlation has joined some."""
    named, joined = of_study(context.cases)
    if not named:
        context.warn(
            f"{table} was skipped, because the study has no uncertain input. Give one a distribution."
        )
    if joined:
        context.warn(
            "Sobol indices need independent factors, so correlated inputs are joined into one factor: "
            f"{', '.join(map(repr, joined))}."
        )
    return named


def active_axes(space: InputSpace, named: Mapping[str, list[int]]) -> list[list[int]]:
    """Each factor's axes, or none if all of its inputs are fixed in this scenario.

    The axis of a fixed input stays with the others, since a copula mixes it into them.
    """
    return [axes if any(space.columns[i] in space.uncertain for i in axes) else [] for axes in named.values()]


def group_coords(cases: Cases, named: Mapping[str, list[int]]) -> dict[str, Any]:
    members = [", ".join(cases.columns[i] for i in axes) for axes in named.values()]
    return {
        "metric": ("metric", Metrics.of(cases).names, label("metric")),
        "horizon": ("horizon", cases.horizons, HORIZON_ATTRS),
        "factor": ("factor", list(named), label("input, or group of inputs")),
        "factor_inputs": ("factor", members, label("inputs in the factor")),
    }


def warn_of_reasons(context: Context, subject: str, reasons: Any) -> None:
    for reason in sorted(set(reasons.flat) - {""}):
        context.warn(f"{subject} are NaN for {places(context.cases, reasons == reason)}, because {reason}.")
