"""A lens from views of a checkerboard.

The settings hold one focal length, which OpenCV's fisheye calibration cannot be held to. So one
least-squares fit over OpenCV's projections serves both kinds of lens.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics

FISHEYE = "equidistant"
_FEWEST_VIEWS = 8
_MODELS = {"pinhole": ["plumb_bob"], "fisheye": [FISHEYE], "auto": ["plumb_bob", FISHEYE]}
_FOCAL_GUESSES = (0.3, 0.42, 0.6, 0.85, 1.2, 1.8, 3.0)  # widths
# A weak pull towards no distortion keeps the polynomial tame where no board was shown.
_TAMING = {"plumb_bob": (1.0, 2.0, 1.0, 1.0, 4.0), FISHEYE: (1.0, 4.0, 16.0, 64.0)}
_FISHEYE_MUST_BEAT = 0.9  # share of the pinhole's error
_LEAST_TILT = math.radians(15)
_MOST_FOCAL_DOUBT = 0.02


def project(points: Array, pose: Array, lens: Intrinsics) -> tuple[Array, Array, Array]:
    """Pixels, and their derivatives by (focal, cx, cy, distortion...) and by the pose.

    A pose is a rotation vector and a translation, from the board's frame to the optical frame.
    """
    matrix, distortion = _as_arrays(lens)
    turn, shift = pose[:3].reshape(3, 1).copy(), pose[3:].reshape(3, 1).copy()
    if lens.model == FISHEYE:
        pixels, jacobian = cv2.fisheye.projectPoints(points[None], turn, shift, matrix, distortion)
        by_lens, by_pose = jacobian[:, :8], jacobian[:, 8:14]
    else:
        pixels, jacobian = cv2.projectPoints(points, turn, shift, matrix, distortion)
        by_pose, by_lens = jacobian[:, :6], jacobian[:, 6:]
    by_focal = by_lens[:, 0] + by_lens[:, 1]
    return pixels.reshape(-1, 2), np.column_stack([by_focal, by_lens[:, 2:]]), by_pose


def board_pose(points: Array, corners: Array, lens: Intrinsics) -> tuple[Array, float]:
    """The pose that shows the points at those corners, and its RMS error in pixels."""
    matrix, distortion = _as_arrays(lens)
    if lens.model == FISHEYE:
        rays = cv2.fisheye.undistortPoints(corners[None], matrix, distortion).reshape(-1, 2)
        _, turn, shift = cv2.solvePnP(points, rays, np.eye(3), np.zeros(5))
    else:
        _, turn, shift = cv2.solvePnP(points, corners, matrix, distortion)
    pose = np.concatenate([turn.ravel(), shift.ravel()])
    error = rms(project(points, pose, lens)[0] - corners)
    return pose, error if np.isfinite(error) else np.inf


def rms(offsets: Array) -> float:
    return float(np.sqrt(np.mean(np.sum(offsets.reshape(-1, 2) ** 2, axis=1))))


def tolerated_error(lens: Intrinsics) -> float:
    """Pixels RMS, beyond which a fit does not describe the pictures."""
    return max(1.0, lens.width / 800)


def _as_arrays(lens: Intrinsics) -> tuple[Array, Array]:
    matrix = np.array([[lens.fx, 0.0, lens.cx], [0.0, lens.fy, lens.cy], [0.0, 0.0, 1.0]])
    given = lens.distortion
    count = 4 if lens.model == FISHEYE else next((n for n in (5, 8, 12) if len(given) <= n), 14)
    return matrix, np.array([*given, *[0.0] * count][:count])


@dataclass(frozen=True, eq=False)
class LensFit:
    lens: Intrinsics
    views: Sequence[Array]
    poses: Array
    errors: Array  # pixels RMS in each view
    focal_doubt: float  # standard deviation, as a share of the focal length

    @property
    def error(self) -> float:
        return float(np.sqrt(np.mean(self.errors**2)))

    @property
    def reach(self) -> float:
        """How far towards the picture's corners the board was shown, from 0 to 1."""
        half = np.array([self.lens.width, self.lens.height]) / 2
        furthest = np.linalg.norm(np.concatenate(self.views) - half, axis=1).max()
        return float(furthest / np.linalg.norm(half))

    def settings(self) -> dict[str, Any]:
        lens = self.lens
        return {
            "camera.hfov": 2 * math.atan(lens.width / 2 / lens.fx),
            "camera.centre_x": (lens.cx - (lens.width - 1) / 2) / lens.width,
            "camera.centre_y": (lens.cy - (lens.height - 1) / 2) / lens.width,
            "camera.distortion_model": lens.model,
            "camera.distortion": lens.distortion,
        }


