"""Where the car is. `localizer` chooses a method, and `gps` adds a receiver to any.

`topometric`, the default, finds the place and measures the pose there. `learned` reads a network's
dots on the map.
"""

from drive_by_vision.localization.localizer import Localizer
from drive_by_vision.localization.playback import localize_drive, place_of_photo

__all__ = ["Localizer", "localize_drive", "place_of_photo"]
