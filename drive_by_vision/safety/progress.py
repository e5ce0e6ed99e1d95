"""Whether the car gets on when it is told to, and how long it has stood without knowing why."""

from __future__ import annotations

import math

from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Event, Fix
from drive_by_vision.safety import events

_BREAKAWAY = 1.5  # wheelbases a second that any motor is taken to turn at
_MOST_BREAKAWAY = 0.5  # m/s, since the car may be pushing against someone
_FADES = 10.0  # s; what held the car may have been a rug's edge
_FREED = 1.0  # wheelbases
_SETTLES = 1.0  # s; while the car pushed, its pose ran ahead of the pictures


class ProgressMonitor:
    """A motor's dead band looks like a stall at first, but a little more throttle ends it."""

    def __init__(self, settings: Settings) -> None:
        self._control, self._wheelbase = settings.control, settings.vehicle.wheelbase
        self._breakaway = min(_BREAKAWAY * self._wheelbase, _MOST_BREAKAWAY)
        self._fix: Fix | None = None
        self._time = math.inf
        self.forget()

    def forget(self) -> None:
        """When a person engages the car."""
        self.least_speed = 0.0  # at which the motor has been seen to turn
        self._pushed_for = self._stood_for = 0.0
        self._stalled_at: Pose | None = None

    @property
    def stall(self) -> Event | None:
        return events.STALLED() if self._stalled_at else None

    def observe(self, fix: Fix) -> None:
        self._fix = fix
        if not (self._stalled_at and fix.pose and fix.state == "tracking"):
            return
        if self._stood_for < _SETTLES:
            self._stalled_at = fix.pose
        elif math.dist(self._stalled_at[:2], fix.pose[:2]) > _FREED * self._wheelbase:
            self._stalled_at = None

    def advance(self, now: float, speed: float, *, is_lost: bool, is_driving: bool) -> Event | None:
        """`speed` has been commanded since the last call. Gives why the car must be disengaged."""
        control, fix = self._control, self._fix
        period, self._time = min(max(now - self._time, 0.0), control.timeout), now
        if fix and fix.stalled and speed > 0:
            self._pushed_for += period
            if speed < self._breakaway:
                raised = max(self.least_speed, speed) + self._breakaway * period / (
                    control.stall_time / 2
                )
                self.least_speed = min(raised, self._breakaway)
            if self._pushed_for > control.stall_time:
                self._stalled_at, self._pushed_for, self.least_speed = fix.pose or Pose(), 0.0, 0.0
        elif speed > 0:
            self._pushed_for = 0.0
            self.least_speed *= math.exp(-period / _FADES)
        self._stood_for = (
            0.0 if is_driving else self._stood_for + period * bool(is_lost or self._stalled_at)
        )
        if not 0 < control.patience < self._stood_for:
            return None
        return (events.STALLED_TOO_LONG if self._stalled_at else events.LOST_TOO_LONG)(
            control.patience
        )
