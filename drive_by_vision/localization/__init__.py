"""Where the car is. `localizer` chooses a method, and `fusion` adds GPS to any.

`topometric` finds the place (`place_filter`, `siamese`), asks whether to believe it (`trust`), and
measures the pose there (`pose_tracker`). `learned` reads a network's `dots` on the map.
"""

from drive_by_vision.localization.localizer import Localizer
from drive_by_vision.localization.photos import place_of_photo
from drive_by_vision.localization.playback import localize_drive

__all__ = ["Localizer", "localize_drive", "place_of_photo"]
