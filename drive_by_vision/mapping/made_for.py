"""The map and the camera that a model was made for, and the refusal of others."""

from __future__ import annotations

import hashlib
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import Settings
from drive_by_vision.mapping.any_map import AnyMap
from drive_by_vision.mapping.rig import Rig
from drive_by_vision.mapping.route_map import RouteMap
from drive_by_vision.vision.model_file import Model

_SAME_LENS = 0.05  # share by which the shape and the field of view may differ
_SAME_PITCH = 0.05  # rad
_SAME_PLACE = 0.1  # wheelbases


def made_for(any_map: AnyMap, path: Path, rig: Rig) -> dict[str, Any]:
    """The part of a model's header that says so."""
    identity = {"name": path.name, "family": _family(any_map), "layout": _layout(any_map)}
    return {"map": identity, "rig": asdict(rig)}


def check_map(model: Model, any_map: AnyMap, *, may_have_grown: bool = False) -> None:
    """Names and closed roads do not make another map. Added drives do, as they move its roads."""
    with model.blamed():
        own = model.header["map"]
        if own["family"] != _family(any_map):
            raise InputError(
                f"the model was trained for the map {own['name']!r}, and this is another; "
                "train one for this map with `dbv train`"
            )
        if own["layout"] != _layout(any_map) and not may_have_grown:
            raise InputError(
                f"the map {own['name']!r} has changed since the model was trained; bring the "
                "model up to date with `dbv train lovis DRIVE… --from MODEL`"
            )


def rig_of(model: Model, settings: Settings) -> Rig:
    """The model's rig, once it is clear that the settings describe no other."""
    with model.blamed():
        rig = Rig.from_header(model.header["rig"])
        given, slack = rig.completed(settings).camera, _SAME_PLACE * rig.vehicle.wheelbase
        tolerances = {"height": slack, "forward": slack, "pitch": _SAME_PITCH}
        if rig.lens_is_known and given.hfov != rig.camera.hfov:
            check_lens(rig, Intrinsics.from_settings(given, rig.lens.width, rig.lens.height))
        for name, tolerance in tolerances.items():
            ours, theirs = getattr(rig.camera, name), getattr(given, name)
            if abs(ours - theirs) > tolerance:
                raise InputError(
                    f"the model was trained with camera.{name} {ours:g}, and this camera has "
                    f"{theirs:g}; train one on this camera's drives"
                )
    return rig


def check_lens(rig: Rig, lens: Intrinsics) -> None:
    """Another resolution of the same picture is the same camera."""
    own, advice = rig.lens, "train one on this camera's drives"
    if not math.isclose(own.width / own.height, lens.width / lens.height, rel_tol=_SAME_LENS):
        raise InputError(
            f"the model was trained on pictures of {own.width} x {own.height}, and these are "
            f"{lens.width} x {lens.height}; {advice}"
        )
    ours, theirs = (2 * math.atan(one.width / 2 / one.fx) for one in (own, lens))
    if rig.lens_is_known and not math.isclose(ours, theirs, rel_tol=_SAME_LENS):
        raise InputError(
            f"the model was trained with a field of view of {ours:.2f} rad, and this camera has "
            f"{theirs:.2f}; {advice}"
        )


def _family(any_map: AnyMap) -> str:
    """Of a part that no added drive changes."""
    return _digest(any_map.whitening.mean if isinstance(any_map, RouteMap) else any_map.traces[0])


def _layout(any_map: AnyMap) -> str:
    """Of stored numbers alone: computed ones may differ in their last digit between machines."""
    if isinstance(any_map, RouteMap):
        return _digest(any_map.keyframes.pose, any_map.keyframes.place)
    return _digest(*(segment.poses[:, :2] for segment in any_map.network.segments))


def _digest(*arrays: Array) -> str:
    content = b"".join(np.asarray(array, "<f4").tobytes() for array in arrays)
    return hashlib.sha256(content).hexdigest()[:16]
