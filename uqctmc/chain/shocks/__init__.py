"""Chains that are damaged only by shocks at given times, and are repaired between them."""
