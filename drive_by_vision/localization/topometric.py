"""The topometric localizer: from a picture to a Fix."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix
from drive_by_vision.localization.camera_watch import CameraWatch
from drive_by_vision.localization.fixes import fix_from_pose, fix_from_recognition
from drive_by_vision.localization.late_wheels import LateWheels
from drive_by_vision.localization.look_alikes import (
    ELSEWHERE,
    agreement_by_chance,
    share_going_the_same_way,
)
from drive_by_vision.localization.pose_tracker import PoseTracker
from drive_by_vision.localization.recognizer import Recognition, Recognizer
from drive_by_vision.localization.siamese import SiameseScorer
from drive_by_vision.localization.sight import Area, Sight
from drive_by_vision.localization.trust import FIRM_SUPPORT, Trust
from drive_by_vision.mapping import RouteMap

_MAX_PERIOD = 1.0  # s; over a longer gap the motion is not known
# While pictures align firmly with their keyframes, the backbone need not see them all.
_MAX_HELD, _MAX_HELD_TIME = 2, 0.15  # pictures in a row, and s
_UNALIGNED = 0.6  # the most confidence without alignment; the controller then steers softly


class Topometric:
    def __init__(
        self,
        route_map: RouteMap,
        settings: Settings,
        *,
        driving: bool,
        scorer: SiameseScorer | None = None,
    ) -> None:
        self._map, self._driving = route_map, driving
        self._settings = route_map.rig.completed(settings)
        self._recognizer = Recognizer(route_map, scorer)
        # Without alignment to vouch for a place, so high a bar would shut out the night.
        self._by_chance = agreement_by_chance(route_map) if route_map.measures_pose else 0.0
        self._time: float | None = None
        self._last: Fix
        self._restart()

    def commanded(self, speed: float, steering: float) -> None:
        self._wheels.command(speed, steering)
        self._knows_commands = True

    def locate(self, sight: Sight, area: Area | None) -> Fix:
        picture, time, speed = sight.picture, sight.time, sight.speed
        if self._time is not None and time < self._time:
            self._restart()
        period = 0.0 if self._time is None else time - self._time
        self._time = time
        moving = self._driving and abs(self._wheels.commanded_speed) > 0.01 * self._top_speed
        fault = self._watch.fault(picture, period, moving=moving)
        distance = self._reckon(min(period, _MAX_PERIOD), speed)
        if fault:
            self._trust.lose(fault)
            self._recognizer.places.catch_up()
        else:
            self._look(sight, area, distance)
        is_answer = self._trust.state == "tracking" and self._last.pose is not None
        return replace(
            self._last,
            source="vision" if is_answer else "",
            time=time,
            state=self._trust.state,
            reason=self._trust.reason,
            confidence=self._last.confidence * self._trust.confidence,
        )

    def _restart(self) -> None:
        self._committed = self._settings.start == "beginning"
        self._recognizer.restart(0 if self._committed else None)
        self._tracker = PoseTracker(self._map, self._settings)
        self._trust = Trust(self._settings, self._by_chance)
        self._watch = CameraWatch()
        self._wheels = LateWheels(self._settings.vehicle)
        self._top_speed = self._settings.vehicle.max_speed
        self._knows_commands = False
        self._time = None
        self._last = Fix(0.0, "searching")
        self._may_hold, self._recognized_at = 0, -math.inf
        self._believed = 0 if self._committed else None

    def _reckon(self, period: float, speed: float | None) -> float | None:
        """Move both filters on; gives the distance driven where that is known."""
        roll = self._wheels.roll(period, self._tracker.filter.delay)
        distance = roll.distance if self._knows_commands else None
        if speed is not None and math.isfinite(speed):
            distance = speed * period
            roll = roll._replace(distance=distance, distance_slope=0.0)
        if not self._map.has_distances:
            distance = None
        if self._watch.motion < 1e-3 and not self._driving:
            return 0.0
        if distance is not None and self._knows_commands:
            self._tracker.drive(roll, period)
            distance *= self._tracker.filter.speed_scale
        else:
            self._tracker.forget()
        stalled = self._tracker.support and self._tracker.filter.stalled
        self._recognizer.places.move(period * self._watch.motion, 0.0 if stalled else distance)
        return distance

    def _look(self, sight: Sight, area: Area | None, distance: float | None) -> None:
        try:
            if self._holds(sight, area):
                self._last = self._fix_from_pose(self._last.confidence)
            else:
                self._last = self._locate(sight, area, distance)
        except InputError as damage:  # a large map's views are read only now
            if not self._driving:
                raise
            self._trust.lose(str(damage))

    def _holds(self, sight: Sight, area: Area | None) -> bool:
        """Whether alignment alone has placed this picture."""
        self._may_hold -= 1
        return (
            self._may_hold >= 0
            and sight.time - self._recognized_at <= _MAX_HELD_TIME
            and self._trust.confidence == 1
            and (area is None or bool(area.holds(np.array(self._last.pose))))
            and self._tracker.hold(sight.contrast)
        )

    def _locate(self, sight: Sight, area: Area | None, distance: float | None) -> Fix:
        tracking = self._trust.state == "tracking"
        seen = self._recognizer.recognize(
            sight.features,
            area,
            tracking=tracking,
            committed=self._committed,
            aligned=self._tracker.support > 0,
        )
        if self._has_jumped(seen):
            self._trust.lose("the car seems to have been moved")
            self._committed = False
        recognized = self._trust.recognizes(seen.agreement)
        if self._map.has_distances:
            self._tracker.observe(sight, seen, recognized=recognized)
        share = seen.belief.share
        if self._driving:
            share += share_going_the_same_way(self._map, seen.belief)
        if area and not area.holds(self._map.keyframes.pose[seen.belief.place]):
            self._trust.doubt(
                f"the place that was recognised is not where {area.source} says", distance
            )
        else:
            self._trust.update(seen.agreement, self._tracker.support, share, distance)
        if self._trust.state == "tracking":
            self._committed |= seen.belief.share > 0.99
        elif tracking:
            self._committed = False

        is_firm = self._committed and self._tracker.support > FIRM_SUPPORT
        self._may_hold, self._recognized_at = _MAX_HELD * is_firm, sight.time

        sure = min(seen.belief.share, 1.0)
        if self._map.measures_pose and not self._tracker.support:
            sure *= _UNALIGNED
        if self._tracker.support or (self._map.has_distances and self._driving):
            return self._fix_from_pose(sure)
        return fix_from_recognition(self._map, seen, sure, self._watch.stood)

    def _fix_from_pose(self, confidence: float) -> Fix:
        steering = self._wheels.commanded_steering
        return fix_from_pose(self._map, self._tracker, steering, confidence, self._watch.stood)

    def _has_jumped(self, seen: Recognition) -> bool:
        before, self._believed = self._believed, seen.belief.place
        return (
            self._committed
            and before is not None
            and before not in self._map.around(self._believed, ELSEWHERE)
        )
