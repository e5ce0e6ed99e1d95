"""This process's place among those that `torchrun` started. It needs no torch."""

from __future__ import annotations

import os
from typing import NamedTuple


class Place(NamedTuple):
    rank: int = 0
    size: int = 1  # processes in all
    local_rank: int = 0
    local_size: int = 1  # processes on this computer

    @property
    def leads(self) -> bool:
        """Only that process writes and prints."""
        return self.rank == 0


def place() -> Place:
    if "TORCHELASTIC_RUN_ID" not in os.environ:  # other launchers set a RANK too
        return Place()
    names = "RANK", "WORLD_SIZE", "LOCAL_RANK", "LOCAL_WORLD_SIZE"
    return Place(*(int(os.environ[name]) for name in names))
