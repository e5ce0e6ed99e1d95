"""The true boxes of the things in a view, found by drawing each in a colour of its own."""

from __future__ import annotations

import cv2
import numpy as np
from panda3d import core as p3d

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.boxes import SIGNS, VEHICLES, Thing, areas, as_box, clipped
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import CameraSettings
from drive_by_vision.sim.rendering.graphics import make_mesh, shared_canvas
from drive_by_vision.sim.rendering.renderer import NEAR, Viewpoint, aim, blocks, make_camera
from drive_by_vision.sim.rendering.shaders import flat_shader
from drive_by_vision.sim.scenery import Scene

# Of the picture's height; anything smaller is difficult.
_SMALLEST = dict.fromkeys(SIGNS, 0.04) | dict.fromkeys(VEHICLES, 0.055) | {"traffic_light": 0.035}
_SMALLEST |= {"zebra_light": 0.05, "pedestrian_crossing": 0.09, "bus_stop": 0.08}
_SMALLEST_BUILDING = 0.13
_SLENDER = ("bridge", "zebra_light", "pedestrian_crossing")


class Labeller:
    def __init__(self, scene: Scene, camera: CameraSettings, width: int, height: int) -> None:
        self._canvas = shared_canvas(width, height)
        self._lens = Intrinsics.from_settings(camera, width, height)
        self._root = p3d.NodePath("labels")
        self._root.set_shader(flat_shader(self._canvas))
        self._camera = make_camera(self._root, camera, width, height)
        for block in blocks(_numbered(scene, 0)):
            self._root.attach_new_node(make_mesh(block))
        self._moving = self._root.attach_new_node("moving")
        self._things = _corners(scene)

    def things(self, view: Viewpoint, moving: Scene | None = None) -> list[Thing]:
        things = self._things
        self._moving.get_children().detach()
        if moving and moving.things:
            self._moving.attach_new_node(make_mesh(_numbered(moving, len(things))))
            things = things + _corners(moving)
        aim(self._camera, view)
        blue, green, red, _ = np.moveaxis(self._canvas.draw(self._camera)[::-1], 2, 0)
        numbers = np.where(blue == 255, green.astype(int) * 256 + red, 0)
        seen = np.flatnonzero(np.bincount(numbers.ravel())[1:])
        return [self._label(*things[n], numbers == n + 1) for n in seen]

    def _label(self, category: str, corners: Array, mask: Array) -> Thing:
        lens, (left, top, across, down) = self._lens, cv2.boundingRect(mask.view(np.uint8))
        seen = np.array([left, top, left + across, top + down], float)
        to_camera = np.array(self._root.get_mat(self._camera))
        right, ahead, up = (corners @ to_camera[:3, :3] + to_camera[3, :3]).T
        pixels = np.column_stack([right, -up]) / np.maximum(ahead, NEAR)[:, None] * lens.fx
        pixels += (lens.cx + 0.5, lens.cy + 0.5)
        whole = np.concatenate([pixels.min(axis=0), pixels.max(axis=0)])
        framed = areas(clipped(whole, lens.width, lens.height))
        difficult = (
            np.sqrt(areas(seen)) < _SMALLEST.get(category, _SMALLEST_BUILDING) * lens.height
            or areas(seen) < 0.55 * framed
            or framed < (0.15 if category in VEHICLES else 0.55) * areas(whole)
            or mask.sum() / areas(seen) < (0.1 if category in _SLENDER else 0.3)
            or (category in SIGNS and across < 0.4 * down)
        )
        return Thing(category, as_box(seen), difficult=bool(difficult))


def _numbered(scene: Scene, first: int) -> Array:
    triangles = scene.triangles().copy()
    triangles[..., 3:] = 0
    for number, (_, rows) in enumerate(scene.things, first + 1):
        triangles[rows, :, 6:] = number % 256 / 255, number // 256 / 255, 1
    return triangles


def _corners(scene: Scene) -> list[tuple[str, Array]]:
    triangles = scene.triangles()
    return [(category, triangles[rows, :, :3].reshape(-1, 3)) for category, rows in scene.things]
