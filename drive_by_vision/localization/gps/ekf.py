"""A Kalman filter on the car's pose in the map's frame, and on the drift of its GPS."""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, arc, wrap

GPS_PERIOD = 0.19  # s; quicker fixes are repeats, or drawn between two real ones

# The curvature is what odometry does not explain: a trim with it, and all of it without.
X, Y, YAW, _SPEED, _CURVATURE, _GAIN, _DRIFT_X, _DRIFT_Y = range(8)
_DRIFT = [_DRIFT_X, _DRIFT_Y]
_DRIFT_TIME = 20.0  # s
_DRIFT_SHARE = 0.5  # of a receiver's variance; the rest is new with each fix
_ACCELERATION = 1.5  # m/s in a second, for a full-size car
_FULL_SIZE = 2.6  # m of wheelbase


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
