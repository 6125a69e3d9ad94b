"""Time stepping, for chains with timed repairs or rates that change."""
