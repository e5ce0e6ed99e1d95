"""The road network that is fitted to position traces."""

from dataclasses import dataclass

from drive_by_vision.core.settings.declaration import setting


@dataclass(frozen=True)
class RoadsSettings:
    merge_distance: float = setting(
        0.0,
        "Traces that run the same way within this distance are one road. "
        "0 estimates it from the traces",
        unit="m",
        bounds=(0, 200),
    )
