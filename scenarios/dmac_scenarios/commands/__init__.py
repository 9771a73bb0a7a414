"""The work behind each subcommand of `dmac`. The examples are one folder up."""
