"""The name, dimensions and meaning of every metric."""

from typing import NamedTuple


class Metric(NamedTuple):
    dims: tuple[str, ...]  # Those of one draw.
    long_name: str
    units: str = "1"

    @property
    def attrs(self) -> dict[str, str]:
        return {"long_name": self.long_name, "units": self.units}


METRICS = {
    "beta": Metric(("horizon",), "reliability index β"),
    "rho": Metric(("horizon",), "resilience index ρ"),
    "failure_probability": Metric(("horizon",), "probability of collapse F"),
    "damaged_fraction": Metric(("horizon",), "share of time spent damaged, given survival, R₀"),
    "state_probability": Metric(("horizon", "state"), "probability of each state"),
    "occupation_fraction": Metric(("horizon", "state"), "share of time spent in each state, given survival"),
    "mean_time_to_collapse": Metric((), "mean time to collapse", "year"),
    "sigma1": Metric((), "slowest eigenvalue σ₁", "1/year"),
    "sigma2": Metric((), "real part of the second slowest eigenvalue σ₂", "1/year"),
    "qsd": Metric(("state",), "quasi-stationary distribution ν"),
    "w0": Metric((), "undamaged entry w₀ of the slowest right eigenvector"),
    "damaged_fraction_spectral": Metric((), "long-run share of time spent damaged R₀^∞"),
    "rho_spectral": Metric((), "resilience index from the spectral approximation"),
    "beta_spectral": Metric(("horizon",), "reliability index from the spectral approximation"),
}

RATE = Metric(("from_state", "to_state"), "transition rate Q", "1/year")
HORIZON_ATTRS = {"long_name": "time horizon", "units": "year"}
STATE_ATTRS = {"long_name": "state", "units": "1"}
