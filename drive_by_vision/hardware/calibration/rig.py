"""A bridge that ticks in the background while a person answers questions."""

from __future__ import annotations

import threading
import time
from dataclasses import dataclass, replace

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware.bridge import ServoBridge

LONGEST_RUN = 5.0  # s
_CONNECT_WITHIN = 3.0  # s


@dataclass
class _Run:
    throttle: float
    seconds: float
    turn: float
    started: float | None = None
    lasted: float | None = None
    fault: str = ""


class Rig:
    """Use it in a `with` block. The motor turns only within `run`; leaving the block is neutral."""

    def __init__(self, settings: Settings) -> None:
        # Until the polarity is known, a brake pulse might drive the car.
        servo = replace(settings.servo, brake=0.0)
        self._bridge = ServoBridge(replace(settings, servo=servo))
        self._arming_time = servo.arming_time
        self.pulse_range = self._bridge.pulse_range
        self.steering = servo.steering_centre  # us
        self._run: _Run | None = None
        self._stop = threading.Event()
        self._thread = threading.Thread(target=self._tick_until_stopped, daemon=True)

    def __enter__(self) -> Rig:
        self._thread.start()
        try:
            self.wait_until_ready()
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        self._stop.set()
        self._bridge.close()

    def wait_until_ready(self) -> None:
        started = time.monotonic()
        while (status := self._bridge.status).reason:
            starting = self._bridge.start_time if status.connected or status.opening else 0.0
            patience = _CONNECT_WITHIN + starting + (self._arming_time if status.connected else 0.0)
            if time.monotonic() - started > patience or (status.armed and not status.engaged):
                raise InputError(
                    status.reason
                    if status.engaged
                    else "the board had a fault, or the connection to it was lost"
                )
            time.sleep(self._bridge.period)

    def run(self, throttle: float, seconds: float, turn: float = 0.0) -> float:
        """Drive, then stop. Returns the seconds for which the throttle was really sent."""
        self.wait_until_ready()
        run = self._run = _Run(throttle, min(seconds, LONGEST_RUN), turn)
        try:
            while run.lasted is None and self._thread.is_alive():
                time.sleep(self._bridge.period)
        finally:
            self._run = None
        if run.fault or run.lasted is None:
            raise InputError(f"the run was cut short: {run.fault or 'the bridge stopped'}")
        return run.lasted

    def _tick_until_stopped(self) -> None:
        try:
            while not self._stop.wait(self._bridge.period):
                self._tick(self._run)
        finally:
            self._bridge.close()

    def _tick(self, run: _Run | None) -> None:
        if run is None or run.lasted is not None:
            self._send(0.0)
            return
        now = time.monotonic()
        run.started = run.started or now
        if now - run.started < run.seconds and not run.fault:
            self._send(run.throttle, run.turn)
            run.fault = self._bridge.status.reason
        else:
            self._send(0.0)
            run.lasted = now - run.started

    def _send(self, throttle: float, turn: float = 0.0) -> None:
        self._bridge.command_raw(self.steering, throttle, turn)
        self._bridge.tick()
