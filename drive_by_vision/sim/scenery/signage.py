"""Signs and lights on their posts, and the textures of their faces."""

from __future__ import annotations

import math

import cv2
import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.geometry import Pose
from drive_by_vision.sim.artwork import brushes, signs
from drive_by_vision.sim.scenery.materials import FACES, LAMP, PLAIN
from drive_by_vision.sim.scenery.painting import SIDE
from drive_by_vision.sim.scenery.scene import Scene, circle, footprint
from drive_by_vision.sim.signposts import Signpost

SIGN_SIZE, SIGN_MIDDLE = 1.2, 2.3  # m
_STEEL, _BLACK = (0.5, 0.52, 0.54), (0.08, 0.08, 0.09)
_OUTLINES = {"stop": signs.OCTAGON, "give_way": signs.POINT_DOWN, "speed_limit": signs.DISC[::3]}


def add_signpost(scene: Scene, post: Signpost) -> None:
    facing = post.foot.then(Pose(0, 0, math.pi + post.twist))
    scene.walls(circle(facing.x, facing.y, 0.06, 4), 0, SIGN_MIDDLE, PLAIN, _STEEL)
    if post.category == "traffic_light":
        _add_traffic_light(scene, facing)
        return
    front = facing.then(Pose(0.08))
    with scene.thing(post.category):
        add_face(scene, post.category, front, SIGN_MIDDLE, (SIGN_SIZE, SIGN_SIZE))
    corners = _upright(front, _OUTLINES.get(post.category, signs.SQUARE), SIGN_MIDDLE, SIGN_SIZE)
    scene.faces(corners[None, ::-1], np.zeros(2), PLAIN, _STEEL)


def add_face(scene: Scene, name: str, spot: Pose, middle: float, size: tuple[float, float]) -> None:
    """It faces the way `spot` points."""
    outline = _OUTLINES.get(name, signs.SQUARE)
    uv = np.column_stack([outline[:, 0], 1 - outline[:, 1]])
    scene.faces(_upright(spot, outline, middle, np.array(size))[None], uv, FACES[name])


def paint_faces(seed: int) -> dict[int, Image]:
    """By layer: red, green, blue, and the glow of a sign's reflective sheet."""
    random = np.random.default_rng([seed, 12])
    painted = {
        "stop": signs.stop(random),
        "give_way": signs.give_way(random),
        "speed_limit": signs.speed_limit(random, round_only=True),
        "crossing_sign": signs.crossing_sign(random, square_only=True),
        "bus_stop": _board("BUS", "yellow", "black", random),
        "corner_shop": _board(brushes.pick(random, ["STORE", "NEWS"]), "green", "white", random),
        "gas_station": _board(brushes.pick(random, ["FUEL", "GAS"]), "blue", "yellow", random),
    }
    layers = {}
    for name, face in painted.items():
        layers[FACES[name].layer] = cv2.resize(cv2.cvtColor(face, cv2.COLOR_BGRA2RGBA), (SIDE,) * 2)
        layers[FACES[name].layer][..., 3] = 12
    return layers


def _board(word: str, ground: str, ink: str, random: np.random.Generator) -> Image:
    face = signs.plate(signs.SQUARE, (1, brushes.paint(random, ground)))
    brushes.write(face, word, (0.1, 0.2, 0.9, 0.8), brushes.paint(random, ink), random)
    return face


def _upright(spot: Pose, outline: Array, middle: float, size: float | Array) -> Array:
    across, down = ((outline - 0.5) * size).T
    x, y = spot.x - across * math.sin(spot.yaw), spot.y + across * math.cos(spot.yaw)
    return np.column_stack([x, y, middle - down])


def _add_traffic_light(scene: Scene, facing: Pose) -> None:
    """It is always green."""
    lamps = ((3.45, PLAIN, (0.35, 0.05, 0.05)), (2.95, PLAIN, (0.35, 0.27, 0.05)))
    with scene.thing("traffic_light"):
        scene.block(footprint(facing, 0.3, 0.62), 2.15, 3.75, PLAIN, _BLACK)
        for height, material, colour in (*lamps, (2.45, LAMP, (0.1, 1, 0.5))):
            disc = _upright(facing.then(Pose(0.17)), signs.DISC[::4], height, 0.42)
            scene.faces(disc[None], np.zeros(2), material, colour)
