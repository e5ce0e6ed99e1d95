"""One module for each node in `NODES`."""
