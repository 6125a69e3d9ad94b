"""Distributions, designs, Sobol indices and chaos expansions of a function on the unit cube."""
