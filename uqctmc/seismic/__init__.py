"""Hazard curves, fragilities and repair times, and the rates that they give."""
