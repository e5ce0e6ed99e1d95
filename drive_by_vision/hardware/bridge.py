"""The last link before the motor: the board, arming, and a watchdog on the wall clock."""

from __future__ import annotations

import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Event, Explained
from drive_by_vision.hardware.boards import make_board
from drive_by_vision.hardware.boards.board import Outputs, Report
from drive_by_vision.hardware.curves import check_settings, outputs_for
from drive_by_vision.hardware.esc import EscSequence
from drive_by_vision.hardware.port import PortError
from drive_by_vision.hardware.receiver import Receiver, StickReader
from drive_by_vision.safety import events
from drive_by_vision.safety.events import Effect
from drive_by_vision.safety.state_machine import ENGAGED, Mode, StateMachine

_REOPEN_EVERY = 0.25  # s
_SILENCE = 1.0  # s without an answer, after which the board counts as gone
_FRESH = 0.25  # s for which a reading holds
_JITTER_ROOM = 1.25  # keeps a tick that comes early from falling inside a board's shortest gap


@dataclass(frozen=True)
class BridgeStatus(Explained):
    connected: bool  # the port is open and the board answers
    armed: bool  # the ESC has had its time of neutral
    engaged: bool  # false from a lost connection or a board fault until `engage()`
    event: Event | None  # why commands are not obeyed
    hindrance: Event | None  # the same, where neither a command nor `engage()` would end it
    opening: bool  # the port has just been opened, and the board has had no time to answer


class _Order(NamedTuple):
    time: float
    outputs: Outputs
    refusal: Event | None = None


