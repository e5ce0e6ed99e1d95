"""What the bridge needs of a board. A board object lasts for one opening of its port."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar, NamedTuple

from drive_by_vision.core.settings.servo import ServoSettings


class Outputs(NamedTuple):
    steering: float  # us
    throttle: float = 0.0  # us from neutral, or ERPM; positive is forwards
    turn: float = 0.0  # added to a differential robot's right throttle, and taken from its left


@dataclass(frozen=True)
class Report:
    """One answer from a board."""

    fault: str = ""
    erpm: float | None = None  # positive forwards
    sticks: tuple[int, int] | None = None  # the receiver's steering and throttle pulses, us


class Board(ABC):
    """Making one opens nothing. All its methods but `close` may raise `PortError`."""

    name: ClassVar[str]
    advice: ClassVar[str]  # what to check when it does not answer
    failsafe: ClassVar[str]  # what `dbv doctor` cannot tell about it
    ports: ClassVar[tuple[str, ...]]  # patterns of the paths where it may be
    pulse_range: ClassVar[tuple[float, float]] = (1000.0, 2000.0)  # us
    shortest_gap: ClassVar[float] = 0.0  # s between outputs
    start_time: ClassVar[float] = 0.0  # s after opening for which it may be silent

    def __init__(self, servo: ServoSettings) -> None:
        self._servo = servo

    def problems(self) -> Iterator[str]:
        """Settings that this board cannot work with."""
        return iter(())

    @abstractmethod
    def probe(self) -> Report | None:
        """In place of opening it. Not even neutral is sent: a wrong setting would make it drive."""

    @abstractmethod
    def open(self) -> None: ...

    @abstractmethod
    def listen(self) -> list[Report]:
        """The reports since the last call. The bridge stops the car when they cease."""

    @abstractmethod
    def send(self, outputs: Outputs, now: float) -> None: ...

    @abstractmethod
    def close(self, *, failed: bool = False) -> None:
        """Leaves neutral, as far as it can."""
