"""Seismic reliability and resilience, with their uncertainty, from a continuous-time Markov chain.

The names in ``__all__`` are public. Everything else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from uqctmc._version import __version__
from uqctmc.errors import InputError

if TYPE_CHECKING:
    from uqctmc import plot
    from uqctmc.chain.generator import three_state
    from uqctmc.chain.gillespie.simulation import simulate
    from uqctmc.chain.solver import solve
    from uqctmc.report.page import write_report
    from uqctmc.study.analyses.surrogate import evaluate_surrogate
    from uqctmc.study.definition import Study, load_study
    from uqctmc.study.evaluation import evaluate
    from uqctmc.study.result import load_result
    from uqctmc.study.runner import run

__all__ = [
    "InputError",
    "Study",
    "__version__",
    "evaluate",
    "evaluate_surrogate",
    "load_result",
    "load_study",
    "plot",
    "run",
    "simulate",
    "solve",
    "three_state",
    "write_report",
]

# Imported on first use, so that `uqctmc --help` does not wait for numba and xarray.
_MODULES = {
    "Study": "study.definition",
    "evaluate": "study.evaluation",
    "evaluate_surrogate": "study.analyses.surrogate",
    "load_result": "study.result",
    "load_study": "study.definition",
    "run": "study.runner",
    "simulate": "chain.gillespie.simulation",
    "solve": "chain.solver",
    "three_state": "chain.generator",
    "write_report": "report.page",
}


def __getattr__(name: str) -> Any:
    if name == "plot":
        return import_module("uqctmc.plot")
    if name in _MODULES:
        return getattr(import_module(f"uqctmc.{_MODULES[name]}"), name)
    raise AttributeError(f"module 'uqctmc' has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
