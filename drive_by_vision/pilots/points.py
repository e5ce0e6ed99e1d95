"""Seven points ahead of the car, evenly spaced in time, and the motion that they stand for."""

from __future__ import annotations

import math

import numpy as np
from numpy.polynomial import Polynomial

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.settings import VehicleSettings

POINTS = 7
_FULL_SIZE = 2.2  # m of wheelbase
_ORDINALS = np.arange(1.0, POINTS + 1)
_UNIT = 4.0  # wheelbases; keeps the powers of a distance near 1
_STIFFNESS = np.array([0.01, 0.02, 0.04, 0.08])  # points that lie close together say little


def period_for(wheelbase: float) -> float:
    """Seconds between points: one at full size, and less by the square root of the scale."""
    return max(round(math.sqrt(min(wheelbase / _FULL_SIZE, 1.0)), 1), 0.2)


def distance_by_time(points: Array, period: float) -> Polynomial:
    """The near points count most, as the car acts on them."""
    fit = Polynomial.fit(
        _ORDINALS * period,
        np.cumsum(_chords(points)[0]),
        [1, 2, 3, 4],
        w=_ORDINALS**-2,
        domain=[-1, 1],
    )
    return Polynomial(fit.coef)


def heading_by_distance(points: Array, wheelbase: float) -> Polynomial:
    """It starts at the car's own heading, so the path never begins with a kink."""
    lengths, headings = _chords(points)
    middles = (np.cumsum(lengths) - lengths / 2) / (_UNIT * wheelbase)
    powers, weights = np.arange(1, len(_STIFFNESS) + 1), lengths / wheelbase / _ORDINALS
    terms = np.vstack([weights[:, None] * middles[:, None] ** powers, np.diag(_STIFFNESS)])
    wanted = np.append(weights * headings, np.zeros(len(powers)))
    factors = np.linalg.lstsq(terms, wanted, rcond=None)[0] / (_UNIT * wheelbase) ** powers
    return Polynomial([0.0, *factors])


def controls_of(points: Array, period: float, vehicle: VehicleSettings) -> Array:
    """The mean speed and steering on the way to each point, for any number of trajectories."""
    lengths, headings = _chords(points)
    curvatures = np.diff(headings, prepend=0.0) / (_between_middles(lengths) + 1e-9)
    limit = vehicle.max_steering
    steering = np.arctan(vehicle.wheelbase * curvatures).clip(-limit, limit)
    return np.stack([lengths / period, steering], axis=-1)


def points_of(controls: Array, period: float, vehicle: VehicleSettings) -> Array:
    """The reverse of `controls_of`."""
    lengths, curvatures = controls[..., 0] * period, np.tan(controls[..., 1]) / vehicle.wheelbase
    headings = np.cumsum(curvatures * _between_middles(lengths), axis=-1)
    return np.cumsum(lengths[..., None] * np.stack([np.cos(headings), np.sin(headings)], -1), -2)


def _chords(points: Array) -> tuple[Array, Array]:
    """Their lengths and headings."""
    dx, dy = np.moveaxis(np.diff(points, axis=-2, prepend=0.0), -1, 0)
    turns = np.diff(np.arctan2(dy, dx), prepend=0.0)
    return np.hypot(dx, dy), np.cumsum((turns + math.pi) % math.tau - math.pi, axis=-1)


def _between_middles(lengths: Array) -> Array:
    return np.asarray(np.diff(np.cumsum(lengths, axis=-1) - lengths / 2, prepend=0.0))
