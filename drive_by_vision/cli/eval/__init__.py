"""The subcommands of `dbv eval`."""
