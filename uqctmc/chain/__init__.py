"""Markov numerics on arrays. Nothing here knows of earthquakes."""
