"""Which signs are meant for the car, and what it does at each."""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.control.braking import Limit, room_left, speed_within
from drive_by_vision.control.posts import Post
from drive_by_vision.control.reckoning import Reckoning
from drive_by_vision.core.arrays import Array
from drive_by_vision.core.boxes import categories_in, in_words
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.paths import beside_path
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.sightings import Outlook

_SURE = 3  # sightings
_MISSES = 8  # pictures in a row that should have shown it
_MOST_POSTS = 24
# In wheelbases.
_SAME_LINE = 3.0  # between two signs that ask for one stop, as on both sides of a road
_AT_REST = 0.15  # a second
_FORGOTTEN = 40.0
_ON_THE_PATH = 0.3


class SignRules:
    def __init__(self, settings: Settings, reckoning: Reckoning) -> None:
        self._settings, self._car = settings, reckoning
        self._actions = {
            category: action
            for action in ("warn", "slow", "stop")  # the strictest wins
            for category in categories_in(getattr(settings.signs, action))
        }
        self._posts: list[Post] = []
        self._stopping_for: Post | None = None
        self._stood, self._time = 0.0, math.nan
        self._cleared_until = -math.inf  # of the distance driven
        self.sign = ""

    def look(self, outlook: Outlook) -> None:
        lens = self._car.pose_at(outlook.time).then(Pose(self._settings.camera.forward))
        unseen = list(self._posts)
        for sighting in (one for one in outlook.sightings if one.category in self._actions):
            post = min(unseen, key=lambda post: post.mismatch(sighting, lens), default=None)
            if post and post.mismatch(sighting, lens) < 1:
                post.see(sighting, lens)
                unseen.remove(post)
            elif len(self._posts) < _MOST_POSTS:
                self._posts.append(Post(sighting, lens, self._settings))
        wheelbase = self._settings.vehicle.wheelbase
        near = (self._settings.signs.distance + 2) * wheelbase
        for post in unseen:
            x, y, _ = post.seen_from(lens)
            is_in_view = x > near and abs(y) < 0.85 * outlook.view * x and not post.is_at_the_top
            post.misses += post.sightings < _SURE or is_in_view
            is_left = x < -2 * near or math.hypot(x, y) > _FORGOTTEN * wheelbase
            if post.misses >= _MISSES or is_left:
                self._posts.remove(post)
        # On a small loop, the next lap comes before an obeyed sign is far behind.
        self._posts = [
            post for post in self._posts if not post.is_done or post.seen_from(lens).x > -wheelbase
        ]

    def hand_over(self) -> None:
        """A wait ends when somebody takes over."""
        self._stopping_for = None

    def limit(self, path: Array, wanted: float, now: float) -> Limit:
        """`path` is in the car's frame, and `wanted` the speed that the pilot asks for."""
        settings, car = self._settings, self._car
        vehicle, signs = settings.vehicle, settings.signs
        speed = math.inf
        for along, post in self.announce(path):
            action = self._actions[post.category]
            to_line = along - settings.camera.forward - signs.distance * vehicle.wheelbase
            room = room_left(to_line, car.speed, vehicle)
            if action == "slow":
                # A taught pace that is slow here already is not slowed again.
                post.approach_speed = max(post.approach_speed, wanted)
                final = signs.slow_share * post.approach_speed
                speed = min(speed, speed_within(room, final, vehicle))
            elif action == "stop" and not post.is_done:
                if car.driven + to_line < self._cleared_until:
                    continue
                speed = min(speed, speed_within(room, 0.0, vehicle))
                if room <= 0 and not self._stopping_for:
                    self._stopping_for, self._stood, self._time = post, 0.0, now
        return self._waiting(now) or Limit(speed)

    def _waiting(self, now: float) -> Limit | None:
        if (post := self._stopping_for) is None:
            return None
        wheelbase = self._settings.vehicle.wheelbase
        is_at_rest = abs(self._car.speed) < _AT_REST * wheelbase
        self._stood, self._time = self._stood + is_at_rest * max(now - self._time, 0.0), now
        if is_at_rest and self._stood >= self._settings.signs.wait:
            post.is_done, self._stopping_for = True, None
            self._cleared_until = self._car.driven + _SAME_LINE * wheelbase
            return None
        self.sign = post.category
        return Limit(0.0, f"waiting at a {in_words(post.category).removesuffix(' sign')} sign")

    def announce(self, path: Array) -> list[tuple[float, Post]]:
        """The signs beside the path that face it, nearest first, with how far along it they are."""
        signs, wheelbase = self._settings.signs, self._settings.vehicle.wheelbase
        sure = [post for post in self._posts if post.sightings >= _SURE]
        self.sign = ""
        if not sure:
            return []
        places = beside_path(path, np.array([post.seen_from(self._car.pose) for post in sure]))
        wrong_side = {"left": -1, "right": 1}.get(signs.side, 0)
        ours = [
            (along, post)
            for post, (along, aside, yaw) in zip(sure, places.tolist(), strict=True)
            if along > 0
            and abs(aside) <= signs.reach * wheelbase
            and wrong_side * aside < _ON_THE_PATH * wheelbase
            and not post.is_turned_away(self._car.pose.yaw + yaw)
        ]
        ours.sort(key=lambda one: one[0])
        self.sign = ours[0][1].category if ours else ""
        return ours
