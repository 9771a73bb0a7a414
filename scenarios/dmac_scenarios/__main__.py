"""`python -m dmac_scenarios` is the `dmac` command."""

from .cli import main

raise SystemExit(main())
