"""Maps of any size: one simulated route, taught as usual, and a made-up city at its end.

Nobody drove the city, because simulating and teaching 100,000 keyframes takes hours.

- Its roads are a grid of two-way streets, with a landmark beside each lane, and every turn at each
  junction but the U-turn. The route leads into it.
- Its views come from drives in other simulated towns, taught as usual, and from their mirror
  images. Each lane and turn follows two such drives from random keyframes on, and each of its views
  is the left of one joined to the right of the other, at a random column. Descriptors, in the
  route's whitening, depths and pictures are all joined so. Neighbours thus look alike as on a real
  street, but every half view recurs many times.
"""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, fields, replace
from itertools import product

import numpy as np
from scipy.sparse import csr_matrix
from scipy.sparse.csgraph import breadth_first_order

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose, arc
from drive_by_vision.maps.keyframe_map import KeyframeMap, TaughtDrive
from drive_by_vision.maps.roads import Annotations, Landmark, Spot
from drive_by_vision.maps.tables import Keyframes, Links, decode_picture, encode_picture
from drive_by_vision.vision.backbone import backbone_features
from drive_by_vision.vision.descriptors import to_bytes
from drive_by_vision.vision.view import COARSE_STRIDE, FINE_STRIDE

# In wheelbases.
SPACING, LANE, JUNCTION, OFF_CENTRE = 0.5, 20.0, 6.0, 0.7
HEADINGS = ((1, 0), (0, 1), (-1, 0), (0, -1))

End = tuple[int, int, int, str]  # a junction's column and row, a heading, and "in" or "out"


@dataclass
class Road:
    start: End
    end: End
    poses: list[Pose]  # in wheelbases


