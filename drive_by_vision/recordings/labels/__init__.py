"""Pictures with boxes round the things in them, as VOC, COCO or YOLO files have them."""

from drive_by_vision.recordings.labels.finding import read_labelled
from drive_by_vision.recordings.labels.labelled import Labelled

__all__ = ["Labelled", "read_labelled"]
