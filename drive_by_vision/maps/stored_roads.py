"""How a fitted network and a user's annotations are held in a map file."""

from __future__ import annotations

from dataclasses import asdict
from typing import Any

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.maps.archive import Archive
from drive_by_vision.maps.roads import Annotations, Junction, Landmark, RoadNetwork, Segment, Spot


def annotations_header(annotations: Annotations) -> dict[str, Any]:
    return {"annotations": asdict(annotations)}


def read_annotations(archive: Archive) -> Annotations:
    stored = archive.header.get("annotations")
    if stored is None:
        return Annotations()
    return Annotations(
        {name: _spot(spot) for name, spot in stored["names"].items()},
        tuple(_spot(spot) for spot in stored["closures"]),
        stored["origin"] and (float(stored["origin"][0]), float(stored["origin"][1])),
        tuple(
            Landmark(str(one["category"]), _spot(one["spot"]), float(one["visibility"]))
            for one in stored.get("landmarks", ())
        ),
    )


def network_parts(network: RoadNetwork) -> tuple[dict[str, Any], dict[str, Array]]:
    """What it adds to the header, and its arrays."""
    turns = [(*turn, passes) for turn, passes in network.turns.items()]
    return {"roads": {"scale": network.scale}}, {
        **ragged("roads/poses", [segment.poses for segment in network.segments]),
        "roads/passes": np.array([segment.passes for segment in network.segments]),
        "roads/turns": np.array(turns, int).reshape(-1, 3),
        "roads/junctions": np.array(network.junctions, float).reshape(-1, 3),
    }


def read_network(archive: Archive) -> RoadNetwork:
    curves, passes = read_ragged(archive, "roads/poses"), archive.array("roads/passes").tolist()
    return RoadNetwork(
        [Segment.through(*row) for row in zip(curves, passes, strict=True)],
        {(before, after): count for before, after, count in archive.array("roads/turns").tolist()},
        float(archive.header["roads"]["scale"]),
        junctions=[Junction(*row) for row in archive.array("roads/junctions").tolist()],
    )


def ragged(name: str, parts: list[Array]) -> dict[str, Array]:
    return {name: np.vstack(parts), f"{name}_ends": np.cumsum([len(part) for part in parts])}


def read_ragged(archive: Archive, name: str) -> list[Array]:
    return np.split(archive.array(name), archive.array(f"{name}_ends")[:-1])


def _spot(stored: dict[str, Any]) -> Spot:
    yaw, taught_at = stored["yaw"], stored["taught_at"]
    return Spot(
        float(stored["x"]),
        float(stored["y"]),
        None if yaw is None else float(yaw),
        taught_at and (int(taught_at[0]), int(taught_at[1])),
    )
