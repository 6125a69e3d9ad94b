"""`python -m uqctmc`."""

from uqctmc.cli import main

raise SystemExit(main())
