"""The last link before the motor: the port, arming, and a watchdog on the wall clock."""

from __future__ import annotations

import math
import threading
import time
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware.board import Report
from drive_by_vision.hardware.checks import check_settings
from drive_by_vision.hardware.curves import steering_pulse, throttle_for
from drive_by_vision.hardware.esc import EscSequence
from drive_by_vision.hardware.port import Port, PortError
from drive_by_vision.hardware.protocols import make_board
from drive_by_vision.hardware.receiver import Receiver, StickReader

_NOT_FINITE = "the command is not a finite number"
_REOPEN_EVERY = 0.25  # s
_SILENCE = 1.0  # s without an answer, after which the board counts as gone
_FRESH = 0.25  # s for which a reading holds
_JITTER_ROOM = 1.25  # keeps a tick that comes early from falling inside a board's shortest gap


@dataclass(frozen=True)
class BridgeStatus:
    connected: bool  # the port is open and the board answers
    armed: bool  # the ESC has had its time of neutral
    engaged: bool  # false from a lost connection or a board fault until `engage()`
    reason: str  # why commands are not obeyed; empty when they are
    hindrance: str  # the reason, where neither a command nor `engage()` would end it
    opening: bool  # the port has just been opened, and the board has had no time to answer


class _Order(NamedTuple):
    time: float
    steering: float  # us
    throttle: float
    refusal: str = ""


class ServoBridge:
    """Call `tick()` every `period` seconds, and `close()` at the end. Any thread may call."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self._servo = settings, settings.servo
        self._board = make_board(self._servo)
        self.period = max(1 / self._servo.rate, self._board.shortest_gap * _JITTER_ROOM)
        self.pulse_range = self._board.pulse_range  # us
        check_settings(settings, self._board, self.period)
        self._lock = threading.RLock()
        self._port: Port | None = None
        self._esc, self._sticks = EscSequence(self._servo), StickReader(settings)
        self._order = _Order(0.0, 0.0, 0.0, "no command yet")
        self._garbled_at = -math.inf
        self._held_for = ""
        self._connected, self._engaged, self._closed = False, True, False
        self._trouble = "the serial port is not open yet"  # why not connected, or not armed
        self._armed_at = math.inf
        self._opened_at = self._heard_at = self._sent_at = -math.inf
        self._erpm: float | None = None
        self._receiver: Receiver | None = None

    def command(self, speed: float, steering: float) -> None:
        """Speed in m/s and wheel angle in rad, left positive. Holds for `servo.timeout`."""
        if math.isfinite(speed) and math.isfinite(steering):
            self.command_raw(
                steering_pulse(self._settings, steering), throttle_for(self._settings, speed)
            )
        else:
            self.command_raw(math.nan, math.nan)

    def command_raw(self, steering: float, throttle: float) -> None:
        """For calibration: a steering pulse, and us from neutral or ERPM, positive forwards."""
        low, high = self.pulse_range
        if math.isfinite(steering) and math.isfinite(throttle):
            self._order = _Order(time.monotonic(), min(max(steering, low), high), throttle)
        else:
            self._garbled_at = time.monotonic()
            self._order = _Order(self._garbled_at, 0.0, 0.0, _NOT_FINITE)

    def hold(self, reason: str) -> None:
        """Neutral, whatever is commanded, until this is called with no reason."""
        self._held_for = reason

    def engage(self) -> None:
        """Obey commands again after a lost connection or a fault. Does nothing until armed."""
        with self._lock:
            self._engaged = self._engaged or time.monotonic() >= self._armed_at

    def tick(self) -> None:
        with self._lock:
            if self._closed:
                return
            try:
                if port := self._port or self._open():
                    self._listen(port)
                    self._send(port)
            except PortError as error:
                self._lose(str(error))
                if self._port:
                    self._port.close(discard=True)
                self._port = None

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._lose("the bridge is closed")
            port, self._port = self._port, None
            if port:
                with suppress(PortError):
                    port.write(self._board.encode(self._servo.steering_centre, 0.0))
                port.close()

    @property
    def status(self) -> BridgeStatus:
        with self._lock:
            now = time.monotonic()
            armed, reason = now >= self._armed_at, self._reason(now)
            opening = bool(self._port) and not self._connected and now - self._opened_at < _SILENCE
            hindrance = self._hindrance(now)
            return BridgeStatus(self._connected, armed, self._engaged, reason, hindrance, opening)

    @property
    def measured_speed(self) -> float | None:
        """A VESC's own reading in m/s, while it is fresh."""
        erpm = self._erpm
        return erpm / self._servo.erpm_per_speed if erpm is not None and self._fresh() else None

    @property
    def receiver(self) -> Receiver | None:
        """A RoboHAT's RC receiver, while the board reports it."""
        return self._receiver if self._fresh() else None

    def _fresh(self) -> bool:
        return self._connected and time.monotonic() - self._heard_at < _FRESH

    def _hindrance(self, now: float) -> str:
        if now < self._armed_at:
            return self._trouble
        # Good commands in between must not hide a bad one from the next tick.
        return _NOT_FINITE if now - self._garbled_at <= self._servo.timeout else ""

    def _reason(self, now: float) -> str:
        if hindrance := self._hindrance(now) or self._held_for:
            return hindrance
        if not self._engaged:
            return "the board is back after a fault or a lost connection; engage to drive"
        if not self._order.refusal and now - self._order.time > self._servo.timeout:
            return f"no command for {self._servo.timeout:g} s"
        return self._order.refusal

    def _open(self) -> Port | None:
        now = time.monotonic()
        if now - self._opened_at < _REOPEN_EVERY:
            return None
        self._opened_at = self._heard_at = now
        self._port = Port(self._servo.port, self._servo.baud)
        self._board = make_board(self._servo)
        self._trouble = f"waiting for the {self._board.name} to answer"
        self._port.write(self._board.greeting())
        return self._port

    def _listen(self, port: Port) -> None:
        now = time.monotonic()
        for report in self._board.decode(port.read()):
            self._take(report, now)
        if now - self._heard_at > _SILENCE:
            board = self._board
            self._lose(f"no {board.name} answers on {self._servo.port}; {board.advice}")

    def _take(self, report: Report, now: float) -> None:
        if not self._connected:
            self._connected = True
            self._sticks = StickReader(self._settings)
            self._arm("arming the ESC with neutral", now)
        if report.fault:
            # A fault such as a sagging battery clears as soon as the car stands, and it must not
            # then drive off in somebody's hands.
            self._engaged = self._engaged and now < self._armed_at
            # The board has dropped its outputs, so the ESC needs neutral again.
            self._arm(f"the {self._board.name} reported: {report.fault}", now + _FRESH)
        self._heard_at, self._erpm = now, report.erpm
        self._receiver = self._sticks.read(report.sticks, now) if report.sticks else None

    def _send(self, port: Port) -> None:
        now = time.monotonic()
        if now - self._sent_at < self._board.shortest_gap:
            return
        self._sent_at = now
        order = self._order
        if order.refusal or self._reason(now):
            order = _Order(now, self._servo.steering_centre, 0.0)
        outputs = self._board.encode(order.steering, self._esc.step(order.throttle, now))
        port.write(outputs + self._board.request(now))

    def _arm(self, reason: str, start: float) -> None:
        self._trouble, self._armed_at = reason, start + self._servo.arming_time
        self._esc.forget()

    def _lose(self, reason: str) -> None:
        self._arm(reason, math.inf)
        self._engaged = self._engaged and not self._connected
        self._connected = False
