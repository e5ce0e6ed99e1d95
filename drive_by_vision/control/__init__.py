"""Following a trajectory. `controller` has the control law, and `road_rules` what slows it."""

from drive_by_vision.control.controller import Controller

__all__ = ["Controller"]
