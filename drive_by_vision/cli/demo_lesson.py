"""What the demo teaches: two drives that share a street, and a goal at the end of the second."""

from __future__ import annotations

import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from tqdm import tqdm

from drive_by_vision.cli.map_places import described
from drive_by_vision.core.arrays import Array
from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.landmarks import add_landmarks
from drive_by_vision.mapping import build_map, save_map
from drive_by_vision.mapping.atlas import spot_taught_at
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim import record_drive
from drive_by_vision.sim.branching import branching_route

GOAL = "far end"
_BRANCH_DURATION = 12.0  # s
_BAR = "{desc:<28}{percentage:3.0f}% |{bar:30}| {elapsed}"


@dataclass(frozen=True, eq=False)
class Lesson:
    paths: list[Array]  # the true poses of the two drives
    path_to_goal: Array
    directions: str
    pictures: list[bytes]  # JPEG, one for each pose


def teach(settings: Settings, map_file: Path) -> Lesson:
    first = with_values(settings, {"sim.weather": "noon", "sim.trial": 0})
    route, meeting = branching_route(first.sim, _BRANCH_DURATION)
    second = with_values(first, {"sim.route": route, "sim.duration": _BRANCH_DURATION})
    with tempfile.TemporaryDirectory(prefix="dbv-demo-") as scratch:
        folders = [Path(scratch, name) for name in ("first", "second")]
        with progress_bar("1/4 teaching (noon)") as show:
            paths = [
                record_drive(first, folders[0], progress=lambda share: show(share / 2)),
                record_drive(second, folders[1], progress=lambda share: show((1 + share) / 2)),
            ]
        with progress_bar("2/4 building the map"):
            drives = [open_drive(folder, first) for folder in folders]
            route_map = build_map(drives, first)
            add_landmarks(route_map, drives, first)
        pictures = [one.read_bytes() for folder in folders for one in sorted(folder.glob("*.jpg"))]

    end = spot_taught_at(route_map.keyframes, route_map.links, 1, len(paths[1]) - 1)
    route_map.annotations = route_map.annotations.with_name(GOAL, end)
    save_map(route_map, map_file)
    atlas = route_map.atlas
    way = described(atlas.route(atlas.network.positions_of(0), atlas.resolve(GOAL)), atlas)
    leave, join = (np.hypot(*(path[:, :2] - meeting).T).argmin() for path in paths)
    directions = " ".join(f"{direction['text']}." for direction in way["directions"])
    return Lesson(paths, np.vstack([paths[0][:leave], paths[1][join:]]), directions, pictures)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], object]]:
    """Gives a function that takes the share that is done."""
    with tqdm(total=1.0, desc=label, bar_format=_BAR, mininterval=0.5) as bar:
        yield lambda share: bar.update(share - bar.n)
        bar.update(1 - bar.n)
