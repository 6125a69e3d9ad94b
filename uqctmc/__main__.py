"""`python -m uqctmc`."""

from uqctmc.cli import program

raise SystemExit(program())