class ServoBridge:
    """Call `tick()` every `period` seconds, and `close()` at the end. Any thread may call."""

    def __init__(self, settings: Settings, clock: Callable[[], float] = time.monotonic) -> None:
        self._settings, self._servo, self._clock = settings, settings.servo, clock
        self._board = make_board(self._servo)
        self.period = max(1 / self._servo.rate, self._board.shortest_gap * _JITTER_ROOM)
        self.pulse_range = self._board.pulse_range  # us
        self.start_time = self._board.start_time  # s
        check_settings(settings, self._board, self.period)
        self._lock = threading.RLock()
        self._esc, self._sticks = EscSequence(self._servo), StickReader(settings)
        self._order = _Order(0.0, Outputs(0.0), events.NO_COMMAND())
        self._garbled_at, self._steering = -math.inf, self._servo.steering_centre
        self._held_for: Event | None = None
        self._is_open = self._connected = self._closed = False
        self._machine = StateMachine(engaged=True)
        self._machine.set("board", events.PORT_NOT_OPEN())
        self._armed_at = math.inf
        self._opened_at = self._heard_at = self._sent_at = -math.inf
        self._erpm: float | None = None
        self._receiver: Receiver | None = None

    def command(self, speed: float, steering: float, yaw_rate: float = 0.0) -> None:
        """In m/s, rad and rad/s, left positive. Holds for `servo.timeout`.

        A car obeys the wheel angle, and a differential robot the yaw rate.
        """
        if all(map(math.isfinite, (speed, steering, yaw_rate))):
            self.command_raw(*outputs_for(self._settings, speed, steering, yaw_rate))
        else:
            self.command_raw(math.nan, math.nan)

    def command_raw(self, steering: float, throttle: float, turn: float = 0.0) -> None:
        """For calibration, in the units of `Outputs`."""
        low, high = self.pulse_range
        if all(map(math.isfinite, (steering, throttle, turn))):
            outputs = Outputs(min(max(steering, low), high), throttle, turn)
            self._order = _Order(self._clock(), outputs)
        else:
            self._garbled_at = self._clock()
            self._order = _Order(self._garbled_at, Outputs(0.0), events.COMMAND_NOT_FINITE())

    def hold(self, event: Event | None) -> None:
        """Neutral, whatever is commanded, until this is called with None."""
        self._held_for = event

    def engage(self) -> None:
        """Obey commands again after a lost connection or a fault. Does nothing until armed."""
        with self._lock:
            self._finish_arming(self._clock())
            self._machine.engage()

    def tick(self) -> None:
        with self._lock:
            if self._closed:
                return
            try:
                if self._is_open or self._open():
                    self._listen()
                    self._send()
            except PortError as error:
                self._shut(events.PORT_FAILED(error), failed=True)

    def close(self) -> None:
        with self._lock:
            self._closed = True
            self._shut(events.BRIDGE_CLOSED(), failed=False)

    @property
    def status(self) -> BridgeStatus:
        with self._lock:
            now = self._clock()
            armed, event = now >= self._armed_at, self._objection(now)
            is_early = now - self._opened_at < self.start_time + _SILENCE
            opening = self._is_open and not self._connected and is_early
            engaged, hindrance = self._machine.mode in ENGAGED, self._hindrance(now)
            return BridgeStatus(self._connected, armed, engaged, event, hindrance, opening)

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
        return self._connected and self._clock() - self._heard_at < _FRESH

    def _finish_arming(self, now: float) -> None:
        if now >= self._armed_at:
            self._machine.set("board", None)

    def _hindrance(self, now: float) -> Event | None:
        self._finish_arming(now)
        # Good commands in between must not hide a bad one from the next tick.
        is_garbled = now - self._garbled_at <= self._servo.timeout
        garbled = events.COMMAND_NOT_FINITE() if is_garbled else None
        return self._machine.event_with(Effect.HOLD) or garbled

    def _objection(self, now: float) -> Event | None:
        if event := self._hindrance(now) or self._held_for:
            return event
        if self._machine.mode is not Mode.AUTONOMOUS:
            return events.BRIDGE_DISENGAGED()
        if not self._order.refusal and now - self._order.time > self._servo.timeout:
            return events.COMMAND_TIMEOUT(self._servo.timeout)
        return self._order.refusal

    def _open(self) -> bool:
        now = self._clock()
        if now - self._opened_at < _REOPEN_EVERY:
            return False
        self._opened_at, self._heard_at = now, now + self.start_time
        self._board = make_board(self._servo)
        self._board.open()
        self._is_open = True
        self._machine.set("board", events.BOARD_STARTING(self._board.name))
        return True

    def _shut(self, event: Event, *, failed: bool) -> None:
        self._lose(event)
        was_open, self._is_open = self._is_open, False
        if was_open:
            self._board.close(failed=failed)

    def _listen(self) -> None:
        now = self._clock()
        for report in self._board.listen():
            self._take(report, now)
        if now - self._heard_at > _SILENCE:
            board = self._board
            self._lose(events.BOARD_SILENT(board.name, self._servo.port, board.advice))

    def _take(self, report: Report, now: float) -> None:
        if not self._connected:
            self._connected = True
            self._sticks = StickReader(self._settings)
            self._arm(events.ESC_ARMING(), now)
        if report.fault:
            # The board has dropped its outputs, so the ESC needs neutral again. It also disengages:
            # a sagging battery recovers as the car stands, perhaps in somebody's hands.
            self._arm(events.BOARD_FAULT(self._board.name, report.fault), now + _FRESH)
        self._heard_at, self._erpm = now, report.erpm
        self._receiver = self._sticks.read(report.sticks, now) if report.sticks else None

    def _send(self) -> None:
        now = self._clock()
        if now - self._sent_at < self._board.shortest_gap:
            return
        self._sent_at = now
        _, outputs, refusal = self._order
        if refusal or self._objection(now):
            outputs = Outputs(self._steering)  # a car that rolls on must keep its bend
        self._steering = outputs.steering
        self._board.send(outputs._replace(throttle=self._esc.step(outputs.throttle, now)), now)

    def _arm(self, event: Event, start: float) -> None:
        self._finish_arming(self._clock())
        self._machine.set("board", event)
        self._armed_at = start + self._servo.arming_time
        self._esc.forget()

    def _lose(self, event: Event) -> None:
        self._arm(event, math.inf)
        self._connected, self._steering = False, self._servo.steering_centre
