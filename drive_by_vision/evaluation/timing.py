"""How long the driver takes over each picture of a closed-loop drive."""

from __future__ import annotations

import tempfile
from collections import defaultdict
from collections.abc import Callable
from functools import partial
from pathlib import Path
from resource import RUSAGE_SELF, getrusage
from time import perf_counter
from typing import Any, TypeVar

import numpy as np

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Command
from drive_by_vision.evaluation.probes import stages_of
from drive_by_vision.evaluation.trials import run_trial, without_truth
from drive_by_vision.localization.observation import Observation
from drive_by_vision.pipeline.driver import Driver
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim import record_drive
from drive_by_vision.teach.builder import build_map
from drive_by_vision.vision.backbone import backbone_features

Result = TypeVar("Result")
_WHOLES = ("step", "step_with_backbone", "bare_backbone")


class Stopwatch:
    """Steps a driver, and times each of its stages."""

    def __init__(self, driver: Driver) -> None:
        self._driver = driver
        self._observation: Observation | None = None
        self.milliseconds: dict[str, list[float]] = defaultdict(list)
        stages = stages_of(driver)
        for name, stage, method in (
            ("picture", stages.localizer, "see"),
            ("localizer", stages.localizer, "locate"),
            ("planner", stages.planner, "step"),
            ("pilot", stages.pilot, "step"),
            ("controller", stages.controller, "step"),
        ):
            setattr(stage, method, partial(self._timed, name, getattr(stage, method)))

    def step(self, image: Image, time: float) -> Command:
        command = self._timed("step", self._driver.step, image, time)
        assert self._observation is not None
        if "features" in vars(self._observation):
            self.milliseconds["step_with_backbone"].append(self.milliseconds["step"][-1])
        self._timed("bare_backbone", backbone_features, self._observation.picture)
        return command

    def _timed(self, name: str, call: Callable[..., Result], *arguments: object) -> Result:
        began = perf_counter()
        result = call(*arguments)
        self.milliseconds[name].append(1e3 * (perf_counter() - began))
        if isinstance(result, Observation):
            self._observation = result
        return result


def time_driver(settings: Settings) -> dict[str, Any]:
    with tempfile.TemporaryDirectory(prefix="dbv-bench-") as scratch:
        folder = Path(scratch, "drive")
        taught_path = record_drive(settings, folder)
        keyframe_map = build_map([open_drive(folder, settings)], settings, progress=True)
    watch = Stopwatch(Driver(keyframe_map, without_truth(settings)))
    repeating = with_values(settings, {"sim.weather": "heavy_rain", "sim.trial": 1})
    outcome = run_trial(repeating, watch, taught_path).score.outcome
    times = watch.milliseconds
    return {
        "picture": f"{settings.sim.width}x{settings.sim.height}",
        "frames": len(times["step"]),
        "frames_with_backbone": len(times["step_with_backbone"]),
        "outcome": outcome,
        **{f"{name}_ms": _spread(times.pop(name)) for name in _WHOLES},
        "stages_ms": {name: _spread(stage) for name, stage in times.items()},
        "peak_mb_with_simulator": getrusage(RUSAGE_SELF).ru_maxrss // 1024,
    }


def _spread(times: list[float]) -> dict[str, float]:
    median, slow = np.percentile(times, (50, 99)).round(1).tolist()
    return {"median": median, "mean": round(float(np.mean(times)), 1), "p99": slow}
