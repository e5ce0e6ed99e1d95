"""Spreading work over processes, a Ray cluster or `torchrun`, and keeping it on one core."""
