"""The whole pipeline in one process."""

from __future__ import annotations

import math
from dataclasses import replace
from pathlib import Path
from typing import Any, cast

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.scans import scan_of
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Command, GpsFix
from drive_by_vision.maps import MapFile, open_map
from drive_by_vision.maps.keyframe_map import KeyframeMap
from drive_by_vision.pilots import Pilot, checked_pilot
from drive_by_vision.pipeline.goals import Goal
from drive_by_vision.pipeline.runner import StageRunner
from drive_by_vision.pipeline.settings import resolve_settings
from drive_by_vision.pipeline.stages import camera_frame
from drive_by_vision.safety import events
from drive_by_vision.vision.ros_images import decode_lens


class Driver:
    """Pictures in, commands out. Make one with `Driver.open`; the constructor is private.

    It is engaged from the start, and acts only when stepped: the caller has to stop the car if
    the camera falls silent.
    """

    def __init__(
        self, any_map: MapFile | KeyframeMap | None, stated: Settings, pilot: Pilot | None = None
    ) -> None:
        map_file = MapFile.holding(any_map) if isinstance(any_map, KeyframeMap) else any_map
        settings = resolve_settings(with_values(stated, {"ros.engage": True}), map_file)
        self._settings, self._runner = settings, StageRunner(settings, map_file, pilot=pilot)
        self._stages, self._latest = self._runner.stages, self._runner.latest
        self._lens: Intrinsics | None = None

    @classmethod
    def open(
        cls,
        map: str | Path | None = None,
        config: str | Path | None = None,
        start: str | None = None,
        goal: Goal | None = None,
        *,
        pilot: str | Pilot | None = None,
        laps: int | None = None,
        pilot_model: str | Path | None = None,
        localizer: str | None = None,
        localizer_model: str | Path | None = None,
        fuse_gps: bool | None = None,
        detector: str | None = None,
        detector_model: str | Path | None = None,
    ) -> Driver:
        """Load a map. Arguments left out come from `config`, a ROS 2 parameter file.

        `start` is "anywhere" (the default), or "beginning" when the car stands near the start of
        the first taught drive. `goal` is as for `send_to`. Some pilots need no map.
        `pilot` is a name, "module:Class", or an object of your own that is a `Pilot`.
        With `detector="dense"` the car obeys signs, and holds back behind vehicles.
        Raises InputError.
        """
        own = None
        if pilot is not None and not isinstance(pilot, str):
            own = checked_pilot(pilot, "`pilot`")
            pilot = f"{type(own).__module__}:{type(own).__name__}"
        given = {
            "start": start,
            "goal": None if goal is None else "",  # it takes the place of the config's
            "pilot": pilot,
            "laps": laps,
            "pilot_model": pilot_model,
            "localizer": localizer,
            "localizer_model": localizer_model,
            "localization.fuse_gps": fuse_gps,
            "detector": detector,
            "detector_model": detector_model,
        }
        chosen = {name: value for name, value in given.items() if value is not None}
        settings = with_values(load_settings(config), chosen)
        path = map or settings.map
        map_file = open_map(path) if path else None
        try:
            driver = cls(map_file, settings, own)
        except InputError as error:
            named = f"{path}: " if path else ""
            raise InputError(named + str(error).removeprefix(named)) from error
        if goal is not None:
            driver.send_to(goal)
        return driver

    @property
    def direction(self) -> str:
        """The next direction on the way to a goal, such as "In 12 m, turn left"; else empty."""
        return str(self._latest["route"].direction) if "route" in self._latest else ""

    @property
    def sign(self) -> str:
        """The nearest sign that is meant for the car, such as "stop"; else empty."""
        return str(self._stages["controller"].sign)

    def engage(self) -> None:
        """Let it drive again after a stall, or after a long loss has disengaged it."""
        self._stages["controller"].engage()

    def send_to(self, goal: Goal | None) -> None:
        """Drive to a place's name, "x,y", "latitude,longitude", (x, y), (x, y, yaw), a photo or
        its file, or with None to the end of the first taught drive.

        A goal that is not on the map raises InputError, and the car stands until it has another.
        """
        self._stages["planner"].send_to(goal)

    def step(
        self,
        image: Image,
        time: float,
        speed: float | None = None,
        *,
        gps: tuple[float, float] | None = None,
        camera_info: Any = None,
        scan: Any = None,
        yaw_rate: float | None = None,
    ) -> Command:
        """The command for a BGR uint8 image taken at `time` (s).

        `speed` is an encoder's, in m/s. `gps`, for `fuse_gps`, is a fix's latitude and longitude.
        `camera_info` has the fields of sensor_msgs/CameraInfo, and holds from then on.
        `scan` has those of sensor_msgs/LaserScan or Range; once given, it has to keep coming.
        `yaw_rate` is a gyro's mean since the last image, in rad/s, positive left.
        An unusable image raises InputError. Stop the car then: the driver takes it that you have.
        """
        if not math.isfinite(time):
            command: Command = self._stages["controller"].tick(time)
            self._runner.pass_on("command", command)
            return command
        if gps is not None:
            self._runner.pass_on("gps", GpsFix(*_degrees(gps), time))
        if scan is not None:
            self._runner.pass_on("echoes", scan_of(scan, time, self._settings))
        if camera_info is not None:
            self._lens = _lens_of(camera_info) or self._lens
        frame = camera_frame(time, lambda: image, self._lens, speed)
        self._runner.step(replace(frame, yaw_rate=_turning(yaw_rate)))
        for result in (self._latest["fix"], self._latest["trajectory"]):
            if events.UNUSABLE_IMAGE.matches(result.event):
                raise InputError(result.reason)
        return cast(Command, self._latest["command"])


def _lens_of(camera_info: Any) -> Intrinsics | None:
    """None for a camera that was never calibrated."""
    try:
        return decode_lens(camera_info, "")
    except (AttributeError, LookupError, TypeError) as error:
        raise InputError(
            "`camera_info` must have the width, height, distortion_model, d and k of a "
            f"sensor_msgs/CameraInfo ({error})"
        ) from error


def _degrees(gps: Any) -> tuple[float, float]:
    """None for either number is no fix."""
    try:
        lat, lon = (math.nan if number is None else float(number) for number in gps)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f"`gps` must be a latitude and a longitude, not {gps!r}") from error
    return lat, lon


def _turning(yaw_rate: Any) -> float | None:
    try:
        return float(yaw_rate) if yaw_rate is not None and math.isfinite(yaw_rate) else None
    except (TypeError, OverflowError) as error:
        raise InputError(f"`yaw_rate` must be a number, not {yaw_rate!r:.60}") from error