def fit_lens(points: Array, views: Sequence[Array], size: tuple[int, int], kind: str) -> LensFit:
    """`size` is width and height. `kind` is pinhole, fisheye or auto."""
    if len(views) < _FEWEST_VIEWS:
        raise InputError(
            f"the board shows in {len(views)} different positions; {_FEWEST_VIEWS} are needed"
        )
    fits = [_fit(points, views, size, model) for model in _MODELS[kind]]
    fit = min(
        fits,
        key=lambda f: np.median(f.errors) / (_FISHEYE_MUST_BEAT if f.lens.model == FISHEYE else 1),
    )
    # A blurred view, or one bent by a rolling shutter, would pull the rest.
    limit = 3 * np.median(fit.errors) + 0.1
    sharp = [view for view, error in zip(views, fit.errors, strict=True) if error <= limit]
    if _FEWEST_VIEWS <= len(sharp) < len(views):
        return fit_lens(points, sharp, size, kind)
    _require_trust(fit)
    return fit


def _require_trust(fit: LensFit) -> None:
    if not fit.error <= tolerated_error(fit.lens):
        raise InputError(
            f"no lens explains the pictures (error {fit.error:.1f} pixels); the board must be "
            "flat and the pictures unstretched, and a very wide lens needs --lens fisheye"
        )
    normals = np.array([cv2.Rodrigues(pose[:3].copy())[0][:, 2] for pose in fit.poses])
    tilt = math.acos(min(np.abs(normals @ normals.T).min(), 1.0))
    if tilt < _LEAST_TILT or not fit.focal_doubt <= _MOST_FOCAL_DOUBT:
        raise InputError(
            "the pictures leave the focal length open; hold the board nearer, and tilt it by about "
            "30 degrees in different directions"
        )


def _fit(points: Array, views: Sequence[Array], size: tuple[int, int], model: str) -> LensFit:
    from scipy.optimize import least_squares  # slow to load, and the other steps do without

    taming = np.array(_TAMING[model])
    shared, per_view = 3 + taming.size, 2 * len(points)

    def lens_of(values: Array) -> Intrinsics:
        focal, cx, cy, *distortion = map(float, values[:shared])
        return Intrinsics(*size, focal, focal, cx, cy, tuple(distortion), model)

    def guess(focal: float) -> tuple[float, Array]:
        lens = np.array([focal * size[0], (size[0] - 1) / 2, (size[1] - 1) / 2, *taming * 0])
        poses, errors = zip(*(board_pose(points, v, lens_of(lens)) for v in views), strict=True)
        return sum(errors), np.concatenate([lens, *poses])

    def projections(values: Array) -> list[tuple[Array, Array, Array]]:
        return [project(points, pose, lens_of(values)) for pose in values[shared:].reshape(-1, 6)]

    def offsets(values: Array) -> Array:
        pixels = np.array([projection[0] for projection in projections(values)])
        return np.concatenate([(pixels - np.array(views)).ravel(), taming * values[3:shared]])

    def jacobian(values: Array) -> Array:
        matrix = np.zeros((per_view * len(views) + taming.size, values.size))
        for index, (_, by_lens, by_pose) in enumerate(projections(values)):
            rows = matrix[index * per_view : (index + 1) * per_view]
            rows[:, :shared] = by_lens
            rows[:, shared + 6 * index : shared + 6 * index + 6] = by_pose
        matrix[-taming.size :, 3:shared] = np.diag(taming)
        return matrix

    start = min(map(guess, _FOCAL_GUESSES), key=lambda scored: scored[0])[1]
    best = least_squares(
        offsets, start, jacobian, method="lm", x_scale="jac", ftol=1e-6, max_nfev=80
    )
    left = best.fun[: -taming.size].reshape(len(views), -1)
    scales = np.linalg.norm(best.jac, axis=0) + 1e-12
    scaled = best.jac / scales
    doubt = math.sqrt(abs(np.linalg.pinv(scaled.T @ scaled)[0, 0])) / scales[0] * left.std()
    errors = np.array([rms(view) for view in left])
    poses = best.x[shared:].reshape(-1, 6)
    return LensFit(lens_of(best.x), views, poses, errors, doubt / abs(best.x[0]))
