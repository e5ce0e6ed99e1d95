"""Laps of a simulated track by a pilot that has no map."""

from __future__ import annotations

from contextlib import closing
from typing import Any

import numpy as np

from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.driver import Driver
from drive_by_vision.evaluation.laps import score_laps
from drive_by_vision.evaluation.scorer import Scorer
from drive_by_vision.evaluation.trials import without_truth
from drive_by_vision.sim import Simulation

_LONGEST_LAP = 120.0  # s


def drive_laps(settings: Settings) -> dict[str, Any]:
    """For `sim.laps` laps, or until the car leaves the track or stands."""
    laps, path = settings.sim.laps, []
    driver = Driver(None, without_truth(settings))
    with closing(Simulation(with_values(settings, {"sim.laps": 1}))) as world:
        wheelbase = settings.vehicle.wheelbase
        scorer = Scorer(
            world.route, world.lane_width, wheelbase, laps=laps + 1, time_limit=laps * _LONGEST_LAP
        )
        outcome = None
        while not outcome and scorer.score.completed * (laps + 1) < laps + 0.03:
            command = driver.step(world.image(), world.time)
            path.append(world.truth)
            outcome = scorer.update(world.truth, command)
            world.step(command.speed, command.steering)
        return {"outcome": outcome or "finished", **score_laps(np.array(path), world.route)}
