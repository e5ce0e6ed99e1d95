"""How long the driver takes over each picture of a closed-loop drive."""

from __future__ import annotations

import tempfile
from dataclasses import replace
from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Command
from drive_by_vision.driver import Driver
from drive_by_vision.evaluation.trials import run_trial
from drive_by_vision.mapping import build_map
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim import record_drive


class _Stopwatch:
    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self.milliseconds: list[float] = []

    def step(self, image: Image, time: float) -> Command:
        began = perf_counter()
        command = self._driver.step(image, time)
        self.milliseconds.append(1e3 * (perf_counter() - began))
        return command


def time_driver(settings: Settings) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="dbv-bench-") as scratch:
        folder = Path(scratch, "drive")
        taught_path = record_drive(settings, folder)
        route_map = build_map([open_drive(folder, settings)], settings, progress=True)
    watch = _Stopwatch(Driver(route_map, replace(settings, sim=Settings().sim)))
    repeating = with_values(settings, {"sim.weather": "heavy_rain", "sim.trial": 1})
    outcome = run_trial(repeating, watch, taught_path).score.outcome
    median, slow = np.percentile(watch.milliseconds, (50, 99)).round(1).tolist()
    return {
        "picture": f"{settings.sim.width}x{settings.sim.height}",
        "frames": len(watch.milliseconds),
        "outcome": outcome,
        "step_ms": {"median": median, "p99": slow},
    }
