"""Which way to go: from a Fix to the stretch of taught path that lies ahead."""

from drive_by_vision.planning.planner import Planner

__all__ = ["Planner"]
