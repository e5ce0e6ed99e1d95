"""Where the car is: which place (`place_filter`), whether to believe it (`trust`), and the pose
there to the centimetre (`pose_tracker`)."""

from drive_by_vision.localization.localizer import Localizer
from drive_by_vision.localization.photos import place_of_photo
from drive_by_vision.localization.playback import localize_drive

__all__ = ["Localizer", "localize_drive", "place_of_photo"]
