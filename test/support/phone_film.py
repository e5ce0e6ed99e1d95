"""Films a simulated drive as a phone would: an MP4 with no commands, perhaps from a shaky hand."""

from __future__ import annotations

import math
from contextlib import closing
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.core.settings import Settings
from drive_by_vision.sim import Expert, Simulation
from drive_by_vision.sim.rendering import Viewpoint

# Root mean squares: sway and bob in camera heights, then yaw, pitch and roll in radians.
_SHAKE = np.array([0.015, 0.015, 0.02, 0.02, 0.02])
_SHAKE_RATES = (0.3, 3.0)  # Hz


class HandHeld(Simulation):
    def __init__(self, settings: Settings, shake: float) -> None:
        super().__init__(settings)
        random = np.random.default_rng([settings.sim.seed, 8])
        self._rates = math.tau * random.uniform(*_SHAKE_RATES, (5, 4))
        self._phases = random.uniform(0, math.tau, (5, 4))
        self._sizes = shake * _SHAKE / math.sqrt(2)

    @property
    def lens(self) -> Pose:
        view = self._viewpoint()
        return Pose(view.x * self._scale, view.y * self._scale, view.yaw)

    def _viewpoint(self) -> Viewpoint:
        view = super()._viewpoint()
        waves = np.sin(self._rates * self.time + self._phases).sum(axis=1)
        sway, bob, yaw, pitch, roll = (self._sizes * waves).tolist()
        x, y, yaw = Pose(view.x, view.y, view.yaw).then(Pose(0.0, sway * view.z, yaw))
        return Viewpoint(x, y, view.z * (1 + bob), yaw, view.pitch + pitch, roll)


def film(settings: Settings, video: Path, *, shake: float = 0.0) -> tuple[Array, Array]:
    """Gives the true poses of the rear axle, and of the lens, for each frame."""
    axle, lens = [], []
    with closing(HandHeld(settings, shake)) as simulation, av.open(str(video), "w") as container:
        options = {"crf": "23", "preset": "veryfast", "threads": "1"}
        stream = container.add_stream("libx264", Fraction(settings.sim.rate), options)
        stream.width, stream.height = settings.sim.width, settings.sim.height
        for controls in Expert(simulation):
            container.mux(stream.encode(av.VideoFrame.from_ndarray(simulation.image(), "bgr24")))
            axle.append(simulation.truth)
            lens.append(simulation.lens)
            simulation.step(*controls)
        container.mux(stream.encode())
    return np.array(axle), np.array(lens)
