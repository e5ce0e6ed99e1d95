"""Where a bag's vehicle went, with or without a camera."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings.bags import readings, topics
from drive_by_vision.recordings.bags.bag import Bag
from drive_by_vision.recordings.bags.series import Extractor, read_series
from drive_by_vision.recordings.sampling import gps_signal
from drive_by_vision.recordings.times import increasing
from drive_by_vision.recordings.track import Track, geographic_track


def read_bag_track(bag: Bag, settings: Settings) -> Track:
    """A point for each odometry message, or else for each GPS fix."""
    chosen = topics.choose(bag, settings.recording, "odometry", "gps")
    sources = {role: topic.name for role, topic in chosen.items()}
    readers: dict[str, tuple[int, Extractor]] = {
        "odometry": (4, readings.odometry),
        "gps": (2, readings.fix),
    }
    by_topic = read_series(bag, {name: readers[role] for role, name in sources.items()})
    series = {
        role: by_topic[name]
        for role, name in sources.items()
        if np.isfinite(by_topic[name].values[:, 0]).any()
    }
    if not series:
        raise InputError(f"{bag.path}: has no positions: no Odometry, and no NavSatFix with a fix")
    if len(series) == 2 and not np.nan_to_num(series["odometry"].values[:, :2]).any():
        del series["odometry"]  # its driver fills in only the speed
    sources = {role: sources[role] for role in series}
    leading = series.get("odometry") or series["gps"]
    given, rows = leading.usable_beside(leading)
    times = increasing(given, 1.0)
    if "odometry" not in series:
        return replace(geographic_track(bag.path, bag.kind, rows, times), sources=sources)
    lat_lon = None
    if "gps" in series:
        fixes = gps_signal(*series["gps"].usable_beside(leading))
        lat_lon = np.array([fixes.at(time) for time in times])
    return Track(bag.path, bag.kind, rows[:, :3], times, lat_lon, rows[:, 3], sources)
