"""GPS and vision together. Each is checked against the track that both have drawn so far."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from drive_by_vision.core.actuators import Actuators
from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix
from drive_by_vision.localization.gps.ekf import GPS_PERIOD, MapEkf
from drive_by_vision.localization.observation import Area
from drive_by_vision.maps.keyframe_map import AnyMap
from drive_by_vision.maps.trace_map import TraceMap
from drive_by_vision.recordings.track import metres_from

_GATE = 16.0  # squared deviations
_STALE = 2.0  # s, of a fix and of the track
_JUMP = 6.0  # s that GPS must contradict a tracking camera before it is heard
_VISION_WINS = 1.0  # s that the camera must contradict the track
_GPS_WINS = 10.0  # s that GPS must contradict it, with no camera
_MAX_BLIND = 5.0  # s with neither


class GpsFusion:
    def __init__(self, any_map: AnyMap, settings: Settings) -> None:
        if any_map.annotations.origin is None:
            raise InputError(
                "localization.fuse_gps needs a map that was taught with GPS, and this one was not"
            )
        self._origin, self._settings = np.array(any_map.annotations.origin), settings
        self._wheelbase = settings.vehicle.wheelbase
        # A map of roads knows the size of its car even where the settings do not.
        self._knows_the_car = (
            not isinstance(any_map, TraceMap) or 0.5 < self._wheelbase / any_map.network.scale < 2
        )
        if not self._knows_the_car:
            self._wheelbase = any_map.road_map.network.scale
        self._wheels: Actuators | None = None
        self._point, self._fixed_at = np.zeros(2), -math.inf
        self._noise = settings.localization.gps_noise
        self._restart(-math.inf)

    def _restart(self, time: float) -> None:
        self._time = time
        self._filter: MapEkf | None = None
        self._seen: Pose | None = None
        self._apart_since, self._used = math.inf, -math.inf
        self._heard = {"vision": -math.inf, "gps": -math.inf}  # when each was last believed
        self._refused = {"vision": math.inf, "gps": math.inf}  # and since when it has not been
        self._blind_start: Array | None = None  # where GPS began, while the heading is unknown

    def commanded(self, speed: float, steering: float) -> None:
        self._wheels = self._wheels or Actuators(self._settings.vehicle)
        self._wheels.command(speed, steering)

    def receive(self, lat: float, lon: float, time: float, deviation: float | None) -> None:
        if abs(lat) <= 90 and abs(lon) <= 360 and (lat or lon) and math.isfinite(time):
            self._point, self._fixed_at = metres_from(self._origin, np.array([[lat, lon]]))[0], time
            is_told = deviation is not None and 0 < deviation < math.inf
            self._noise = (
                deviation if deviation and is_told else self._settings.localization.gps_noise
            )

    def area(self, time: float) -> Area | None:
        """Where vision should search. A short jump must not pull it off a place that it holds."""
        if abs(time - self._fixed_at) > _STALE:
            self._apart_since = math.inf
            return None
        reach = self._settings.localization.gps_reach + 3 * self._noise
        area = Area(float(self._point[0]), float(self._point[1]), reach, "GPS")
        if self._seen is None:
            return area
        agrees = area.holds(np.array(self._seen))
        self._apart_since = math.inf if agrees else min(self._apart_since, time)
        return None if time - self._apart_since < _JUMP else area

    def fused(self, fix: Fix, speed: float | None) -> Fix:
        """Only the pose on the map changes: GPS is too coarse to steer by."""
        time, period = fix.time, fix.time - self._time
        if not 0 <= period <= _STALE:
            self._restart(time)
        elif self._filter:
            self._filter.move(period, self._odometry(period, speed))
        self._time, self._seen = time, fix.pose if fix.source else None
        if self._seen is not None:
            self._see_vision(self._seen, np.array(fix.deviation))
        if abs(time - self._fixed_at) <= _STALE and abs(self._fixed_at - self._used) >= GPS_PERIOD:
            self._used = self._fixed_at
            self._see_gps()
        if time - max(self._heard.values()) > _MAX_BLIND:
            self._filter = None
        if self._filter is None:
            return fix
        fresh = {"vision": self._heard["vision"] == time, "gps": time - self._heard["gps"] < _STALE}
        return replace(
            fix,
            pose=self._filter.pose,
            deviation=tuple(np.sqrt(self._filter.covariance.diagonal()[:3]).tolist()),
            source="+".join(name for name in fresh if fresh[name]) or "reckoning",
        )

    def _odometry(self, period: float, speed: float | None) -> tuple[float, float] | None:
        if self._wheels is None or not self._knows_the_car:
            return None
        distance, steering = self._wheels.advance(period)
        if speed is not None and math.isfinite(speed):
            distance = speed * period
        return distance, distance * math.tan(steering) / self._wheelbase

    def _see_vision(self, pose: Pose, deviation: Array) -> None:
        believed = self._filter is not None and self._filter.see_pose(pose, deviation, _GATE)
        is_first = self._filter is None or self._blind_start is not None
        if self._has_won("vision", believed, 0.0 if is_first else _VISION_WINS):
            self._start(pose, deviation)
        self._blind_start = None

    def _see_gps(self) -> None:
        point, spread = self._point, np.array([self._noise, self._noise, math.pi])
        if self._filter is None:
            self._blind_start = point
        if self._blind_start is not None:
            # A Kalman filter cannot recover from a heading that is wholly wrong.
            dx, dy = (point - self._blind_start).tolist()
            if math.hypot(dx, dy) > 5 * self._noise:
                self._blind_start, spread[2] = None, 0.4
            self._has_won("gps", False, 0.0)
            self._start(Pose(float(point[0]), float(point[1]), math.atan2(dy, dx)), spread)
            return
        assert self._filter is not None
        self._filter.gps_noise = self._noise
        believed = self._filter.see_gps(point, _GATE, self._time - self._fixed_at)
        is_blind = self._time - self._heard["vision"] > _STALE
        if self._has_won("gps", believed, _GPS_WINS if is_blind else math.inf):
            self._filter = None

    def _has_won(self, source: str, believed: bool, patience: float) -> bool:
        """Whether a source has contradicted the track for so long that the track must go."""
        since = min(self._refused[source], self._time)
        has_won = not believed and self._time - since >= patience
        self._refused[source] = math.inf if believed or has_won else since
        if believed or has_won:
            self._heard[source] = self._time
        return has_won

    def _start(self, pose: Pose, deviation: Array) -> None:
        self._filter = MapEkf(pose, deviation, self._wheelbase, self._noise)
