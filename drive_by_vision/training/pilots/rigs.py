"""The one car and camera that all of a pilot's drives must share."""

from __future__ import annotations

from collections.abc import Sequence

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.compatibility import check_lens
from drive_by_vision.maps.rig import Rig
from drive_by_vision.recordings import Drive


def common_rig(drives: Sequence[Drive], settings: Settings, *, needs_commands: bool) -> Rig:
    """Refuses drives that cannot teach one pilot."""
    for drive in drives:
        if needs_commands and not {"speed", "steering"} <= drive.signals:
            raise InputError(f"{drive.path}: has no speed and steering commands to learn from")
        if drive.speed_is_pedal != drives[0].speed_is_pedal:
            raise InputError(f"{drive.path}: a tub and a drive in metres cannot teach one model")
    shapes = (next(iter(drive)).image.shape for drive in drives)
    rigs = [
        Rig.of(settings, shape[1], shape[0], drive.intrinsics)
        for drive, shape in zip(drives, shapes, strict=True)
    ]
    for drive, rig in zip(drives, rigs, strict=True):
        try:
            check_lens(rigs[0], rig.lens)
        except InputError as error:
            raise InputError(
                f"{drive.path}: its pictures have another shape or field of view than those of "
                f"{drives[0].path}, and a model knows one camera"
            ) from error
    return rigs[0]
