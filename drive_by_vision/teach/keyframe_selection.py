"""Choosing a drive's keyframes, leaving out its pauses and whatever it backed over."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.geometry import Pose, slide_of, wrap
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.keyframe_map import Motion
from drive_by_vision.maps.odometer import MAX_GAP, Odometer
from drive_by_vision.maps.tables import decode_picture, encode_picture
from drive_by_vision.recordings import Frame
from drive_by_vision.vision.thumbnails import has_near_corners, is_blank, thumbnail

_STANDING = 0.995  # similarity of two thumbnails between which the camera has not moved
_NEW_VIEW = 0.8  # similarity to the last keyframe below which a picture is worth keeping
_SEEN_BEFORE = 0.75  # similarity to an older keyframe that shows the camera has gone back
_MAX_TURN = 0.15  # rad between keyframes
_MAX_SLIDE = 0.005  # wheelbases off an arc, as where a robot stops and begins to turn on the spot
_SAME_SPOT = 0.2  # wheelbases
_REMEMBERED = 8  # keyframes whose thumbnails are kept for noticing a way back


@dataclass(eq=False)
class Chosen:
    frame: int
    jpeg: bytes
    pose: Pose  # dead reckoned from the drive's start, or from its first recorded pose
    travelled: float  # m, less what was backed over
    clock: float  # s spent driving forward
    steering: float | None
    spliced: bool  # the car backed up between the previous keyframe and this
    after_gap: bool
    lat_lon: tuple[float, float]  # NaN without a fix
    after_jump: bool = False  # the recording may have been cut or paused just before it
    pause: int = 0  # frames that the car then stood


class KeyframeSelector:
    def __init__(self, settings: Settings, motion: Motion) -> None:
        self.chosen: list[Chosen] = []
        self.reversals = 0
        self._motion = motion
        self._measured = motion in ("odometry", "commands", "pictures")
        self._spacing = settings.mapping.keyframe_spacing * settings.vehicle.wheelbase
        self._vehicle, self._odometer = settings.vehicle, Odometer(settings.vehicle)
        self._pose, self._travelled, self._clock = Pose(), 0.0, 0.0
        self._last: tuple[Frame, Image, Array] | None = None
        self._thumbnails: deque[Array] = deque(maxlen=_REMEMBERED)
        self._backed = self._gap = self._jump = self._rolling = False
        self._suspected = 0, 0  # an older keyframe that was seen again, and how many there were

    def add(
        self, frame: Frame, picture: Image, *, after_gap: bool = False, after_jump: bool = False
    ) -> None:
        small, step = thumbnail(picture), self._odometer.advance(frame)
        is_backing = self._travel(step) < 0 and not after_gap
        if after_gap or after_jump:
            self.finish()
        self._jump |= after_jump
        if after_gap:
            self._gap, step = True, Pose(self._spacing)
        if self._last is not None:
            period = frame.time - self._last[0].time
            similarity = float(small @ self._last[2])
            self._advance(step, period, similarity)
        elif frame.pose is not None:
            self._pose = frame.pose
        self._last = frame, picture, small
        if self._measured:
            self._drop_beyond(self._travelled, backing=is_backing)
            self._drop_needless_turn()
        else:
            self._drop_if_seen_before(small, backing=is_backing)
        if not is_backing and self._is_due(small) and not is_blank(picture):
            self._keep()

    def finish(self) -> list[Chosen]:
        """The route ends where the drive did, not at the last keyframe that was due."""
        if self._last is not None and self.chosen and not is_blank(self._last[1]):
            if self._measured:
                worth_it = self._travelled - self.chosen[-1].travelled > 0.2 * self._spacing
            else:
                worth_it = self._similarity(self._last[2]) < _STANDING
            if worth_it:
                self._keep()
        return self.chosen

    def _advance(self, step: Pose, period: float, similarity: float) -> None:
        if self._measured:
            # Commands that move nothing, as before the motor is armed, leave the picture as it is.
            # So does a bare floor, so a car that rolls, or sees no marks, is not taken for stuck.
            stuck = self._motion == "commands" and not self._rolling and self._is_stuck(step)
            stuck &= similarity > _STANDING
            moving = (
                self._vehicle.travel(step.x, step.yaw) > 0.05 * self._spacing * period and not stuck
            )
            self._rolling = moving and (self._rolling or similarity < _STANDING)
            step = Pose() if stuck else step
        else:
            moving = similarity < _STANDING
            step = step if moving else Pose()
        if period > MAX_GAP and self._motion != "none":
            self._gap |= similarity < 0.3 and self._motion != "pictures"
            step, period = (step if self._motion in ("odometry", "pictures") else Pose()), 0.0
        self._pose = self._pose.then(step)
        self._travelled += self._travel(step)
        self._clock += period * moving
        if self.chosen and not moving and self._travel(step) >= 0:
            self.chosen[-1].pause += 1

    def _travel(self, step: Pose) -> float:
        return self._vehicle.travel(math.copysign(math.hypot(step.x, step.y), step.x), step.yaw)

    def _is_stuck(self, step: Pose) -> bool:
        assert self._last is not None
        gone = self._travelled + step.x - self.chosen[-1].travelled if self.chosen else 0.0
        is_unchanged = gone > 0.5 * self._spacing and self._similarity(self._last[2]) > _STANDING
        return is_unchanged and has_near_corners(self._last[1])

    def _similarity(self, small: Array) -> float:
        return float(small @ self._thumbnails[-1]) if self._thumbnails else 0.0

    def _is_due(self, small: Array) -> bool:
        if not self.chosen or self._jump:
            return True
        if not self._measured:
            return self._similarity(small) < _NEW_VIEW
        gone = self._travelled - self.chosen[-1].travelled
        step, vehicle = self._pose.seen_from(self.chosen[-1].pose), self._vehicle
        if vehicle.is_differential and abs(slide_of(step)) > _MAX_SLIDE * vehicle.wheelbase:
            return True
        is_turned = abs(step.yaw) > _MAX_TURN and gone > 0.3 * self._spacing
        return gone >= 0.9 * self._spacing or is_turned

    def _drop_needless_turn(self) -> None:
        """A robot that turns too far on the spot, or looks round, comes back to a heading."""
        if not (self._vehicle.is_differential and self.chosen):
            return
        reach, misses = _SAME_SPOT * self._vehicle.wheelbase, []
        for one in reversed(self.chosen):
            if math.dist(one.pose[:2], self._pose[:2]) > reach:
                break
            misses.append(abs(wrap(one.pose.yaw - self._pose.yaw)))
            if one.after_gap or one.after_jump:
                break
        if not misses or min(misses) > misses[0] - _MAX_TURN / 3:
            return
        for _ in range(misses.index(min(misses))):
            self._forget_last()
        last = self.chosen[-1]
        self._travelled = last.travelled + abs(self._travel(self._pose.seen_from(last.pose)))
        self._clock = last.clock

    def _drop_beyond(self, travelled: float, *, backing: bool) -> None:
        # A keyframe's room is left free, so that the two passes join with no step backwards.
        while backing and self.chosen and self.chosen[-1].travelled > travelled - self._margin():
            self._drop()

    def _margin(self) -> float:
        """Creeping back a little at a standstill is no mistake, and drops nothing."""
        return self._spacing if self._backed else -0.2 * self._spacing

    def _drop_if_seen_before(self, small: Array, *, backing: bool) -> None:
        similarity = [float(small @ older) for older in self._thumbnails]
        if len(similarity) < 2:
            return
        best = max(range(len(similarity) - 1), key=similarity.__getitem__)
        needed = _SEEN_BEFORE - 0.25 * backing
        if similarity[best] <= max(needed, similarity[-1] + 0.05):
            return
        count = len(self.chosen)
        seen = count - len(similarity) + best
        # One picture may look like an older one by chance. Going back shows ever older ones.
        before, then = self._suspected
        self._suspected = seen, count
        if backing or self._backed or (0 < before - seen <= 2 and 0 <= count - then <= 2):
            for _ in range(count - 1 - seen):
                self._drop()
            self._clock = self.chosen[-1].clock

    def _drop(self) -> None:
        self.reversals += not self._backed
        self._backed = True
        self._forget_last()

    def _forget_last(self) -> None:
        dropped = self.chosen.pop()
        self._gap, self._jump = self._gap or dropped.after_gap, self._jump or dropped.after_jump
        self._thumbnails.pop()
        # Older thumbnails come back from the keyframes, so that a long way back is followed too.
        if len(self.chosen) > len(self._thumbnails):
            older = self.chosen[-len(self._thumbnails) - 1]
            self._thumbnails.appendleft(thumbnail(decode_picture(older.jpeg)))

    def _keep(self) -> None:
        assert self._last is not None
        frame, picture, small = self._last
        self.chosen.append(
            Chosen(
                frame.index,
                encode_picture(picture),
                self._pose,
                self._travelled,
                self._clock,
                None if self._vehicle.is_differential else frame.steering,
                self._backed,
                self._gap,
                (math.nan,) * 2
                if frame.lat is None or frame.lon is None
                else (frame.lat, frame.lon),
                self._jump,
            )
        )
        self._thumbnails.append(small)
        self._backed = self._gap = self._jump = False
