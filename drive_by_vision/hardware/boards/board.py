"""What the bridge needs of a serial protocol. A board object lasts for one opening of the port."""

from __future__ import annotations

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar


@dataclass(frozen=True)
class Report:
    """One answer from a board."""

    fault: str = ""
    erpm: float | None = None  # positive forwards
    sticks: tuple[int, int] | None = None  # the receiver's steering and throttle pulses, us


class Board(ABC):
    name: ClassVar[str]
    advice: ClassVar[str]  # what to check when it does not answer
    pulse_range: ClassVar[tuple[float, float]] = (1000.0, 2000.0)  # us
    shortest_gap: ClassVar[float] = 0.0  # s between outputs

    def greeting(self) -> bytes:
        return b""

    @abstractmethod
    def encode(self, steering: float, throttle: float) -> bytes:
        """`steering` is a pulse. `throttle` is us from neutral, or ERPM; positive is forwards."""

    def request(self, now: float) -> bytes:
        """Bytes that ask for a report."""
        return b""

    @abstractmethod
    def decode(self, data: bytes) -> list[Report]:
        """The reports that these bytes complete."""
