"""Maps. `open_map` reads any of them, and `storage.save_map` writes any.

A `keyframe_map` is taught with pictures: keyframes, the places they show, and the links driven
between places. A `trace_map` is fitted to positions alone. Either gives `roads` to plan on.
"""

from drive_by_vision.maps.archive import is_map
from drive_by_vision.maps.file import MapFile, open_map

__all__ = ["MapFile", "is_map", "open_map"]
