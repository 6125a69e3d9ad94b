"""Simulated paths: a second route to the same numbers, which shares no numerics with the solver."""
