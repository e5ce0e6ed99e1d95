"""A scene under construction, and the shapes that it is made of."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np
from panda3d.core import Triangulator
from shapely.geometry import box as rectangle
from shapely.geometry.polygon import orient

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.sim.scenery.materials import Material

Colour = Sequence[float] | Array  # red, green, blue from 0 to 1; multiplies the texture
Area = Any  # a Shapely polygon, or several
WHITE = (1.0, 1.0, 1.0)
_PIECE = 60.0  # m; areas are cut into squares so that those out of sight can be skipped


def footprint(centre: Pose, length: float, width: float) -> Array:
    """The corners of a rectangle, anticlockwise from the back right."""
    signs = ((-1, -1), (1, -1), (1, 1), (-1, 1))
    return np.array([centre.then(Pose(x * length / 2, y * width / 2))[:2] for x, y in signs])


def circle(x: float, y: float, radius: float, sides: int) -> Array:
    angles = np.arange(sides) * math.tau / sides
    return np.column_stack([x + radius * np.cos(angles), y + radius * np.sin(angles)])


def at_height(points: Array, z: float) -> Array:
    raised = np.full((*points.shape[:-1], 3), float(z))
    raised[..., :2] = points[..., :2]
    return raised


class Scene:
    def __init__(self, seed: int, *, indoors: bool) -> None:
        self.seed = seed
        self.indoors = indoors
        self.bounds = (0.0, 0.0, 1.0, 1.0)  # left, bottom, right, top of all that casts shadows
        self.casters: list[tuple[Array, float]] = []  # footprint and height
        self.lamps: list[tuple[float, float]] = []
        self.wheel_tracks: list[Array] = []
        self.roads: list[Array] = []
        self.buildings: list[Array] = []
        self.things: list[tuple[str, slice]] = []  # a category, and its rows of `triangles`
        self.has_signs = False
        self._triangles: list[Array] = [np.zeros((0, 3, 9), np.float32)]
        self._count = 0

    @contextmanager
    def thing(self, category: str) -> Iterator[None]:
        """What is added meanwhile is one thing that a detector should find."""
        first = self._count
        yield
        self.things.append((category, slice(first, self._count)))

    def triangles(self) -> Array:
        """Triangle x corner x (x, y, z, u, v, texture layer, red, green, blue)."""
        self._triangles = [np.concatenate(self._triangles)]
        return self._triangles[0]

    def faces(self, corners: Array, uv: Array, material: Material, colour: Colour = WHITE) -> None:
        """Convex faces (face x corner x 3), anticlockwise as seen from outside."""
        count, sides = corners.shape[:2]
        rows = np.empty((count, sides, 9), np.float32)
        rows[..., :3], rows[..., 3:5] = corners, uv
        rows[..., 5], rows[..., 6:] = material.layer, colour
        fan = [corner for i in range(1, sides - 1) for corner in (0, i, i + 1)]
        self._triangles.append(rows[:, fan].reshape(-1, 3, 9))
        self._count += len(self._triangles[-1])

    def flat(self, shapes: Array, z: float, material: Material, colour: Colour = WHITE) -> None:
        """Level convex faces (face x corner x 2), textured by where they lie."""
        self.faces(at_height(shapes, z), shapes / material.tile, material, colour)

    def area(self, area: Area, z: float, material: Material, colour: Colour = WHITE) -> list[Array]:
        """Cover any level area. Returns its triangles."""
        left, bottom, right, top = area.bounds
        triangles = []
        for x in np.arange(left, right, _PIECE):
            for y in np.arange(bottom, top, _PIECE):
                cut = area.intersection(rectangle(x, y, x + _PIECE, y + _PIECE))
                for piece in getattr(cut, "geoms", [cut]):
                    if piece.area > 1e-3:
                        triangles += _triangulated(piece)
        self.flat(np.array(triangles), z, material, colour)
        return triangles

    def band(self, lower: Array, upper: Array, material: Material, colour: Colour = WHITE) -> None:
        """Quads between two lines in space. Seen from outside, they run left to right."""
        corners = np.stack([lower[:-1], lower[1:], upper[1:], upper[:-1]], axis=1)
        width = np.linalg.norm(np.diff(lower, axis=0), axis=1) / material.tile[0]
        rise = np.linalg.norm(upper - lower, axis=1)[:-1] / material.tile[1]
        if material.bays:  # no window is cut by a corner
            width = np.maximum(1, np.round(width * material.bays)) / material.bays
        u, zero = np.cumsum(width), np.zeros_like(rise)
        uv = np.array([[u - width, zero], [u, zero], [u, rise], [u - width, rise]])
        self.faces(corners, uv.transpose(2, 0, 1), material, colour)

    def walls(
        self, ring: Array, bottom: float, top: float, material: Material, colour: Colour = WHITE
    ) -> None:
        closed = np.vstack([ring, ring[:1]])
        self.band(at_height(closed, bottom), at_height(closed, top), material, colour)

    def block(
        self, ring: Array, bottom: float, top: float, material: Material, colour: Colour = WHITE
    ) -> None:
        """A convex prism. One clear of the ground has an underside too."""
        self.walls(ring, bottom, top, material, colour)
        self.flat(ring[None], top, material, colour)
        if bottom > 1:
            self.flat(ring[None, ::-1], bottom, material, colour)

    def stripe(
        self, left: Array, right: Array, z: float, material: Material, colour: Colour = WHITE
    ) -> None:
        """A level strip between its two edges."""
        quads = np.stack([right[:-1], right[1:], left[1:], left[:-1]], axis=1)
        self.flat(quads[..., :2], z, material, colour)


def _triangulated(polygon: Area) -> list[Array]:
    polygon = orient(polygon)
    triangulator = Triangulator()
    points = list(polygon.exterior.coords)[:-1]
    for point in points:
        triangulator.add_polygon_vertex(triangulator.add_vertex(*point))
    for hole in polygon.interiors:
        triangulator.begin_hole()
        for point in list(hole.coords)[:-1]:
            triangulator.add_hole_vertex(triangulator.add_vertex(*point))
            points.append(point)
    triangulator.triangulate()
    corners = (
        triangulator.get_triangle_v0,
        triangulator.get_triangle_v1,
        triangulator.get_triangle_v2,
    )
    return [
        np.array([points[corner(index)] for corner in corners])
        for index in range(triangulator.get_num_triangles())
    ]
