"""How a recording is read, and how roads are fitted to position traces."""

from __future__ import annotations

from dataclasses import dataclass

from drive_by_vision.core.settings.declaration import setting


@dataclass(frozen=True)
class RecordingSettings:
    frame_rate: float = setting(
        10.0,
        "Assumed where a drive has no times. Unless this is set, a Donkeycar tub gets 20",
        unit="Hz",
        bounds=(0.01, 1000),
    )
    image_topic: str = setting("", "A bag's camera, where it has several")
    command_topic: str = setting("", "A bag's drive commands, where it has several; or `none`")
    odom_topic: str = setting("", "A bag's odometry, where it has several; or `none`")
    fix_topic: str = setting("", "A bag's GPS fixes, where it has several; or `none`")
    command_timeout: float = setting(
        1.0,
        "A command in a bag, other than a stop, counts for this long",
        unit="s",
        bounds=(0.01, 3600),
    )


@dataclass(frozen=True)
class RoadsSettings:
    merge_distance: float = setting(
        0.0,
        "Traces that run the same way within this distance are one road. "
        "0 estimates it from the traces",
        unit="m",
        bounds=(0, 200),
    )
