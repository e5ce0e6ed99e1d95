"""Buildings along the streets: shops, flats, rows of like houses, and gaps for parks."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from shapely.geometry import Polygon
from shapely.ops import unary_union
from shapely.prepared import prep

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.sim.lanes import LaneGraph, turned_round
from drive_by_vision.sim.scenery import materials
from drive_by_vision.sim.scenery.materials import STOREY, Material
from drive_by_vision.sim.scenery.painting import bright
from drive_by_vision.sim.scenery.scene import Area, Scene, at_height, footprint
from drive_by_vision.sim.scenery.streets import KERB, PAVEMENT

_WALLS = np.array(
    [
        (1.0, 0.97, 0.9),
        (0.98, 0.88, 0.68),
        (0.74, 0.44, 0.35),
        (0.62, 0.42, 0.34),
        (0.78, 0.78, 0.8),
        (0.86, 0.76, 0.62),
        (0.7, 0.8, 0.86),
        (0.78, 0.84, 0.72),
        (0.95, 0.74, 0.64),
        (0.55, 0.56, 0.6),
    ]
)
_ROOFS = np.array([(0.62, 0.32, 0.24), (0.32, 0.33, 0.37), (0.45, 0.34, 0.28)])


@dataclass(frozen=True, eq=False)
class _Design:
    width: float
    depth: float
    storeys: int
    ground_floor: Material
    facade: Material
    colour: Array
    roof: Array | None  # the colour of a pitched one


def add_buildings(
    scene: Scene,
    town: LaneGraph,
    road: Area,
    random: np.random.Generator,
    rebuilt: float,
    reserved: list[Area],
) -> list[Area]:
    """Returns the ground that they take. The share `rebuilt` get another design on their plot."""
    kept_clear = prep(unary_union([road.buffer(PAVEMENT - 0.1), *reserved]))
    taken: list[Area] = []
    for street in town.streets.values():
        for side in (street, turned_round(street)):
            district = str(
                random.choice(["shops", "flats", "houses", "park"], p=[0.33, 0.25, 0.32, 0.1])
            )
            if district == "park":
                continue
            garden = 0.3 if district == "shops" else random.uniform(1.5, 5)
            design = _design(district, random)
            spacing = np.linalg.norm(side[1, :2] - side[0, :2])
            along = -7.0
            while along < len(side) * spacing + 3:
                if random.random() > (0.55 if district == "houses" else 0.15):
                    design = _design(district, random)
                middle = along + design.width / 2
                index = int(np.clip(middle / spacing, 0, len(side) - 1))
                back = KERB + PAVEMENT + garden + design.depth / 2
                centre = Pose(*side[index]).then(Pose(middle - index * spacing, -back))
                plot = Polygon(footprint(centre, design.width - 0.4, design.depth))
                nearby = (
                    other
                    for other, ring in zip(taken, scene.buildings, strict=True)
                    if abs(ring[0, 0] - centre.x) < 40 and abs(ring[0, 1] - centre.y) < 40
                )
                if kept_clear.intersects(plot) or any(map(plot.intersects, nearby)):
                    along += 2
                    continue
                taken.append(plot)
                _build_or_rebuild(scene, centre, design, random, rebuilt)
                along += design.width + (0.05 if district == "shops" else random.uniform(0.5, 5))
    return taken


def _design(district: str, random: np.random.Generator) -> _Design:
    widths, storeys, pitched = {
        "shops": ((9, 16), (2, 6), 0.35),
        "flats": ((13, 24), (3, 9), 0.15),
        "houses": ((8, 12), (1, 4), 0.95),
    }[district]
    ground_floors = materials.SHOPS if district == "shops" else materials.DOORWAYS
    return _Design(
        width=random.uniform(*widths),
        depth=random.uniform(8, 12),
        storeys=int(random.integers(*storeys)),
        ground_floor=ground_floors[random.integers(len(ground_floors))],
        facade=materials.FACADES[random.integers(len(materials.FACADES))],
        colour=random.choice(_WALLS) * random.uniform(0.88, 1),
        roof=random.choice(_ROOFS) if random.random() < pitched else None,
    )


def _build_or_rebuild(
    scene: Scene, centre: Pose, design: _Design, random: np.random.Generator, rebuilt: float
) -> None:
    later = np.random.default_rng([scene.seed, len(scene.buildings), 7])
    if later.random() >= rebuilt:
        _build(scene, centre, design, random)
        return
    # The old one still takes its draws, so that the rest of the town stays as it was.
    _build(Scene(scene.seed, indoors=False), centre, design, random)
    new = _design(str(later.choice(["shops", "flats", "houses"])), later)
    _build(scene, centre, replace(new, width=design.width, depth=design.depth), later)


def _build(scene: Scene, centre: Pose, design: _Design, random: np.random.Generator) -> None:
    """The street is to the left of `centre`."""
    ring = footprint(centre, design.width, design.depth)
    eaves = footprint(centre, design.width + 0.6, design.depth + 0.6)
    height = design.storeys * STOREY
    is_shop = design.ground_floor in materials.SHOPS
    scene.buildings.append(ring)
    scene.casters.append((ring, height + 0.5))
    # A shop's own colours would be muddied by a dark wall's.
    scene.walls(ring, 0, STOREY, design.ground_floor, design.colour ** (0.4 if is_shop else 1))
    if design.storeys > 1:
        scene.walls(ring, STOREY, height, design.facade, design.colour)
    if design.roof is None:
        scene.block(eaves, height, height + 0.5, materials.PLAIN, design.colour * 0.8)
    else:
        _pitch_roof(scene, eaves, height, design.roof, random)
    if is_shop and random.random() < 0.35:
        awning = footprint(centre.then(Pose(0, design.depth / 2 + 0.6)), design.width * 0.8, 1.2)
        scene.block(awning, STOREY, STOREY + 0.35, materials.PLAIN, bright(random))


def _pitch_roof(
    scene: Scene, eaves: Array, height: float, colour: Array, random: np.random.Generator
) -> None:
    ring = np.roll(eaves, random.integers(2), axis=0)  # the ridge runs either way
    ends = np.array([ring[0] + ring[3], ring[1] + ring[2]]) / 2
    ridge = ends + random.choice([0.02, 0.3]) * (ends[::-1] - ends)
    top = height + random.uniform(2, 3.8)
    lower, upper = at_height(ring[[0, 1, 2, 3, 0]], height), at_height(ridge[[0, 1, 1, 0, 0]], top)
    scene.band(lower, upper, materials.TILES, colour)
    scene.flat(ring[None, ::-1], height, materials.PLAIN, (0.7, 0.7, 0.7))
    x, y = ridge[0] + random.uniform(0.1, 0.9) * (ridge[1] - ridge[0])
    scene.walls(footprint(Pose(x, y), 0.8, 0.8), top - 1, top + 1, materials.BRICK, _WALLS[2])
