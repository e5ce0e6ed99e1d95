"""In the planner's place, for a pilot that drives without a map."""

from __future__ import annotations

import math

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix, Route

GOAL_NEEDS_MAP = "`goal` needs a map, and none was given"


def check_needs_no_map(settings: Settings) -> None:
    """Whoever asked for an end to the drive must not get a car that drives for ever."""
    asked = {
        "goal": bool(settings.goal),
        "wait_for_goal": settings.wait_for_goal,
        "laps": settings.laps > 1 or (settings.laps == 1 and "laps" in settings.given),
        "localizer": settings.localizer != "topometric",
        "localization.fuse_gps": settings.localization.fuse_gps,
    }
    if names := [name for name in asked if asked[name]]:
        raise InputError(f"`{names[0]}` needs a map, and none was given")


def open_road(fix: Fix, refusal: str = "") -> Route:
    if refusal:
        return Route(fix.time, "waiting", refusal)
    if fix.state != "tracking":
        return Route(fix.time, "lost", fix.reason)
    return Route(fix.time, "driving", remaining=math.inf, confidence=fix.confidence)
