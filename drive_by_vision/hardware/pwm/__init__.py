"""PWM outputs that run on when their program ends, and the process that then cuts them."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Protocol, TypeAlias


class Chip(Protocol):
    """A value that holds nothing open, so that two processes can use it. Faults are `OSError`s."""

    @property
    def period(self) -> float:
        """In us."""

    def check(self) -> None:
        """Raises unless the chip is there. Changes nothing."""

    def is_set_up(self) -> bool: ...

    def set_up(self, duties: Mapping[int, float]) -> None:
        """Starts the outputs, with these as their first."""

    def write(self, duties: Mapping[int, float]) -> None:
        """For each channel, the share of the period for which it is high."""


Duties: TypeAlias = dict[Chip, dict[int, float]]
