"""A recorded drive made harder: in made-up weather, or with a GPS that fails."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from drive_by_vision.recordings import Drive, Frame
from drive_by_vision.recordings.track import degrees_at
from drive_by_vision.vision.weather import with_weather

_CYCLE = 100.0  # s, after which the faults come again
_OUTAGE = (30.0, 60.0)
_JUMPS = ((15.0, 16.0), (70.0, 73.0), (85.0, 95.0))
_JUMP = 30.0  # m


def in_weather(drive: Drive, weather: str) -> Drive:
    def read(_: Drive) -> Iterator[Frame]:
        random = np.random.default_rng(2000)  # no training draws from this
        for frame in drive:
            yield replace(frame, image=with_weather(frame.image, weather, random))

    return replace(drive, read=read)


def with_gps_faults(drive: Drive) -> Drive:
    """In each 100 s, an outage of 30 s, and jumps of 30 m that last 1, 3 and 10 s."""

    def read(_: Drive) -> Iterator[Frame]:
        start = None
        for frame in drive:
            start = frame.time if start is None else start
            yield _faulty(frame, *divmod(frame.time - start, _CYCLE))

    return replace(drive, read=read)


def _faulty(frame: Frame, cycle: float, time: float) -> Frame:
    if frame.lat is None or frame.lon is None or _OUTAGE[0] <= time < _OUTAGE[1]:
        return replace(frame, lat=None, lon=None)
    for number, (start, end) in enumerate(_JUMPS):
        if start <= time < end:
            way = np.random.default_rng([int(cycle), number]).uniform(0, math.tau)
            jump = _JUMP * np.array([[math.cos(way), math.sin(way)]])
            lat, lon = degrees_at((frame.lat, frame.lon), jump)[0].tolist()
            return replace(frame, lat=lat, lon=lon)
    return frame
