"""Measuring a taught stretch from its own pictures: the steps between keyframes, and depths.

Commands say where the car should have gone. With a trim error it went elsewhere, and a path from
commands alone would bend by as much.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np
from scipy.ndimage import gaussian_filter1d

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, arc
from drive_by_vision.maps.keyframe_map import Motion
from drive_by_vision.vision.alignment import Aligner, Alignment
from drive_by_vision.vision.cell_matches import Contrast, match_cells
from drive_by_vision.vision.scene import Scene

_MIN_SUPPORT = 0.2
_DISTANCE_DEVIATION = {"odometry": 0.01, "commands": 0.05, "pedal": 1.0}  # share of a step
_TURN_DEVIATION = {"odometry": 0.003, "commands": 0.01, "pedal": 0.05}  # rad a step
_BIAS_STEPS = 25  # trim and speed errors are taken to hold for about so many keyframes
# Keyframes, counted from each, that it is triangulated with, and the level of detail.
_PARTNERS = ((1, 2), (-1, 2), (1, 1), (-1, 1), (2, 1), (-2, 0), (3, 0))


def measure_steps(
    scene: Scene, contrast: Callable[[int], Contrast], steps: Array, spliced: Array, motion: Motion
) -> Array:
    """Better steps between consecutive keyframes. A spliced one is no arc, and is kept whole."""
    depths = scene.assumed()
    fits = [
        _fit_step(Aligner(scene, depths, contrast(index), contrast(index + 1)), Pose(*step), rough)
        for index, (step, rough) in enumerate(
            zip(steps, spliced | (motion == "pedal"), strict=True)
        )
    ]
    good = np.array([fit.support > _MIN_SUPPORT for fit in fits])
    seen, variances = np.array([_as_arc(fit) for fit in fits]).transpose(1, 2, 0)
    weights = (good & ~spliced) / variances
    told = np.hypot(steps[:, 0], steps[:, 1]) + 1e-9

    length_variance = np.square(_DISTANCE_DEVIATION[motion] * told) + (1e-3 * scene.wheelbase) ** 2
    if motion == "pedal":
        length_variance += scene.wheelbase**2
    scale = 1.0 if motion == "odometry" else 1 + _drift(seen[0] - told, told, weights[0], 0.1)
    lengths = _blend(told * scale, length_variance, seen[0], weights[0])
    lengths = np.maximum(lengths, 0.01 * scene.wheelbase)

    bend = _drift(seen[1] - steps[:, 2], lengths, weights[1], 0.1 / scene.wheelbase)
    turn_variance = np.square(_TURN_DEVIATION[motion] + 0.1 * np.abs(steps[:, 2]))
    turns = _blend(steps[:, 2] + bend * lengths, turn_variance, seen[1], weights[1])

    measured = np.array([arc(length, turn) for length, turn in zip(lengths, turns, strict=True)])
    for index in np.flatnonzero(spliced):
        measured[index] = fits[index].pose if good[index] else steps[index]
    return measured


def triangulate(
    scene: Scene, contrast: Callable[[int], Contrast], poses: list[Pose], index: int
) -> Array:
    """One keyframe's depths. What may be the ground is taken to be, as that is known best."""
    ground, assumed = scene.ground(), scene.assumed()
    mean = assumed[:, 0].copy()
    prior = 1 / np.square(0.5 * mean + 1 / (6 * scene.wheelbase))
    precision = prior
    for step, level in _PARTNERS:
        if not 0 <= index + step < len(poses):
            continue
        motion = np.array([*poses[index + step].seen_from(poses[index]), 0.0])
        found = match_cells(
            contrast(index), contrast(index + step), scene.project(motion, mean), level
        )
        (across, down), (xx, xy, yy) = scene.parallax(motion, mean), found.precision
        # Passes share pixels, so the earlier ones count for less.
        precision = (prior + precision) / 2 + xx * across**2 + 2 * xy * across * down + yy * down**2
        mean += (found.pull[0] * across + found.pull[1] * down) / precision
        mean = np.maximum(mean, ground)  # nothing lies below the ground
    deviation = 1 / np.sqrt(precision) + 0.1 * mean
    on_ground = (ground >= assumed[:, 0]) & (mean - ground < 1.5 * deviation)
    flat = np.column_stack([ground, np.minimum(assumed[:, 1], deviation)])
    return np.where(on_ground[:, None], flat, np.column_stack([mean, deviation]))


def _fit_step(aligner: Aligner, guess: Pose, rough: bool) -> Alignment:
    fit = aligner.refine(guess, (2, 2, 1, 1, 0, 0))
    if rough or fit.support < _MIN_SUPPORT:
        reach = Pose(aligner.scene.wheelbase, 0.2 * aligner.scene.wheelbase, 0.2)
        fit = max(fit, aligner.search(guess, reach), key=lambda one: one.support)
    return fit


def _as_arc(fit: Alignment) -> tuple[Array, Array]:
    """Length and turn, and their variances, given that a car cannot slide sideways."""
    x, _, yaw = fit.pose
    slopes = np.array([[1.0, 0.0], [math.tan(yaw / 2), x / 2], [0.0, 1.0]])
    covariance = np.linalg.inv(slopes.T @ fit.information @ slopes + 1e-6 * np.eye(2))
    slide = np.array([0.0, fit.pose.y - x * math.tan(yaw / 2), 0.0])
    x, yaw = np.array([x, yaw]) + covariance @ slopes.T @ fit.information @ slide
    return np.array([x / np.sinc(yaw / math.pi), yaw]), np.diag(covariance)


def _drift(misses: Array, lengths: Array, weights: Array, deviation: float) -> Array:
    """The slowly changing error for each metre that explains the misses."""
    rate = np.zeros(len(misses))
    for tolerance in (np.inf, 4.0, 4.0):
        trusted = weights / (1 + np.square(misses - rate * lengths) * weights / tolerance)
        pull, mass = gaussian_filter1d(
            [trusted * lengths * misses, trusted * lengths**2], _BIAS_STEPS
        )
        rate = pull / (mass + 1 / deviation**2 / _BIAS_STEPS)
    return rate


def _blend(told: Array, variance: Array, seen: Array, weights: Array) -> Array:
    surprise = np.square(seen - told) / (variance + 1 / (weights + 1e-12))
    weights = weights / (1 + np.square(surprise / 9))
    blended: Array = (told / variance + seen * weights) / (1 / variance + weights)
    return blended
