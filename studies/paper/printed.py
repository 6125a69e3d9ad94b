"""Figures as the paper prints them: as text, to keep their digits. A tuple follows the order of CASES."""

# Table 3: median repair time in days, and the repair rate per year. It lists 30 days for both structures.
REPAIR_RATES = {
    "braced": {30: "8.43", 120: "2.10", 365: "0.69"},
    "isolated": {1: "252.99", 30: "8.42", 50: "5.05"},
}

# Table 4: the probabilities of undamaged, damaged and collapsed, after so many years.
STATE_PROBABILITIES = {
    50: ("0.81 0.01 0.18", "0.73 0.08 0.19", "0.99 0.00 0.01", "0.98 0.00 0.02"),
    100: ("0.67 0.01 0.33", "0.59 0.06 0.35", "0.95 0.00 0.05", "0.95 0.00 0.05"),
}

# Table 5, to which the rates were fitted. The paper leaves out the eigenvalues' sign.
RESILIENCE = {
    "sigma1": ("-0.0035", "-0.0037", "-0.0004", "-0.0004"),
    "sigma2": ("-8.4933", "-0.7530", "-253.0035", "-5.0648"),
    "beta": ("0.998", "0.960", "2.082", "2.081"),
    "damaged_fraction": ("0.0062", "0.0685", "0.0000", "0.0008"),
    "damaged_fraction_spectral": ("0.0062", "0.0703", "0.0000", "0.0008"),
    "rho": ("2.50", "1.49", "4.16", "3.15"),
}

# Table 5's orders of magnitude, as powers of ten: σ₂/σ₁, and the spectral R₀ less the exact one.
ORDERS = {"eigenvalue_ratio": (3, 2, 5, 4), "spectral_error": (-5, -3, -9, -6)}
