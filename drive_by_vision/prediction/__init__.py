"""Pilots: each turns the route ahead into a timed trajectory."""

from __future__ import annotations

from typing import Protocol

from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Route, Trajectory
from drive_by_vision.prediction.path import PathPilot
from drive_by_vision.prediction.replay import ReplayPilot

__all__ = ["Pilot", "make_pilot"]


class Pilot(Protocol):
    def step(self, route: Route) -> Trajectory: ...


def make_pilot(settings: Settings) -> Pilot:
    return ReplayPilot(settings) if settings.pilot == "replay" else PathPilot(settings)
