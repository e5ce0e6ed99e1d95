"""A board of bare PWM outputs. It never drives unless a watchdog process stands by."""

from __future__ import annotations

import fcntl
import os
from abc import abstractmethod
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress

from drive_by_vision.hardware.boards.board import Board, Outputs, Report
from drive_by_vision.hardware.curves import throttle_pulse
from drive_by_vision.hardware.port import PortError
from drive_by_vision.hardware.pwm import Chip, Duties
from drive_by_vision.hardware.pwm.watchdog import Watchdog


class PwmBoard(Board):
    advice = "its watchdog process has not started; check that the computer is not overloaded"
    failsafe = "the outputs run on if the computer freezes, or their wires come loose"
    pulse_range = (500.0, 2500.0)
    start_time = 4.0  # for Python to start on a small computer, while all the nodes do

    @property
    @abstractmethod
    def _chip(self) -> Chip:
        """The one that has the servo and the ESC."""

    @property
    def _device(self) -> str:
        return self._servo.port

    def _motor(self, outputs: Outputs) -> Duties:
        pulse = throttle_pulse(self._servo, outputs.throttle)
        return {self._chip: {self._servo.throttle_channel: pulse / self._chip.period}}

    def _steering(self, outputs: Outputs) -> Duties:
        return {self._chip: {self._servo.steering_channel: outputs.steering / self._chip.period}}

    def _set_gpio(self, outputs: Outputs) -> None:
        """For a car that has such lines beside its PWM. Stopping must never depend on them."""

    def probe(self) -> Report:
        with self._faults("cannot open"):
            os.close(self._claim())
        return Report()

    def open(self) -> None:
        with self._faults("cannot open"), ExitStack() as undo:
            self._lock = self._claim()
            undo.callback(os.close, self._lock)
            self._set_up()
            # It leaves the steering alone, since a car that rolls on must keep its bend.
            self._watchdog = Watchdog(self._motor(self._rest), self._servo.timeout, self._lock)
            undo.pop_all()

    def listen(self) -> list[Report]:
        with self._faults("lost"):
            fault = "the bridge hung, so the throttle was cut" if self._watchdog.has_cut() else ""
            if not all(chip.is_set_up() for chip in self._duties(self._rest)):
                self._set_up()
                fault = "a reset, by a dip in its power or by another program"
        return [Report(fault)] if self._watchdog.is_watching else []

    def send(self, outputs: Outputs, now: float) -> None:
        self._watchdog.feed()
        with self._faults("lost"):
            self._set_gpio(outputs)
            _write(self._duties(outputs))

    def close(self, *, failed: bool = False) -> None:
        is_neutral = False
        with suppress(OSError):
            _write(self._motor(self._rest))
            is_neutral = True
            if not failed:
                _write(self._steering(self._rest))
        self._watchdog.close(is_neutral=is_neutral)
        os.close(self._lock)

    @property
    def _rest(self) -> Outputs:
        return Outputs(self._servo.steering_centre)

    def _duties(self, outputs: Outputs) -> Duties:
        duties = self._motor(outputs)
        for chip, more in self._steering(outputs).items():
            duties.setdefault(chip, {}).update(more)
        return duties

    def _set_up(self) -> None:
        for chip, duties in self._duties(self._rest).items():
            chip.set_up(duties)
        self._set_gpio(self._rest)

    def _claim(self) -> int:
        """A descriptor that keeps a second bridge out. Other chips' drivers take no such lock."""
        for chip in self._duties(self._rest):
            chip.check()
        lock = os.open(self._device, os.O_RDONLY)
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            os.close(lock)
            raise OSError("another program has it open") from None
        return lock

    @contextmanager
    def _faults(self, verb: str) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise PortError(f"{verb} the {self.name} on {self._servo.port}: {error}") from error


def _write(duties: Duties) -> None:
    for chip, channels in duties.items():
        chip.write(channels)
