"""The work behind each subcommand of `dmac`."""
