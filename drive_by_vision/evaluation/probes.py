"""The one place that reaches into a `Driver`, whose stages are private, to time or judge them."""

from __future__ import annotations

from typing import NamedTuple

from drive_by_vision.core.values import Fix
from drive_by_vision.pipeline.driver import Driver


class Stages(NamedTuple):
    localizer: object
    planner: object
    pilot: object
    controller: object


def stages_of(driver: Driver) -> Stages:
    """Of a driver that has a map."""
    stages = driver._stages
    localizer, pilot = stages["localizer"].localizer, stages["predictor"].pilot
    return Stages(localizer, stages["planner"], pilot, stages["controller"])


def last_fix(driver: Driver) -> Fix:
    fix: Fix = driver._latest["fix"]
    return fix
