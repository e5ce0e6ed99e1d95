"""A map of roads alone, fitted to traces that have no pictures."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings import Track
from drive_by_vision.roads.annotations import Annotations
from drive_by_vision.roads.atlas import Atlas
from drive_by_vision.roads.network import RoadNetwork
from drive_by_vision.roads.segments import Junction
from drive_by_vision.roads.traces import Origin, origin_of, trace_of


@dataclass(frozen=True, eq=False)
class RoadMap:
    """It keeps what it was fitted to, so that more can be added."""

    network: RoadNetwork
    annotations: Annotations
    traces: list[Array]  # rows of time, x and y, as recorded
    listed_junctions: list[Junction] | None = None

    @property
    def atlas(self) -> Atlas:
        return Atlas(self.network, self.annotations)

    def describe(self) -> dict[str, Any]:
        traces = {"traces": len(self.traces), "points": sum(map(len, self.traces))}
        return {"kind": "map of roads", "drivable": False, **traces, **self.atlas.describe()}


def fit_roads(
    tracks: Sequence[Track],
    settings: Settings,
    junctions: Sequence[Junction] | None = None,
    *,
    origin: Origin | None = None,
    onto: RoadMap | None = None,
) -> RoadMap:
    """Junctions are found unless they are given; a radius of 0 stands for the usual one.

    Tracks with GPS are laid out east and north of `origin`, by default their first fix.
    """
    from drive_by_vision.roads.fitting.fit import fit_network  # a car that drives has no use for it

    if not tracks:
        raise InputError("there are no traces to fit roads to")
    if onto is None:
        annotations, traces = Annotations(origin=origin or origin_of(tracks)), []
    else:
        annotations, traces = onto.annotations, onto.traces
        junctions = onto.listed_junctions if junctions is None else junctions
    traces = [*traces, *(trace_of(track, annotations.origin) for track in tracks)]
    listed = None if junctions is None else list(junctions)
    return RoadMap(fit_network(traces, settings, listed), annotations, traces, listed)
