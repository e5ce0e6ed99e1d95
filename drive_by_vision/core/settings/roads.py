"""The road network that is fitted to drives."""

from dataclasses import dataclass


@dataclass(frozen=True)
class RoadsSettings:
    pass
