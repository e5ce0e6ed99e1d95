"""Recorded drives and position tracks, whatever format they came in."""

from drive_by_vision.recordings.bags.bag import Bag
from drive_by_vision.recordings.bags.recorder import BagRecorder
from drive_by_vision.recordings.description import describe
from drive_by_vision.recordings.drive import Drive, Frame
from drive_by_vision.recordings.opening import open_drive, read_track
from drive_by_vision.recordings.pictures import read_picture
from drive_by_vision.recordings.track import Track

__all__ = [
    "Bag",
    "BagRecorder",
    "Drive",
    "Frame",
    "Track",
    "describe",
    "open_drive",
    "read_picture",
    "read_track",
]
