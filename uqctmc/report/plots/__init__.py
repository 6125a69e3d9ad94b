"""Each plot draws a View in one Axes, and returns the keys of its legend."""
