"""Bundle adjustment of short windows of a drive, for a camera that rides on a car.

The unknowns are the camera, which all windows share, each view's pose, and each corner's inverse
depth. A car rolls on level ground and does not slide, and that ties the camera's axes to the car's.
Depths and poses are eliminated by Schur complements (variable projection, after Golub and Pereyra),
which leaves SciPy's trust-region solver the camera alone.

The axes are right, down and ahead. Each window is one unit long. It is always taken to go
forwards, so where the car backed up, the depths come out negative. A window whose
length is NaN is a turn on the spot, in which the lens only swings sideways.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.optimize import least_squares

from drive_by_vision.core.arrays import Array
from drive_by_vision.teach.calibration.camera_model import CameraModel
from drive_by_vision.teach.calibration.tracks import LEGS, Windows
from drive_by_vision.vision.view import attitude

_RIGHT, _DOWN, _AHEAD, _YAW, _TILT, _ROLL = range(6)
# The first view is the origin, so its `down` is free for the window's length in camera heights.
_STEEPNESS = _DOWN
_POSES = 6 * (LEGS + 1)
_NUDGE = 1e-6
_MOST_TRIALS = 20
_SETTLED = 0.5  # of the cost, which a further step would save
_OUTLIER = 1.5  # standard deviations at which a corner counts half
_SHAKE = 0.015  # rad by which the body tilts and rolls on its springs
_SLIDE = 0.03  # rad between the way that the rear axle faces and the way that it goes
_BEHIND = 0.02  # inverse depth by which a corner may seem to lie beyond infinity
_NOISE = 0.6  # of a corner, over what its contrast alone suggests
_HORIZON = 0.08  # rad below which the ground is near enough to be measured
_SAME_LEVEL, _NEAR_SWEEP = 0.08, 0.3  # shares of the camera's height
_ROUGHNESS = 0.03  # of the ground, likewise
_LEAST_GROUND, _LEAST_INLIERS = 8, 12  # corners
# On the spot, the swing of the lens sets the unit. Near corners then pass for more turn, which
# only far ones can deny, so those in the upper half of the picture are drawn towards infinity.
_PIVOT_LEVER, _PIVOT_DEPTH = 0.3, 0.5
_HANDHELD = 6.0  # times the shake and slide of a car
_DRIFT = 1 / np.sqrt(np.arange(1, LEGS + 1))[:, None, None]  # a corner's error adds up


class Motion(NamedTuple):
    """By window."""

    turns: Array  # rad in each leg
    shares: Array  # of the window's length, in each leg
    direction: Array  # 1 forwards, -1 backwards, and 0 where the corners are too far off to tell
    inliers: Array  # how many corners fit

    @property
    def is_sound(self) -> Array:
        return np.asarray(self.inliers >= _LEAST_INLIERS)


class _Normal(NamedTuple):
    """The normal equations of each window, over its poses and then the camera."""

    hessian: Array
    gradient: Array
    depth_firmness: Array
    depth_gradient: Array
    depth_coupling: Array


class Bundle:
    def __init__(
        self, windows: Windows, lengths: Array, camera: CameraModel, *, is_handheld: bool = False
    ) -> None:
        """`lengths` are the windows', roughly, and in the unit of the camera's `forward`."""
        self._windows, self.camera = windows, camera
        self._lengths, self._rolls = np.nan_to_num(lengths, nan=1.0), np.isfinite(lengths)
        self._pixels = np.nan_to_num(windows.pixels).astype(float)
        self._seen = np.isfinite(windows.pixels[:, 1:, :, 0])
        self._direction = 1.0 - self._rolls
        self._depths = np.zeros(self._pixels[:, 0, :, 0].shape)
        self._poses = np.zeros((len(windows), LEGS + 1, 6))
        elapsed = windows.times - windows.times[:, :1]
        self._poses[..., _AHEAD] = elapsed / elapsed[:, -1:] * self._rolls[:, None]
        self._poses[..., _YAW] = self._first_yaws()
        self._yaw_rates = np.zeros(elapsed.shape)
        self._on_ground = np.zeros(self._depths.shape)
        self._held_focal, self._firmness = camera.log_focal, 1 / _HANDHELD if is_handheld else 1.0
        self.refine(6.0, 6.0, 3.0, 3.0)

    def refine(self, *tolerances: float) -> None:
        """A Gauss-Newton step on the poses and depths for each tolerance."""
        for tolerance in tolerances:
            self._step(self._normal(tolerance, with_camera=False), np.zeros(0))

    def settle(self) -> None:
        """Takes the directions and yaw rates as they now seem, and holds them from here on."""
        firmness = self._normal(_OUTLIER, with_camera=False).depth_firmness
        votes = np.clip(self._depths * np.sqrt(firmness) / 3, -1, 1) * self._fits()
        is_clear = np.abs(votes.sum(axis=1)) > 0.5 * np.abs(votes).sum(axis=1) + 1
        self._direction = np.where(self._rolls, np.sign(votes.sum(axis=1)) * is_clear, 1.0)
        turns, periods = np.diff(self._poses[..., _YAW]), np.diff(self._windows.times)
        turns, periods = (
            np.pad(one, ((0, 0), (1, 0))) + np.pad(one, ((0, 0), (0, 1)))
            for one in (turns * (periods > 0), periods)
        )
        self._yaw_rates = turns / np.maximum(periods, 1e-9)

    def fit_camera(
        self, prior: CameraModel, deviations: CameraModel, tolerance: float = _OUTLIER
    ) -> Array:
        """Gives the covariance of the camera, by how much the windows disagree."""
        spread = np.array(deviations)
        best = np.inf, self.camera, self._poses, self._depths, self._normal(tolerance)
        jacobians = {}

        def reduced(values: Array) -> Array:
            """Few numbers with the cost, gradient and curvature of all the misses."""
            nonlocal best
            _, start, self._poses, self._depths, normal = best
            self.camera = CameraModel(*(prior + values * spread).tolist())
            self._step(normal, np.subtract(self.camera, start))
            # That step is of first order. After a long one, all corners look like outliers.
            if abs(self.camera.log_focal - start.log_focal) > 0.02:
                self.refine(8 * tolerance, tolerance)
            normal = self._normal(tolerance)
            hessian, gradients = _camera_equations(normal)
            hessian = hessian * np.outer(spread, spread) + np.eye(len(values))
            root = np.linalg.cholesky(hessian)
            pull = np.linalg.solve(root, gradients.sum(axis=0) * spread + values)
            pull *= pull @ pull > _SETTLED
            cost = self._cost(tolerance) + values @ values
            if cost < best[0]:
                best = cost, self.camera, self._poses, self._depths, normal
            jacobians[values.tobytes()] = np.vstack([root.T, np.zeros(len(values))])
            return np.append(pull, np.sqrt(max(cost - pull @ pull, 0.0)))

        start = np.subtract(self.camera, prior) / spread
        start[np.abs(start) > 50] = 0.0  # what is now held
        least_squares(reduced, start, lambda one: jacobians[one.tobytes()], max_nfev=_MOST_TRIALS)
        _, self.camera, self._poses, self._depths, normal = best
        hessian, gradients = _camera_equations(normal)
        inverse = np.linalg.inv(hessian + np.diag(spread**-2.0))
        gradients -= gradients.mean(axis=0)
        return np.asarray(inverse + inverse @ gradients.T @ gradients @ inverse)

    def motion(self) -> Motion:
        has_leg = self._windows.has_leg
        return Motion(
            np.diff(self._poses[..., _YAW]) * has_leg,
            self._legs(self._poses)[0] * has_leg,
            self._direction * self._rolls,
            self._fits().sum(axis=1),
        )

    @property
    def ground(self) -> Array:
        """Each window's length in camera heights, where corners of the ground tell it; else NaN."""
        steepness = np.abs(self._poses[:, 0, _STEEPNESS])
        return np.where(self._on_ground.any(axis=1), steepness, np.nan)

    def _first_yaws(self) -> Array:
        """From the median change of bearing."""
        rays = self.camera.rays(self._pixels) @ self._mounting(self.camera).T
        turns = np.diff(np.arctan2(rays[..., _RIGHT], rays[..., _AHEAD]), axis=1)
        turns[~self._seen & self._seen.any(axis=2, keepdims=True)] = np.nan
        medians = np.nanmedian(turns, axis=2) * self._seen.any(axis=2)
        return np.pad(np.cumsum(medians, axis=1), ((0, 0), (1, 0)))

    @staticmethod
    def _mounting(camera: CameraModel) -> Array:
        return attitude(camera.pitch, camera.roll, camera.yaw)

    def _attitudes(self, camera: CameraModel, poses: Array) -> Array:
        """Take the camera's axes to the window's."""
        return np.asarray(_rotations(poses) @ self._mounting(camera))

    def _skews(self, camera: CameraModel, pixels: Array) -> Array:
        """By view, the turn between reading the picture's middle row and each pixel's."""
        return np.asarray(camera.readout * self._yaw_rates[..., None] * pixels[..., 1])

    def _rays(self, camera: CameraModel, poses: Array, pixels: Array | None = None) -> Array:
        """Through the corners of the first view, or other pixels of it, in the window's axes."""
        pixels = self._pixels[:, 0] if pixels is None else pixels
        rays = camera.rays(pixels) @ self._attitudes(camera, poses[:, 0]).transpose(0, 2, 1)
        rays = _turned(rays, self._skews(camera, pixels[:, None])[:, 0])
        return np.asarray(rays / np.linalg.norm(rays, axis=2)[..., None])

    def _misses(self, camera: CameraModel, poses: Array, depths: Array) -> Array:
        """Window x view x corner x 2, in standard deviations. The first view's are the depth's."""
        rays, misses = self._rays(camera, poses), np.empty(self._pixels.shape)
        points = rays[:, None] - depths[:, None, :, None] * poses[:, 1:, None, :3]
        points = _turned(points, -self._skews(camera, self._pixels)[:, 1:])
        points = points @ self._attitudes(camera, poses[:, 1:])
        across, down = camera.misses(points, self._pixels[:, 1:])
        whitening = self._windows.whitening[:, None] / _NOISE
        for row in (0, 1):
            misses[:, 1:, :, row] = whitening[..., row, 0] * across + whitening[..., row, 1] * down
        misses[:, 1:] *= _DRIFT * self._seen[..., None]
        is_behind = self._depths * self._direction[:, None] < 0
        firmness = np.where(
            self._rolls[:, None] | (self._pixels[:, 0, :, 1] > 0), 0.03, 1 / _PIVOT_DEPTH
        )
        misses[:, 0, :, 0] = depths * np.where(is_behind, 1 / _BEHIND, firmness)
        off_ground = depths / (poses[:, :1, _STEEPNESS] + 1e-9) - rays[..., _DOWN]
        misses[:, 0, :, 1] = (
            off_ground * self._on_ground * np.exp(camera.log_focal - self._held_focal)
        )
        return misses

    def _fits(self) -> Array:
        squares = np.square(self._misses(self.camera, self._poses, self._depths)).sum(axis=3)
        return np.asarray(self._seen[:, 0] & (squares[:, 1:].max(axis=1) < (3 * _OUTLIER) ** 2))

    def expected(self, pixels: Array, steepness: Array | None = None, views: int = LEGS) -> Array:
        """Where pixels of the first views lie in the later ones: window x view x pixel.

        They are on a ground of that steepness, or with None as deep as the corners. NaN is unknown.
        """
        rays, poses = self._rays(self.camera, self._poses, pixels), self._poses[:, 1 : views + 1]
        if steepness is None:
            depths = np.where(self._seen[:, 0], self._depths, np.nan)
        else:
            drops = np.where(rays[..., _DOWN] > _HORIZON, rays[..., _DOWN], np.nan)
            depths = drops * (steepness * self._direction)[:, None]
        points = rays[:, None] - depths[:, None, :, None] * poses[:, :, None, :3]
        points = _turned(points, -self._skews(self.camera, pixels[:, None])[:, 1 : views + 1])
        return self.camera.project(points @ self._attitudes(self.camera, poses))

    def drops(self, pixels: Array) -> Array:
        """The sine of the angle by which pixels of the first views lie below the horizon."""
        return self._rays(self.camera, self._poses, pixels)[..., _DOWN]

    def replace_corners(self, windows: Windows, on_ground: Array) -> None:
        """The same windows, measured better."""
        self._windows, self._pixels = windows, np.nan_to_num(windows.pixels).astype(float)
        was_seen, self._seen = self._seen[:, 0], np.isfinite(windows.pixels[:, 1:, :, 0])
        ground = self._rays(self.camera, self._poses)[..., _DOWN] * self._poses[:, :1, _STEEPNESS]
        self._depths = np.where(on_ground | ~was_seen, ground, self._depths)
        self._on_ground = np.zeros(self._depths.shape)
        self.refine(3.0, _OUTLIER)

    def find_ground(self, expected: Array) -> Array:
        """Gives the windows' lengths in camera heights, which are about as `expected`.

        The ground is where most of a window's corners lie equally far below the camera.
        """
        firmness = self._normal(_OUTLIER, with_camera=False).depth_firmness
        drops, nearness = self.drops(self._pixels[:, 0]), self._depths * self._direction[:, None]
        is_telling = self._fits() & (nearness * np.sqrt(firmness) > 10) & (drops > _HORIZON)
        logs = np.log(np.where(is_telling, nearness / np.maximum(drops, _HORIZON), np.nan))
        logs[~(np.abs(logs - np.log(expected)[:, None]) < _NEAR_SWEEP)] = np.nan
        is_near = np.abs(logs[:, :, None] - logs[:, None]) < _SAME_LEVEL
        members = is_near[np.arange(len(logs)), is_near.sum(axis=2).argmax(axis=1)]
        counts = members.sum(axis=1)
        self._on_ground = (
            members * (counts >= _LEAST_GROUND)[:, None] / (_ROUGHNESS * np.abs(drops) + 0.002)
        )
        means = np.exp(np.where(members, logs, 0).sum(axis=1) / np.maximum(counts, 1))
        steepness = np.where(counts >= _LEAST_GROUND, means, expected)
        self._poses[:, 0, _STEEPNESS] = np.nan_to_num(steepness, nan=1.0) * np.copysign(
            1, self._direction
        )
        return steepness

    @staticmethod
    def _legs(poses: Array) -> tuple[Array, Array]:
        """How far each goes ahead and to the left, by its mean heading."""
        steps, yaws = np.diff(poses, axis=-2), poses[..., _YAW]
        cos, sin = (of((yaws[..., 1:] + yaws[..., :-1]) / 2) for of in (np.cos, np.sin))
        right, ahead = steps[..., _RIGHT], steps[..., _AHEAD]
        return cos * ahead - sin * right, -cos * right - sin * ahead

    def _pose_priors(self, camera: CameraModel, poses: Array) -> Array:
        """What a car can do. The deviations are those at the present poses."""
        ahead, left = self._legs(poses)
        rolls = self._rolls[:, None]
        lever = np.where(
            rolls, (camera.forward * self._direction / self._lengths)[:, None], _PIVOT_LEVER
        )
        periods = np.diff(self._windows.times)
        usual = rolls * periods / periods.sum(axis=1, keepdims=True)
        # The lengths are rough, and so is the lever.
        swing = (
            np.abs(np.diff(self._poses[..., _YAW])) * (0.3 / self._lengths[:, None] + 0.05) * rolls
        )
        # In pixels, so to say: a longer lens makes all angles smaller, and must not gain by that.
        zoom = np.exp(camera.log_focal - self._held_focal)
        slack = (_SLIDE * usual + 0.003) / zoom / self._firmness
        priors = [
            poses[..., 0, :4] * [1e3, 1e-2, 1e3, 1e3],
            (ahead.sum(axis=-1, keepdims=True) - rolls) * 1e3,
            (ahead - usual) / (0.5 * usual + 1e-3),
            np.diff(poses[..., _YAW]) * np.where(periods > 0, 0.1, 1e3),
            (left - lever * np.diff(poses[..., _YAW])) / np.hypot(slack, 0.5 * swing / zoom),
            np.diff(poses[..., 1:, _DOWN], prepend=0) / (slack / 2),
            poses[..., _TILT] * zoom * self._firmness / _SHAKE,
            poses[..., _ROLL] * self._firmness / _SHAKE,
        ]
        return np.concatenate(priors, axis=-1)

    def _cost(self, tolerance: float) -> float:
        squares = np.square(self._misses(self.camera, self._poses, self._depths)).sum(axis=3)
        priors = self._pose_priors(self.camera, self._poses)
        robust = tolerance**2 * np.log1p(squares / tolerance**2).sum()
        return float(robust + np.square(priors).sum())

    def _normal(self, tolerance: float, *, with_camera: bool = True) -> _Normal:
        """By iteratively reweighted least squares, with Cauchy's loss."""
        camera, poses, depths = self.camera, self._poses, self._depths
        misses, priors = self._misses(camera, poses, depths), self._pose_priors(camera, poses)
        weights = 1 / np.sqrt(1 + np.square(misses).sum(axis=3, keepdims=True) / tolerance**2)

        def slope(camera: CameraModel, poses: Array, depths: Array) -> Array:
            return np.asarray((self._misses(camera, poses, depths) - misses) * (weights / _NUDGE))

        nudges = _NUDGE * np.eye(_POSES).reshape(_POSES, 1, LEGS + 1, 6)
        cameras = [CameraModel(*one) for one in camera + _NUDGE * np.eye(len(camera))] * with_camera
        jacobian = np.zeros((_POSES + len(cameras), *misses.shape))
        for part in range(6):  # a later view moves only its own corners, so one pass serves all
            slopes = slope(camera, poses + nudges[6 + part :: 6].sum(axis=0), depths)
            for view in range(1, LEGS + 1):
                jacobian[6 * view + part, :, view] = slopes[:, view]
        for part in (_STEEPNESS, _TILT, _ROLL):
            jacobian[part] = slope(camera, poses + nudges[part], depths)
        for row, other in enumerate(cameras, _POSES):
            jacobian[row] = slope(other, poses, depths)
        by_depth, weighted = slope(camera, poses, depths + _NUDGE), misses * weights
        moved = [*self._pose_priors(camera, poses + nudges)]
        moved += [self._pose_priors(other, poses) for other in cameras]
        of_priors = (np.stack(moved, axis=1) - priors[:, None]) / _NUDGE

        firmness = np.square(by_depth).sum(axis=(1, 3))
        pull = (by_depth * weighted).sum(axis=(1, 3))
        coupling = np.einsum("pwvci,wvci->wpc", jacobian, by_depth)
        rows = jacobian.reshape(*jacobian.shape[:2], -1).transpose(1, 0, 2)
        shared = coupling / firmness[:, None]
        hessian = np.zeros((len(rows), len(jacobian), len(jacobian)))
        gradient = np.zeros(hessian.shape[:2])
        terms = (rows, rows, weighted), (of_priors, of_priors, priors), (-shared, coupling, pull)
        for left, right, values in terms:
            hessian += left @ right.transpose(0, 2, 1)
            gradient += (left @ values.reshape(len(rows), -1, 1))[..., 0]
        return _Normal(hessian, gradient, firmness, pull, coupling)

    def _step(self, normal: _Normal, camera_change: Array) -> None:
        """Moves the poses and depths to where they fit, once the camera has changed so."""
        pull = normal.gradient[:, :_POSES] + normal.hessian[:, :_POSES, _POSES:] @ camera_change
        change = -np.linalg.solve(normal.hessian[:, :_POSES, :_POSES], pull[..., None])[..., 0]
        change /= np.maximum(np.abs(change).max(axis=1, keepdims=True) / 0.3, 1)
        pull = normal.depth_gradient + camera_change @ normal.depth_coupling[:, _POSES:]
        pull += np.einsum("wp,wpc->wc", change, normal.depth_coupling[:, :_POSES])
        self._poses = self._poses + change.reshape(self._poses.shape)
        self._depths = self._depths - np.clip(pull / normal.depth_firmness, -0.5, 0.5)


