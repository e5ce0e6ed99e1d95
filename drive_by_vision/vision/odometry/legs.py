"""A stream of pictures, cut into legs that are each long enough to be measured."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.vision.odometry.corners import MIN_CORNERS, Corners
from drive_by_vision.vision.odometry.ground import GroundFit, Level, fit_ground
from drive_by_vision.vision.odometry.two_views import (
    Depths,
    Move,
    Pairs,
    depths_of,
    find_move,
    part_way,
    turn_alone,
    unit,
)
from drive_by_vision.vision.view import View

_PARALLAX = 0.015  # rad by which the nearer corners move in a leg
_STILL = 1.0  # pixels
_BELOW_HORIZON = 0.1  # rad
_MAX_TURN = 0.15  # rad in a leg
_MAX_PICTURES = 120  # in a leg
_PATIENCE = 3  # pictures in a row that may be useless, as in a jolt
_SLOPE_CHANGE = 0.006  # rad by which the ground tilts over one camera height
_BOBBING = 0.02  # camera heights, until it has been measured
_ROLL = 0.15  # rad by which a camera is usually askew, at most


class Glance(NamedTuple):
    """One picture's camera, as the camera at the start of its leg sees it."""

    number: int
    turn: Array
    place: Array  # in lengths of the leg


@dataclass(frozen=True, eq=False)
class Leg:
    start: int  # the number of its first picture, with which the leg before ends if they join
    glances: list[Glance]  # of the later pictures
    down: Array  # at the start
    stands: bool
    length: tuple[float, float] | None  # by the ground, and its relative deviation
    growth: tuple[float, float] | None  # length over that of the last moving leg, likewise


def legs_of(pictures: Iterable[tuple[int, Image]], view: View) -> Iterator[Leg]:
    """From numbered grey pictures of that view. Where the motion is lost, legs do not join."""
    follower, failures = None, 0
    for number, picture in pictures:
        if follower and follower.follow(number, picture):
            failures = 0
            if not follower.is_due:
                continue
            if leg := follower.end_leg():
                yield leg
                continue
        elif follower and follower.has_begun and (failures := failures + 1) <= _PATIENCE:
            continue
        elif follower and (leg := follower.end_leg()):
            yield leg
        follower, failures = _Follower(number, picture, view), 0
    if follower and (leg := follower.end_leg()):
        yield leg


