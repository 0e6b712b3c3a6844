"""The `stbd` command: one module for each subcommand."""
