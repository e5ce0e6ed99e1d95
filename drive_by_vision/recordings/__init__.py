"""Recorded drives and position tracks, whatever format they came in."""

from drive_by_vision.recordings.drive import Drive, Frame
from drive_by_vision.recordings.opening import open_drive

__all__ = ["Drive", "Frame", "open_drive"]
