"""Where a recorded drive went, from its noisy GPS, with all of the drive known."""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.settings import Settings
from drive_by_vision.localization.gps.fusion import GPS_PERIOD, MapEkf
from drive_by_vision.maps.roads.labels import labels_of
from drive_by_vision.maps.roads.lane_index import LaneIndex

_GATE = 16.0
_LANE_SIDEWAYS, _LANE_TURN = 0.4, 0.15  # wheelbases and rad, for each wheelbase driven
_SAME_LANE = 2.0  # wheelbases
_MAX_MISS = 4.0  # times the GPS noise, from the plain fit to the fixes


def poses_in_hindsight(
    times: Array, fixes: Array, odometry: Array | None, lanes: LaneIndex, settings: Settings
) -> Array:
    """Rows of x, y and yaw; NaN where the fixes, which are in metres, leave a gap.

    Smoothing alone cannot remove drift. A lane pins the car sideways, and after a turn that
    also pins it along the road. `odometry` has the distance and the turn up to each frame.
    """
    plain = labels_of(np.column_stack([times, fixes]), times, settings.vehicle).poses
    poses = plain.copy()
    known = np.flatnonzero(np.isfinite(plain).all(axis=1))
    for run in np.split(known, np.flatnonzero(np.diff(known) > 1) + 1) if len(known) else ():
        moves = None if odometry is None else odometry[run]
        beside = np.full((len(run), 3), np.nan)
        start = _first_pose(plain[run], _MAX_MISS * settings.localization.gps_noise)
        for _ in range(3):
            poses[run] = _smoothed(start, times[run], fixes[run], moves, beside, settings)
            start = Pose(*poses[run[0]].tolist())
            beside = lanes.project(poses[run])
            beside[np.hypot(*(beside - poses[run])[:, :2].T) > _SAME_LANE * lanes.scale] = np.nan
    # Odometry that is plainly wrong, such as a pedal's, can lead the filter away from the fixes.
    astray = np.hypot(*(poses - plain)[:, :2].T) > _MAX_MISS * settings.localization.gps_noise
    if odometry is not None and astray.mean() > 0.02:
        return poses_in_hindsight(times, fixes, None, lanes, settings)
    poses[astray] = plain[astray]
    return poses


def _first_pose(poses: Array, clear: float) -> Pose:
    """A standing car seems to drift any way, so it faces where it first gets `clear` m away."""
    moves = poses[:, :2] - poses[0, :2]
    dx, dy = moves[np.minimum(np.hypot(*moves.T), clear).argmax()]
    return Pose(float(poses[0, 0]), float(poses[0, 1]), math.atan2(dy, dx))


def _smoothed(
    start: Pose,
    times: Array,
    fixes: Array,
    odometry: Array | None,
    lanes: Array,
    settings: Settings,
) -> Array:
    """Forwards through the filter, then backwards as Rauch, Tung and Striebel do."""
    wheelbase, noise = settings.vehicle.wheelbase, settings.localization.gps_noise
    car = MapEkf(start, np.array([2 * noise, 2 * noise, 0.5]), wheelbase, noise)
    states, steps = [car.state.copy()], []
    fixed_at, on_lane = -math.inf, start
    for row in range(1, len(times)):
        before = car.covariance.copy()
        move = None if odometry is None else (odometry[row, 0], odometry[row, 1])
        jacobian = car.move(times[row] - times[row - 1], move)
        steps.append((car.state.copy(), np.linalg.solve(car.covariance, jacobian @ before).T))
        if times[row] - fixed_at >= GPS_PERIOD and car.see_gps(fixes[row], _GATE):
            fixed_at = times[row]
        lane = Pose(*lanes[row].tolist())
        if math.dist(lane[:2], on_lane[:2]) > wheelbase:
            car.see_lane(lane, _LANE_SIDEWAYS * wheelbase, _LANE_TURN, _GATE)
            on_lane = lane
        states.append(car.state.copy())
    for row, (expected, gain) in reversed(list(enumerate(steps))):
        states[row] += gain @ (states[row + 1] - expected)
    return np.array(states)[:, :3]
