"""Signs, landmarks and vehicles. A detector finds boxes, and `TrackingDetector` follows them."""

from drive_by_vision.perception.detectors import Detector, make_detector
from drive_by_vision.perception.tracking import TrackingDetector

__all__ = ["Detector", "TrackingDetector", "make_detector"]
