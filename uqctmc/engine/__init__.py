"""Solving a plan's draws: chunks, workers, resume, and the result file."""
