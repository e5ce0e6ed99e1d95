"""GPS and vision in one EKF. Each is checked against the track that both have drawn so far."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from drive_by_vision.core.actuators import Actuators
from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose, arc, wrap
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix
from drive_by_vision.localization.observation import Area
from drive_by_vision.maps.keyframe_map import AnyMap
from drive_by_vision.maps.trace_map import TraceMap
from drive_by_vision.recordings.track import metres_from

GPS_PERIOD = 0.19  # s; quicker fixes are repeats, or drawn between two real ones

# The curvature is what odometry does not explain: a trim with it, and all of it without.
X, Y, YAW, _SPEED, _CURVATURE, _GAIN, _DRIFT_X, _DRIFT_Y = range(8)
_DRIFT = [_DRIFT_X, _DRIFT_Y]
_DRIFT_TIME = 20.0  # s
_DRIFT_SHARE = 0.5  # of a receiver's variance; the rest is new with each fix
_ACCELERATION = 1.5  # m/s in a second, for a full-size car
_FULL_SIZE = 2.6  # m of wheelbase
_GATE = 16.0  # squared deviations
_STALE = 2.0  # s, of a fix and of the track
_JUMP = 6.0  # s that GPS must contradict a tracking camera before it is heard
_VISION_WINS = 1.0  # s that the camera must contradict the track
_GPS_WINS = 10.0  # s that GPS must contradict it, with no camera
_MAX_BLIND = 5.0  # s with neither


class MapEkf:
    def __init__(self, start: Pose, spread: Array, wheelbase: float, gps_noise: float) -> None:
        """`spread` holds the deviations of x, y and yaw; `gps_noise` is in m on each axis."""
        self._wheelbase, self.gps_noise = wheelbase, gps_noise
        self._had_odometry = False
        self.state = np.array([*start, 0.0, 0.0, 1.0, 0.0, 0.0])
        drift = gps_noise * math.sqrt(_DRIFT_SHARE)
        deviations = [*spread, 4 * wheelbase, 0.05 / wheelbase, 0.1, drift, drift]
        self.covariance = np.diag(np.square(deviations))

    @property
    def pose(self) -> Pose:
        x, y, yaw = self.state[:3].tolist()
        return Pose(x, y, wrap(yaw))

    def move(self, period: float, odometry: tuple[float, float] | None) -> Array:
        """`odometry` is the distance and the turn. Returns the jacobian of the new state."""
        state, wheelbase, jacobian = self.state, self._wheelbase, np.eye(8)
        if odometry and not self._had_odometry:
            self._forget(_CURVATURE, 0.05 / wheelbase)
        self._had_odometry = odometry is not None
        if (
            not odometry and state[_SPEED] < -wheelbase
        ):  # positions alone cannot tell it from forwards
            self._turn_round()
        cause, reading, turned = (_GAIN, *odometry) if odometry else (_SPEED, period, 0.0)
        distance = state[cause] * reading
        turn = turned * state[_GAIN] + state[_CURVATURE] * distance
        dx, dy, _ = Pose(0.0, 0.0, state[YAW]).then(arc(distance, turn))
        middle = state[YAW] + turn / 2
        along = np.array([math.cos(middle), math.sin(middle), state[_CURVATURE]])
        by_turn = np.array([-dy / 2, dx / 2, 1.0])
        jacobian[:2, YAW] = -dy, dx
        jacobian[:3, cause] = along * reading + by_turn * turned
        jacobian[:3, _CURVATURE] = by_turn * distance
        state[:3] += dx, dy, turn

        driven = abs(distance) / wheelbase
        noise = np.zeros(8)
        noise[[X, Y]] = (0.01 * wheelbase) ** 2 * (driven + 0.1 * period)
        noise[_SPEED] = _ACCELERATION**2 * wheelbase / _FULL_SIZE * period
        if odometry:
            noise[YAW] = 0.01**2 * driven + 0.03**2 * abs(turn)
            noise[_CURVATURE], noise[_GAIN] = (2e-4 / wheelbase) ** 2 * driven, 5e-4**2 * driven
        else:
            jacobian[_CURVATURE, _CURVATURE] = math.exp(-driven / 8)  # bends end
            noise[YAW], noise[_CURVATURE] = 0.01**2 * driven, (0.06 / wheelbase) ** 2 * driven
        kept = jacobian[_DRIFT, _DRIFT] = math.exp(-period / _DRIFT_TIME)
        noise[_DRIFT] = _DRIFT_SHARE * self.gps_noise**2 * (1 - kept**2)
        state[_CURVATURE:] *= jacobian.diagonal()[_CURVATURE:]
        self.covariance = jacobian @ self.covariance @ jacobian.T + np.diag(noise)
        self.covariance[:3, :3] += np.outer(along, along) * (0.04 * wheelbase) ** 2 * driven
        if odometry and period:
            state[_SPEED] = distance / period
            self.covariance[_SPEED] = self.covariance[:, _SPEED] = jacobian[_SPEED] = 0.0
            self.covariance[_SPEED, _SPEED] = (0.3 * wheelbase) ** 2
        return jacobian

    def see_gps(self, point: Array, gate: float, age: float = 0.0) -> bool:
        """Each `see` gives False, and changes nothing, if the squared surprise passes `gate`."""
        jacobian = np.eye(8)[:2] + np.eye(8)[_DRIFT]
        variance = (1 - _DRIFT_SHARE) * self.gps_noise**2
        facing = np.array([math.cos(self.state[YAW]), math.sin(self.state[YAW])])
        now = point + age * self.state[_SPEED] * facing
        return self._correct(now - jacobian @ self.state, jacobian, np.full(2, variance), gate)

    def see_pose(self, pose: Pose, spread: Array, gate: float) -> bool:
        innovation = np.subtract(pose, self.state[:3])
        innovation[YAW] = wrap(innovation[YAW])
        return self._correct(innovation, np.eye(8)[:3], np.square(spread), gate)

    def see_lane(self, lane: Pose, sideways: float, turned: float, gate: float) -> bool:
        """The car is on the line through `lane`, within those deviations."""
        jacobian = np.zeros((2, 8))
        jacobian[0, :2], jacobian[1, YAW] = (-math.sin(lane.yaw), math.cos(lane.yaw)), 1.0
        _, left, yaw = self.pose.seen_from(lane)
        return self._correct(-np.array([left, yaw]), jacobian, np.square([sideways, turned]), gate)

    def _correct(self, innovation: Array, jacobian: Array, variances: Array, gate: float) -> bool:
        shared = self.covariance @ jacobian.T
        weight = np.linalg.inv(jacobian @ shared + np.diag(variances))
        if not innovation @ weight @ innovation <= gate:
            return False
        self.state += shared @ weight @ innovation
        shrunk = self.covariance - shared @ weight @ shared.T
        self.covariance = (shrunk + shrunk.T) / 2
        return True

    def _turn_round(self) -> None:
        signs = np.ones(8)
        signs[[_SPEED, _CURVATURE]] = -1
        self.state *= signs
        self.state[YAW] += math.pi
        self.covariance *= np.outer(signs, signs)

    def _forget(self, entry: int, deviation: float) -> None:
        self.state[entry] = self.covariance[entry] = self.covariance[:, entry] = 0.0
        self.covariance[entry, entry] = deviation**2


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
        return distance, self._settings.vehicle.turn(distance, steering, period)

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
