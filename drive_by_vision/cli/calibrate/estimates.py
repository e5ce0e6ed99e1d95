"""What a teaching drive showed of the car, for its config."""

from __future__ import annotations

import argparse
from collections.abc import Iterator
from operator import attrgetter
from typing import Any

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import LENS, Settings
from drive_by_vision.maps import is_map, open_map
from drive_by_vision.recordings import open_drive


def from_teaching(settings: Settings, args: argparse.Namespace) -> Iterator[dict[str, Any]]:
    if is_map(args.source):
        rig = open_map(args.source).keyframe_map.rig
    else:
        from drive_by_vision.teach.calibration import calibrate  # slow to load

        rig = calibrate([open_drive(args.source, settings)], settings, progress=True)[0]
    names = set(rig.calibration.estimates) - {"camera.hfov"}
    if not rig.calibration.estimates:
        raise InputError(
            f"{args.source}: has no estimates; they come from a drive with commands or odometry, "
            "whose pictures follow each other closely"
        )
    if rig.calibration.overruled_lens and rig.lens_is_known:
        names.update(LENS)
    if rig.vehicle.twist_is_angle:
        names.add("vehicle.twist_is_angle")
    yield {name: attrgetter(name)(rig) for name in sorted(names)}
