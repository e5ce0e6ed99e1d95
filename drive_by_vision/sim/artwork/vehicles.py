"""Vehicles with the curves, glass and wheels that the simulator's own boxes lack."""

from __future__ import annotations

import math

import cv2
import numpy as np
from numpy.random import Generator

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.sim.artwork.brushes import Colour, paint, pick, polygon, regular, sprite

# Ranges of the length, half the width, the waist and the roof, in m.
_BODIES = {
    "car": ((3.6, 0.8, 0.82, 1.35), (4.8, 0.95, 1.1, 1.85)),
    "bus": ((9, 1.2, 1.3, 2.9), (12, 1.28, 1.7, 3.4)),
    "truck": ((6, 1.1, 1.0, 3.0), (10, 1.28, 1.2, 3.9)),
}
_LAMP_RED = (25, 20, 170)


class _Sketch:
    """Faces in the vehicle's frame, seen from somewhere. Later ones cover earlier ones."""

    def __init__(self, length: float, random: Generator) -> None:
        yaw = pick(random, [0, math.pi]) + random.normal(0, pick(random, [0.15, 0.5, 1.2]))
        away = length / 2 + random.uniform(4, 20)
        self._ahead = np.array([math.cos(yaw), math.sin(yaw), 0])
        self._eye = np.array([0, 0, random.uniform(1, 2.2)]) - away * self._ahead
        self._faces: list[tuple[Array, Colour]] = []

    def sees(self, point: tuple[float, float, float], normal: tuple[float, float, float]) -> bool:
        return bool(np.dot(self._eye - point, normal) > 0)

    def add(self, corners: Array | list[tuple[float, ...]], colour: Colour) -> None:
        rays = np.array(corners, float) - self._eye
        right = np.array([self._ahead[1], -self._ahead[0], 0])
        flat = np.column_stack([rays @ right, -rays[:, 2]]) / (rays @ self._ahead)[:, None]
        self._faces.append((flat, colour))

    def add_solid(self, points: Array, colour: Colour) -> None:
        self.add(points, colour)
        flat = self._faces[-1][0].astype(np.float32)
        self._faces[-1] = cv2.convexHull(flat)[:, 0], colour

    def picture(self) -> Image:
        points, picture = np.vstack([face for face, _ in self._faces]), sprite()
        for face, colour in self._faces:
            polygon(picture, (face - points.min(axis=0)) / np.ptp(points, axis=0).max(), colour)
        return picture


def vehicle(kind: str, random: Generator) -> Image:
    length, half, waist, roof = random.uniform(*_BODIES[kind])
    body = paint(random, pick(random, ["", "", "white", "grey", "grey", "black", "red", "blue"]))
    glass, dark = paint(random, "black") + random.uniform(0, 70), paint(random, "black") * 0.6
    sketch, end, is_car = _Sketch(length, random), length / 2, kind == "car"
    boot, bonnet = random.uniform((0.05, 0.8), (0.8, 1.3)) if is_car else (0.0, 0.0)
    rake, lean = random.uniform((0.3, 0.15), (0.8, 0.3)) if is_car else (0.05, 0.03)
    back, front = boot - end, end - bonnet

    sketch.add_solid(_storeys((0, -end + 0.3, end - 0.3, half), (0.4, -end, end, half - 0.1)), dark)
    hull = (0.25, 0.1 - end, end - 0.1, half - 0.05), (0.55, -end, end, half)
    sketch.add_solid(_storeys(*hull, (waist, 0.12 - end, end - 0.25 * is_car, half - 0.05)), body)
    cabin = (waist, back, front, half - 0.06), (roof - 0.07, back + rake, front - rake, half - lean)
    top = (roof, back + 1.4 * rake, front - 1.4 * rake, half - lean - 0.12)
    sketch.add_solid(_storeys(*cabin, top), body * 1.1 + 12)
    low, high = waist + 0.04, roof - (0.12 if is_car else 0.45)
    for side in (-1, 1):
        if sketch.sees((0, side * half, 1), (0, side, 0)):
            y, y_top, panes = side * half, side * (half - lean), 2 if is_car else 6
            sketch.add(_panel(1, y, (-end + 0.2, end - 0.2), (0.28, 0.6)), body * 0.7)
            lows = np.linspace(back + 0.3, front - 0.15, panes + 1)
            highs = np.linspace(back + rake + 0.2, front - rake - 0.1, panes + 1)
            for n in range(panes - 1 if kind == "truck" else 0, panes):
                sill = [(lows[n] + 0.1, y, low), (lows[n + 1], y, low)]
                head = [(highs[n + 1], y_top, high), (highs[n] + 0.1, y_top, high)]
                sketch.add([*sill, *head], glass)
            for x in (-0.62 * end, 0.62 * end):
                tyre = 0.33 if is_car else 0.5
                for radius, colour in ((tyre, dark), (0.6 * tyre, paint(random, "grey"))):
                    ring = regular(14, radius) - 0.5 + (x, tyre)
                    sketch.add(np.insert(ring, 1, y, axis=1), colour)
        if sketch.sees((side * end, 0, 1), (side, 0, 0)):
            x, x_top = (front, front - rake) if side > 0 else (back, back + rake)
            wide, narrow = half - 0.16, half - lean - 0.08
            if kind != "truck" or side > 0:
                sill = [(x, -wide, low), (x, wide, low)]
                sketch.add([*sill, (x_top, narrow, high), (x_top, -narrow, high)], glass)
            _add_end(sketch, side * end, half, min(waist, 1.1), body, random)
    return cv2.GaussianBlur(sketch.picture(), (0, 0), 0.8)


def _add_end(
    sketch: _Sketch, x: float, half: float, waist: float, body: Array, random: Generator
) -> None:
    bumper = pick(random, [body * 0.75, paint(random, "black")])
    sketch.add(_panel(0, x, (0.05 - half, half - 0.05), (0.26, random.uniform(0.36, 0.55))), bumper)
    if x > 0:
        sketch.add(_panel(0, x, (-0.4, 0.4), (waist - 0.36, waist - 0.2)), paint(random, "black"))
    across, up = random.uniform((0.1, 0.06), (0.24, 0.14))
    for side in (-1, 1):
        ring = (regular(8, 1.08) - 0.5) * (across, up) + (side * (half - across), waist - 0.22)
        sketch.add(np.insert(ring, 0, x, axis=1), (230, 230, 225) if x > 0 else _LAMP_RED)
    plate = 0.38 if x > 0 else random.uniform(0.4, waist - 0.25)
    colour = paint(random, pick(random, ["white", "yellow"]))
    sketch.add(_panel(0, x, (-0.25, 0.25), (plate, plate + 0.11)), colour)


def _panel(axis: int, at: float, along: tuple[float, float], up: tuple[float, float]) -> Array:
    flat = np.array([(along[0], up[0]), (along[1], up[0]), (along[1], up[1]), (along[0], up[1])])
    return np.insert(flat, axis, at, axis=1)


def _storeys(*levels: tuple[float, float, float, float]) -> Array:
    """The corners of level rectangles: height, back, front and half the width of each."""
    return np.array(
        [(x, y, z) for z, back, front, half in levels for x in (back, front) for y in (-half, half)]
    )
