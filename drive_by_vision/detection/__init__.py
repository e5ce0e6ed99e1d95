"""Signs, landmarks and vehicles. A detector finds boxes; the `Lookout` tracks and measures them."""

from drive_by_vision.detection.background import BackgroundLookout
from drive_by_vision.detection.detectors import Detector, make_detector
from drive_by_vision.detection.lookout import Lookout

__all__ = ["BackgroundLookout", "Detector", "Lookout", "make_detector"]
