"""Seismic reliability and resilience, with their uncertainty, from a continuous-time Markov chain.

The names in ``__all__`` are public. Everything else is private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from uqctmc._version import __version__
from uqctmc.errors import InputError

if TYPE_CHECKING:
    from uqctmc import plot
    from uqctmc.analyses.surrogate_store import evaluate_surrogate
    from uqctmc.chain.generator import three_state
    from uqctmc.chain.gillespie.simulation import simulate
    from uqctmc.chain.solver import solve
    from uqctmc.engine.result import load_result
    from uqctmc.evaluation import evaluate
    from uqctmc.report.page import write_report
    from uqctmc.runner import run
    from uqctmc.study import Study, load_study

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
    "Study": "study",
    "evaluate": "evaluation",
    "evaluate_surrogate": "analyses.surrogate_store",
    "load_result": "engine.result",
    "load_study": "study",
    "run": "runner",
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