class _Follower:
    def __init__(self, number: int, picture: Image, view: View) -> None:
        self._view, self._pixel = view, 1 / view.fx
        self._corners = Corners(picture)
        self._start, self._first, self._last = number, picture, picture
        self._origins = self._rays()
        self._seen: list[tuple[int, Array]] = []
        self._nearness = np.full(len(self._origins), np.nan)  # by the last moving leg
        self._length: float | None = None  # of that leg
        self._pace = 0  # pictures in the last leg, if it moved
        self._direction = np.array([0.0, 0.0, 1.0])
        self._level: Level | None = None
        self.is_due = self.has_begun = False

    def follow(self, number: int, picture: Image) -> bool:
        if not self._corners.follow(picture):
            return False
        rays, alive = self._rays(), self._corners.alive
        self._seen.append((number, rays))
        self._last, self.has_begun = picture, True
        turn, misses = turn_alone(self._origins[alive], rays[alive], self._pixel)
        self.is_due = bool(
            np.quantile(misses, 0.7) * self._pixel > _PARALLAX
            or alive.mean() < 0.5
            or np.trace(turn) < 1 + 2 * math.cos(_MAX_TURN)
            or len(self._seen) >= _MAX_PICTURES
        )
        return True

    def end_leg(self) -> Leg | None:
        """None where the corners agree on no move."""
        if not self._seen:
            return None
        alive = self._corners.alive & ~self._riding_along()
        first, second = self._origins[alive], self._seen[-1][1][alive]
        turn, misses = turn_alone(first, second, self._pixel)
        pairs = Pairs(first, second, self._corners.covariances[alive], self._pixel)
        move = find_move(pairs, Move(turn, self._direction))
        growth = _growth(depths_of(pairs, move), self._nearness[alive])
        expected = self._length * growth[0] if self._length and growth else None
        level = self._level or _first_level(move.direction)
        level = _lying_across(level, np.eye(3)[0], _ROLL)
        ground = fit_ground((self._first, self._last), self._view, pairs, move, level, expected)
        move = ground.move if ground else move
        depths = depths_of(pairs, move)
        growth = _growth(depths, self._nearness[alive])
        nearness = np.where(depths.fits & (depths.parallax > 2 * _STILL), depths.after, np.nan)
        if ground is None and self._stands(misses, self._nearness[alive]):
            leg, fits, nearness = self._standing(alive), misses < 3 * _STILL, self._nearness[alive]
        elif depths.fits.sum() < (MIN_CORNERS / 2 if ground else max(MIN_CORNERS, len(first) / 3)):
            return None
        else:
            leg, fits = self._moving(alive, move, depths, ground or level, growth), depths.fits
            self._length = ground.length if ground else expected
        self._pace = 0 if leg.stands else len(self._seen)
        alive[alive] = fits
        self._corners.renew(alive)
        self._start, self._first = self._seen[-1][0], self._last
        self._origins, self._seen = self._rays(), []
        self._nearness = np.full(len(self._origins), np.nan)
        self._nearness[: fits.sum()] = nearness[fits]
        return leg

    def _riding_along(self) -> Array:
        """Corners on a bonnet, or on the car's own shadow, keep still while the ground passes."""
        moved = np.linalg.norm(self._seen[-1][1] - self._origins, axis=1) / self._pixel
        is_low = self._origins @ (self._level.down if self._level else [0, 1, 0]) > _BELOW_HORIZON
        riding: Array = is_low & (moved < _STILL) & (np.nanmedian(moved) > 2 * _STILL)
        return riding

    def _stands(self, misses: Array, nearness: Array) -> bool:
        """Far corners keep still on the move too, and others may be on something that passes."""
        if self.is_due and len(self._seen) <= self._pace:  # nothing stops at once
            return False
        near = misses[nearness > 0]
        return bool(np.median(near if len(near) >= MIN_CORNERS / 2 else misses) < _STILL)

    def _standing(self, alive: Array) -> Leg:
        first = self._origins[alive]
        glances = [
            Glance(number, turn_alone(first, rays[alive], self._pixel)[0], np.zeros(3))
            for number, rays in self._seen
        ]
        down = self._level.down if self._level else np.array([0.0, 1.0, 0.0])
        if self._level:
            self._carry(self._level, glances[-1].turn, 0.0)
        return Leg(self._start, glances, down, True, None, None)

    def _moving(
        self,
        alive: Array,
        move: Move,
        depths: Depths,
        ground: GroundFit | Level,
        growth: tuple[float, float] | None,
    ) -> Leg:
        used, nearness = np.flatnonzero(alive)[depths.fits], depths.before[depths.fits]
        glances = [
            Glance(number, *part_way(self._origins[used], rays[used], nearness, self._pixel))
            for number, rays in self._seen[:-1]
        ]
        glances.append(Glance(self._seen[-1][0], *move))
        if isinstance(ground, Level):
            length, guess = None, self._length or 0.3
            level = _lying_across(ground, move.direction, 0.02 + ground.climb_deviation(guess))
        else:
            length, guess, level = ground[:2], ground.length, ground.level
            bob = guess * (move.direction @ level.down)
            level = level._replace(bobbing=math.sqrt(0.9 * level.bobbing**2 + 0.1 * bob**2))
        if abs(move.direction[2]) > 0.5:  # the sway of a hand is no guide
            self._direction = move.direction
        self._carry(level, move.turn, guess)
        return Leg(self._start, glances, level.down, False, length, growth)

    def _carry(self, level: Level, turn: Array, length: float) -> None:
        down = turn.T @ level.down
        wander = _SLOPE_CHANGE**2 * (length + 0.1) * (np.eye(3) - np.outer(down, down))
        self._level = Level(down, turn.T @ level.covariance @ turn + wander, level.bobbing)

    def _rays(self) -> Array:
        pixels = self._corners.pixels
        rays: Array = np.c_[pixels, np.ones(len(pixels))] @ np.linalg.inv(self._view.matrix).T
        return rays


def _first_level(direction: Array) -> Level:
    pitch = math.atan(-direction[1] / direction[2]) if abs(direction[2]) > 0.3 else 0.0
    down = np.array([0.0, math.cos(pitch), math.sin(pitch)])
    return Level(down, 0.2**2 * (np.eye(3) - np.outer(down, down)), _BOBBING)


def _lying_across(level: Level, across: Array, deviation: float) -> Level:
    """Given that this direction is about level."""
    down, covariance, bobbing = level
    spread, miss = across @ covariance @ across, float(across @ down)
    gain = covariance @ across / (spread + max(deviation, abs(miss) / 2) ** 2)
    return Level(
        unit(down - gain * miss), covariance - np.outer(gain, across @ covariance), bobbing
    )


def _growth(depths: Depths, earlier: Array) -> tuple[float, float] | None:
    """Corners that two legs share lie at one distance from the camera between them."""
    shared = depths.fits & (depths.parallax > 2 * _STILL) & (earlier > 0)
    if shared.sum() < MIN_CORNERS / 2:
        return None
    low, middle, high = np.quantile(
        np.log(depths.before[shared] / earlier[shared]), [0.25, 0.5, 0.75]
    )
    return math.exp(middle), math.hypot(0.015, 2 * (high - low) / math.sqrt(shared.sum()))
