"""Driving by hand, and recording it."""

from dataclasses import dataclass


@dataclass(frozen=True)
class TeleopSettings:
    pass
