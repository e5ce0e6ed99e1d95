"""The last stage: follows the trajectory, and has the last word on safety."""

from drive_by_vision.control.controller import Controller

__all__ = ["Controller"]
