"""The `cosim` command: one module for each subcommand."""
