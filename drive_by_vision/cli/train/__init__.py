"""The subcommands of `dbv train`."""
