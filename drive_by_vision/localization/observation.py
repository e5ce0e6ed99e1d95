"""What a localizer is given for one frame."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.values import Fix
from drive_by_vision.vision.backbone import backbone_features
from drive_by_vision.vision.cell_matches import Contrast


@dataclass(eq=False)
class Observation:
    picture: Image
    time: float
    speed: float | None  # m/s, from an encoder

    @cached_property
    def features(self) -> Array:
        """One pass of the backbone serves all who ask."""
        return backbone_features(self.picture)

    @cached_property
    def contrast(self) -> Contrast:
        return Contrast(self.picture)


class Area(NamedTuple):
    """A circle on the map, outside which the car is known not to be."""

    x: float
    y: float
    radius: float
    source: str  # in words

    def holds(self, poses: Array) -> Array:
        return np.asarray(np.hypot(poses[..., 0] - self.x, poses[..., 1] - self.y) <= self.radius)


class Method(Protocol):
    """One way of finding the car."""

    def locate(self, observation: Observation, area: Area | None) -> Fix: ...

    def commanded(self, speed: float, steering: float) -> None: ...
