"""The car's pose at the place it has reached: dead reckoned, then corrected by the picture."""

from __future__ import annotations

import math
from functools import lru_cache

import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.geometry import Pose, arc
from drive_by_vision.localization.pose_filter import PoseFilter, rotation
from drive_by_vision.localization.recognizer import Match, Recognition
from drive_by_vision.mapping import RouteMap
from drive_by_vision.mapping.tables import decode_picture
from drive_by_vision.vision.alignment import Aligner, Alignment
from drive_by_vision.vision.cell_matches import Contrast

_MIN_SUPPORT = 0.1
_MAX_SURPRISE = 30.0
_PATIENCE = 3  # pictures that may fail to align before the pose is searched for afresh


class PoseTracker:
    def __init__(self, route_map: RouteMap, wheelbase: float) -> None:
        self._map, self._wheelbase = route_map, wheelbase
        self._scene = route_map.rig.scene()
        self._contrast = lru_cache(maxsize=4)(self._contrast_of)
        # No alignment is better than the map: its steps and depths are measured too.
        self._floor = np.diag(np.square([0.03 * wheelbase, 0.01 * wheelbase, 0.003]))
        self.filter = PoseFilter(wheelbase)
        self.place: int | None = None
        self.match: Match | None = None
        self.support = 0.0  # of the last picture's alignment; 0 where only its heading was used
        self._failures = 0

    def forget(self) -> None:
        self.place = None

    def drive(self, distance: float, steering: float, period: float) -> None:
        if self.place is not None:
            self.filter.drive(distance, steering, period)
            self._move_to_nearest_place()

    def observe(self, picture: Image, seen: Recognition, *, recognized: bool) -> None:
        belief = seen.belief
        near = self._map.around(belief.place, 6)
        if self.place not in near:
            self.place = belief.place
            self.filter.put(self._rough_pose(seen, Pose()))
            self._failures = _PATIENCE
        self._move_to_nearest_place()
        assert self.place is not None
        self.match = seen.matches.get(self.place, Match(self.place, 0.0, seen.best.heading))
        rough = self._rough_pose(seen, near.get(self.place, Pose()))
        self.support = 0.0
        if self._map.measures_pose:
            self._align(Contrast(picture), rough, may_search=recognized)
        if not self.support and recognized:
            self._steer_by_heading(rough)

    def _align(self, picture: Contrast, rough: Pose, *, may_search: bool) -> None:
        assert self.match is not None
        keyframe = self.match.keyframe
        depths = self._map.keyframes.depths[keyframe].astype(np.float64)
        aligner = Aligner(self._scene, depths, self._contrast(keyframe), picture)
        offset = Pose(*self._map.keyframes.offset[keyframe])
        fit = aligner.refine(self.filter.camera_pose.seen_from(offset))
        pose, information = self._measurement(fit, offset)
        accepted = fit.support > _MIN_SUPPORT
        accepted &= self.filter.surprise(pose, information) < _MAX_SURPRISE
        if self._failures >= _PATIENCE and may_search:
            reach = Pose(0.3 * self._wheelbase, 0.6 * self._wheelbase, 0.18)
            found = aligner.search(rough.seen_from(offset), reach)
            self._failures = 0
            if found.support > max(1.5 * _MIN_SUPPORT, 1.1 * fit.support * accepted):
                fit, accepted = found, True
                pose, information = self._measurement(fit, offset)
                self.filter.put(pose)
        if accepted:
            self.filter.correct(pose, information)
            self.support, self._failures = fit.support, 0
        else:
            self._failures += 1

    def _measurement(self, fit: Alignment, offset: Pose) -> tuple[Pose, Array]:
        information = np.linalg.solve(np.eye(3) + fit.information @ self._floor, fit.information)
        turn = rotation(offset.yaw)
        return offset.then(fit.pose), turn @ information @ turn.T

    def _steer_by_heading(self, rough: Pose) -> None:
        """The picture's shift mixes heading with sideways error, and steering it out mends both."""
        if self._map.measures_pose:
            deviations = [2 * self._wheelbase, 2 * self._wheelbase, 0.15]
        else:
            deviations = [0.5 * self._wheelbase, 0.02 * self._wheelbase, 0.03]
        self.filter.correct(rough, np.diag(1 / np.square(deviations)))

    def _rough_pose(self, seen: Recognition, origin: Pose) -> Pose:
        """What recognition alone says, in a frame whose pose at the believed place is `origin`."""
        belief = seen.belief
        step = Pose(*self._map.links.step[belief.link]) if belief.link >= 0 else Pose()
        along = arc(math.hypot(step.x, step.y) * belief.progress, step.yaw * belief.progress)
        keyframes, best = self._map.keyframes, seen.best
        facing = 0.0 if keyframes.place[best.keyframe] == belief.place else step.yaw
        facing += keyframes.offset[best.keyframe, 2] + best.heading
        return along._replace(yaw=float(facing)).seen_from(origin)

    def _move_to_nearest_place(self) -> None:
        for _ in range(5):
            assert self.place is not None
            near, car = self._map.around(self.place, 2), self.filter.pose
            costs = {}
            for place, pose in near.items():
                turned = self._wheelbase * abs(car.seen_from(pose).yaw)
                costs[place] = math.hypot(pose.x - car.x, pose.y - car.y) + 0.5 * turned
            nearest = min(costs, key=costs.__getitem__)
            if nearest == self.place:
                return
            self.place = nearest
            self.filter.move_origin(near[nearest])

    def _contrast_of(self, keyframe: int) -> Contrast:
        return Contrast(decode_picture(self._map.keyframes.pictures[keyframe]))