def _camera_equations(normal: _Normal) -> tuple[Array, Array]:
    """With the poses eliminated: the Hessian of all windows, and the gradient of each."""
    hessian, gradient = normal.hessian, normal.gradient[..., None]
    shared = np.linalg.solve(hessian[:, :_POSES, :_POSES], hessian[:, :_POSES, _POSES:])
    shared = shared.transpose(0, 2, 1)
    reduced = hessian[:, _POSES:, _POSES:] - shared @ hessian[:, :_POSES, _POSES:]
    return reduced.sum(axis=0), (gradient[:, _POSES:] - shared @ gradient[:, :_POSES])[..., 0]


def _rotations(poses: Array) -> Array:
    """Take the body's axes to the window's: by roll, then tilt, then yaw."""
    cos, sin = (
        np.moveaxis(np.cos(poses[..., _YAW:]), -1, 0),
        np.moveaxis(np.sin(poses[..., _YAW:]), -1, 0),
    )
    rotation = np.eye(3)
    for c, s, (one, other) in zip(cos, sin, ((0, 2), (2, 1), (0, 1)), strict=True):
        turn = np.tile(np.eye(3), (*c.shape, 1, 1))
        turn[..., one, one] = turn[..., other, other] = c
        turn[..., one, other], turn[..., other, one] = -s, s
        rotation = rotation @ turn
    return rotation


def _turned(points: Array, yaws: Array) -> Array:
    """By small angles to the left."""
    turned = points.copy()
    turned[..., _RIGHT] -= yaws * points[..., _AHEAD]
    turned[..., _AHEAD] += yaws * points[..., _RIGHT]
    return turned
