"""Solve a process by the cheapest route that its laws allow."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from uqctmc.arrays import Array
from uqctmc.chain.metrics import METRICS
from uqctmc.chain.process import Process, Stage
from uqctmc.chain.schedule import Schedule
from uqctmc.chain.solver import REASONS, solve_rates
from uqctmc.chain.stepped.refinement import stepped_metrics
from uqctmc.chain.stepped.renewal import timed_spectral_metrics

SPECTRAL = ("sigma1", "sigma2", "qsd", "w0", "damaged_fraction_spectral", "rho_spectral", "beta_spectral")

_DEEP_TAIL = -3.1  # The index of a probability of 0.001.

_CHANGING = (
    "sigma1, sigma2, qsd, w0 and the spectral indices are NaN where rates change with time, because the "
    "chain then has no spectrum; the exact beta and rho are unaffected"
)
_PHASES = (
    "sigma2 is NaN where a repair has a dispersion or a delay, because it would describe the phases that "
    "stand for the repair time, and not the structure"
)
_IN_TAIL = (
    "sigma1, qsd, w0 and the spectral indices are NaN where a state under a timed repair is so much safer "
    "than the others that long-run survivors are those whose repair drags on; the exact beta and rho are "
    "unaffected"
)
_UNSETTLED = (
    "probabilities, occupations, beta and rho are NaN where halving the time steps did not settle them; look "
    "for an extreme rate or time factor, or a horizon far beyond certain collapse"
)


def solve_process(
    process: Process, horizons: Array, initial: Array, spectral: bool = True
) -> dict[str, Array]:
    """The metrics, as `solve_rates` gives them. A draw's answer does not depend on the other draws."""
    if process.schedule is None and not process.timed_repairs:
        return solve_rates(process.rates, horizons, initial, spectral)
    draws = process.rates.shape[2]
    sizes = {"horizon": len(horizons), "state": len(initial)}
    metrics = {
        name: np.full([*(sizes[dim] for dim in metric.dims), draws], np.nan)
        for name, metric in METRICS.items()
        if spectral or name not in SPECTRAL
    }
    homogeneous = _time_homogeneous(process)
    for part in np.flatnonzero(homogeneous), np.flatnonzero(~homogeneous):
        if part.size:
            some = process.take(part)
            found = (
                _solve_homogeneous(some, horizons, initial, spectral)
                if homogeneous[part[0]]
                else stepped_metrics(some, horizons, initial)
            )
            for name, values in found.items():
                metrics[name][..., part] = values
    return metrics


def _time_homogeneous(process: Process) -> NDArray[np.bool_]:
    """Which draws have rates that never change, and no timed repair that never ends."""
    if process.schedule is None:
        return np.ones(process.rates.shape[2], bool)
    return process.schedule.flat() & ((process.schedule.repair[0] > 0) | (not process.timed_repairs))


def _solve_homogeneous(process: Process, horizons: Array, initial: Array, spectral: bool) -> dict[str, Array]:
    if process.schedule is not None:
        process = _without_schedule(process, process.schedule)
    if not process.timed_repairs:
        return solve_rates(process.rates, horizons, initial, spectral)
    metrics = stepped_metrics(process, horizons, initial)
    return metrics | timed_spectral_metrics(process, horizons, initial) if spectral else metrics


def _without_schedule(process: Process, flat: Schedule) -> Process:
    rates, speed = flat.at(process.rates, 0), flat.repair[0]
    repairs = (
        replace(repair, stages=tuple(Stage(s.median / speed, s.dispersion) for s in repair.stages))
        for repair in process.timed_repairs
    )
    return Process(rates, tuple(repairs))


def undefined_reasons(process: Process) -> dict[str, str]:
    """Why metrics may be NaN for a process like this, in addition to or in place of `solver.REASONS`."""
    if process.schedule is None and not process.timed_repairs:
        return {}
    reasons = dict.fromkeys(("state_probability", "occupation_fraction"), _UNSETTLED)
    reasons["mean_time_to_collapse"] = (
        f"{REASONS['mean_time_to_collapse']}, and NaN if time steps do not settle it"
    )
    if process.timed_repairs:
        reasons |= {"sigma1": _IN_TAIL, "sigma2": _PHASES}
    if not _time_homogeneous(process).all():
        reasons |= dict.fromkeys(SPECTRAL, _CHANGING)
    elif process.schedule is not None:  # Other draws' rates may change.
        reasons["sigma1"] = f"{_CHANGING}; {_IN_TAIL}" if process.timed_repairs else _CHANGING
    return reasons


def cautions(process: Process, initial: Array, beta: Array, rho: Array) -> list[str]:
    """Where the stated accuracy may not hold, given some draws' indices and a process like theirs."""
    lines = []
    lowest = min(np.min(index, initial=0, where=np.isfinite(index)) for index in (beta, rho))
    if process.lognormal and initial[0] < 1 and lowest < _DEEP_TAIL:
        lines.append(
            "Some values of beta or rho are below −3.1 after a damaged start. They rest on the rare, very "
            "quick repairs of a lognormal law, which are only roughly represented: read them as far below 0, "
            "without trusting their digits."
        )
    if process.schedule is not None and process.schedule.has_kinks().any():
        lines.append(
            "Damage rates have kinks or jumps as [timeline] `capacity` changes, so the error may pass 0.01%. "
            "Lognormal fragilities with the exact integration give smooth rates."
        )
    return lines


def tolerance(process: Process) -> float:
    """The relative error in F and R₀ that the method allows itself."""
    if process.lognormal:
        return 1e-2
    return 1e-4 if process.timed_repairs or process.schedule is not None else 0.0