@dataclass
class Views:
    pictures: Array
    descriptors: Array
    depths: Array  # rows x columns x 2

    @classmethod
    def of(cls, towns: Sequence[KeyframeMap], route: KeyframeMap) -> Views:
        plain = np.array([decode_picture(jpeg) for one in towns for jpeg in one.keyframes.pictures])
        cells = [side // FINE_STRIDE for side in plain.shape[1:]]
        depths = np.vstack([one.keyframes.depths for one in towns]).reshape(len(plain), *cells, -1)
        pictures = np.vstack([plain, plain[:, :, ::-1]])
        descriptors = [to_bytes(route.whitening(backbone_features(one))) for one in pictures]
        return cls(pictures, np.array(descriptors), np.vstack([depths, depths[:, :, ::-1]]))

    def joined(self, left: int, right: int, cells: int) -> tuple[bytes, Array, Array]:
        def join(column: Array, at: int) -> Array:
            return np.hstack([column[left, :, :at], column[right, :, at:]])

        depths = join(self.depths, cells * COARSE_STRIDE // FINE_STRIDE)
        jpeg = encode_picture(join(self.pictures, cells * COARSE_STRIDE))
        return jpeg, join(self.descriptors, cells), depths.reshape(-1, depths.shape[-1])


def with_a_city(route: KeyframeMap, views: Views, size: int) -> KeyframeMap:
    """`size` keyframes in all. The name `far` is the farthest place that the route leads to."""
    known, wheelbase = len(route.keyframes), route.rig.vehicle.wheelbase
    roads = _roads(size - known)
    last = route.first_route[-1]
    origin = Pose(*route.keyframes.pose[last]).then(Pose(SPACING * wheelbase))
    origin = origin.then(_scaled(roads[0].poses[0], wheelbase).inverse())
    poses = [origin.then(_scaled(pose, wheelbase)) for road in roads for pose in road.poses]
    stops = np.cumsum([len(road.poses) for road in roads])
    starts = np.append(0, stops[:-1])
    city = _keyframes(poses, starts, stops, views, known, float(np.median(route.keyframes.speed)))
    keyframes = Keyframes(
        **{
            name: route.keyframes.pictures + city.pictures
            if name == "pictures"
            else np.concatenate([getattr(route.keyframes, name), getattr(city, name)])
            for name in (column.name for column in fields(Keyframes))
        }
    )
    leaving: dict[End, list[int]] = {}
    for road, start in zip(roads, starts + known, strict=True):
        leaving.setdefault(road.start, []).append(start)
    pairs = [(last, known), *((row, row + 1) for row in np.flatnonzero(city.continues) + known)]
    for road, stop in zip(roads, stops + known, strict=True):
        pairs += [(stop - 1, start) for start in leaving.get(road.end, ())]
    lanes = [start for road, start in zip(roads, starts, strict=True) if road.start[3] == "out"]
    landmarks = (Spot(*poses[start].then(Pose(0, -2 * wheelbase))) for start in lanes)
    links = _links(route.links, keyframes, pairs)
    notes = Annotations(landmarks=tuple(Landmark("church", spot, 1.0) for spot in landmarks))
    notes = notes.with_name("far", Spot(*keyframes.pose[_farthest(links, last, size)].tolist()))
    drives = [*route.drives, TaughtDrive("city", len(city), 0, 0, "commands", True)]
    return KeyframeMap(route.rig, route.whitening, drives, keyframes, links, notes)


def _roads(places: int) -> list[Road]:
    """As many as have that many places, the last cut short. The grid grows as a square."""
    roads: list[Road] = []
    for ring in range(places):
        for column, row in product(range(ring + 1), repeat=2):
            for road in _roads_of(column, row) if ring in (column, row) else ():
                roads.append(replace(road, poses=road.poses[:places]))
                if (places := places - len(road.poses)) <= 0:
                    return roads
    return roads


def _roads_of(column: int, row: int) -> Iterator[Road]:
    """The lanes into a junction, and the turns in it."""
    pitch = LANE + JUNCTION
    for heading, (across, up) in enumerate(HEADINGS):
        middle = Pose(column * pitch, row * pitch, heading * math.pi / 2)
        entry, arrival = middle.then(Pose(-JUNCTION / 2, -OFF_CENTRE)), (column, row, heading, "in")
        lane = _along(entry.then(Pose(-LANE)), LANE, 0.0)
        yield Road((column - across, row - up, heading, "out"), arrival, lane)
        for turn in (0, 1, -1):
            length = math.pi / 2 * (JUNCTION / 2 + turn * OFF_CENTRE) if turn else JUNCTION
            poses = _along(entry, length, turn * math.pi / 2)
            yield Road(arrival, (column, row, (heading + turn) % 4, "out"), poses)


def _along(start: Pose, length: float, turn: float) -> list[Pose]:
    shares = np.linspace(0, 1, round(length / SPACING), endpoint=False).tolist()
    return [start.then(arc(share * length, share * turn)) for share in shares]


def _scaled(pose: Pose, wheelbase: float) -> Pose:
    return Pose(pose.x * wheelbase, pose.y * wheelbase, pose.yaw)


def _keyframes(
    poses: list[Pose], starts: Array, stops: Array, views: Views, known: int, speed: float
) -> Keyframes:
    random, rows, shown = np.random.default_rng(0), np.arange(len(poses)), []
    columns = views.descriptors.shape[2]
    for length in stops - starts:
        left, right = random.integers(len(views.pictures) - length, size=2)
        cells = random.integers(columns // 3, columns - columns // 3 + 1)
        shown += [views.joined(left + step, right + step, cells) for step in range(length)]
    pictures, descriptors, depths = zip(*shown, strict=True)
    continues = ~np.isin(rows + 1, stops)
    steps = np.array([b.seen_from(a) for a, b in zip(poses, [*poses[1:], Pose()], strict=True)])
    steps *= continues[:, None]
    return Keyframes(
        drive=np.ones(len(rows), int),
        frame=rows,
        continues=continues,
        step=steps,
        duration=steps[:, 0] / speed,
        speed=np.full(len(rows), speed),
        steering=np.zeros(len(rows)),
        place=rows + known,
        offset=np.zeros((len(rows), 3)),
        pose=np.array(poses),
        descriptor=np.array(descriptors),
        depths=np.array(depths),
        pictures=list(pictures),
    )


def _links(taught: Links, keyframes: Keyframes, pairs: list[tuple[int, int]]) -> Links:
    sources, targets = np.array(pairs).T
    steps = np.array(
        [Pose(*keyframes.pose[b]).seen_from(Pose(*keyframes.pose[a])) for a, b in pairs]
    )
    added = sources, targets, steps, steps[:, 0] / keyframes.speed[targets]
    columns = [
        np.concatenate([getattr(taught, column.name), more])
        for column, more in zip(fields(Links), added, strict=True)
    ]
    order = np.lexsort((columns[1], columns[0]))
    return Links(*(column[order] for column in columns))


def _farthest(links: Links, start: int, size: int) -> int:
    graph = csr_matrix((np.ones(len(links)), (links.source, links.target)), (size, size))
    return int(breadth_first_order(graph, start, return_predecessors=False)[-1])
