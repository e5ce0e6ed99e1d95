"""What a drive recorded of its own motion, as arrays with an entry for each frame."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.settings import Settings, VehicleSettings
from drive_by_vision.maps.keyframe_map import Motion
from drive_by_vision.maps.odometer import MAX_GAP, Odometer, steering_in
from drive_by_vision.recordings import Frame
from drive_by_vision.recordings.times import usual_step


@dataclass(frozen=True, eq=False)
class Signals:
    motion: Motion
    times: Array  # s
    clock: Array  # the same without the pauses in the recording
    speed: Array  # commanded
    steering: Array  # commanded; all 0 where it was not recorded
    steps: Array  # x, y and yaw from the frame before; without a pose, only their length counts
    has_pose: bool

    @classmethod
    def of(cls, frames: Sequence[Frame], motion: Motion, settings: Settings) -> Signals:
        has_pose = any(a.pose is not None and b.pose is not None for a, b in pairwise(frames))
        vehicle = settings.vehicle.as_commanded()
        # Straight steps keep their length, in whatever unit the speeds are.
        straight = replace(vehicle, wheelbase=math.inf, kind="ackermann")
        odometer = Odometer(vehicle if has_pose else straight)
        times = np.array([frame.time for frame in frames])
        periods = np.diff(times, prepend=times[0])
        return cls(
            motion,
            times,
            np.cumsum(np.where(periods > MAX_GAP, min(usual_step(times) or 0, MAX_GAP), periods)),
            _held([frame.speed for frame in frames]),
            _held([steering_in(frame, vehicle) for frame in frames]),
            np.array([odometer.advance(frame) for frame in frames]),
            has_pose,
        )

    @property
    def distances(self) -> Array:
        return np.copysign(np.hypot(self.steps[:, 0], self.steps[:, 1]), self.steps[:, 0])

    def steered(self, vehicle: VehicleSettings) -> Array:
        """The turn on the way to each frame, by the steering alone."""
        lag = vehicle.speed_lag if vehicle.is_differential else vehicle.steering_lag
        steering = np.interp(self.clock - lag - 0.05, self.clock, self.steering)
        if vehicle.is_differential:
            return np.asarray(steering * np.diff(self.clock, prepend=0.0))
        return np.asarray(self.distances * np.tan(steering) / vehicle.wheelbase)

    def scaled(self, factor: float) -> Signals:
        """With every distance so many times as long; a negative factor turns them round."""
        steps = self.steps * [factor, factor, 1.0]
        speed = self.speed if self.motion == "odometry" else self.speed * factor
        return replace(self, steps=steps, speed=speed)

    def first(self, count: int) -> Signals:
        names = ("times", "clock", "speed", "steering", "steps")
        return replace(self, **{name: getattr(self, name)[:count] for name in names})

    def with_turns_mirrored(self) -> Signals:
        return replace(self, steps=self.steps * [1, -1, -1])


def over_legs(steps: Array, frames: Array) -> Array:
    """Sums of the frames' steps from each view of each window to the next."""
    return np.diff(np.cumsum(steps)[frames])


def poses_along(steps: Array, start: Pose) -> list[Pose]:
    poses = [start]
    for step in steps[1:].tolist():
        poses.append(poses[-1].then(Pose(*step)))
    return poses


def _held(values: list[float | None]) -> Array:
    """Each holds until the next."""
    given = np.array([0.0, *values], float)
    return given[np.maximum.accumulate(np.isfinite(given) * np.arange(len(given)))][1:]
