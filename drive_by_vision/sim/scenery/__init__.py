"""What a world looks like in any weather: triangles and textures, in full-size metres."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from drive_by_vision.sim.lanes import lay_out_town
from drive_by_vision.sim.scenery.buildings import add_buildings
from drive_by_vision.sim.scenery.furniture import add_furniture
from drive_by_vision.sim.scenery.room import add_room
from drive_by_vision.sim.scenery.scene import Scene
from drive_by_vision.sim.scenery.streets import add_streets
from drive_by_vision.sim.scenery.vehicles import add_car, parked_cars
from drive_by_vision.sim.tracks import track_line

__all__ = ["Scene", "build_scene"]


@lru_cache(maxsize=1)  # one world is usually driven in several weathers in a row
def build_scene(
    world: str, seed: int, size: int, rebuilt: float = 0.0, parked: bool = False
) -> Scene:
    random = np.random.default_rng([seed, size, 1])
    scene = Scene(seed, indoors=world != "town")
    if scene.indoors:
        add_room(scene, track_line(world), random)
    else:
        town = lay_out_town(seed, size)
        road = add_streets(scene, town, random)
        taken = add_buildings(scene, town, road, random, rebuilt)
        add_furniture(scene, town, road, taken, random)
        for spot, look in parked_cars(town, seed) if parked else ():
            add_car(scene, spot, look)
    return scene
