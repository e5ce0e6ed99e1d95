"""Pictures that say little must not outvote true speeds."""

from pathlib import Path

import cv2
import numpy as np
import pytest

from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings import Drive, Frame
from drive_by_vision.teach import teach

HEIGHT, FOCAL, SPEED, RATE = 1.5, 190.0, 8.0, 10
CAR = with_values(
    Settings(),
    {
        "vehicle.wheelbase": 2.6,
        "vehicle.max_speed": 16,
        "vehicle.speed_lag": 0,
        "camera.height": HEIGHT,
        "camera.forward": 2,
        "camera.hfov": 1.4,
    },
)


def road(texture, held_for=0):
    """Two lines and a far skyline, which never change, on ground with so many grey levels."""
    random = np.random.default_rng(0)
    grain = cv2.GaussianBlur(random.normal(size=(2000, 200)).astype(np.float32), (0, 0), 2)
    down, right = np.mgrid[0.5:120, -159.5:160].astype(np.float32)
    ahead, aside = HEIGHT * FOCAL / down, HEIGHT * right / down
    skyline = cv2.resize(random.uniform(90, 200, (12, 32)), (320, 120), interpolation=0)
    lines = 90 + 120 * np.clip((0.1 - np.abs(np.abs(aside) - 1.8)) * down / HEIGHT, 0, 1)

    def read(_):
        for number in range(80):
            gone = max(number - held_for, 0) * SPEED / RATE
            places = 20 * aside, 20 * (ahead + gone)
            ground = cv2.remap(
                grain / grain.std(), *places, cv2.INTER_LINEAR, None, cv2.BORDER_WRAP
            )
            grey = np.vstack([skyline, lines + texture * ground * (ahead < 20)])
            grey += np.random.default_rng(number).normal(0, 1, grey.shape)
            yield Frame(number, number / RATE, np.uint8(grey.clip(0, 255)), SPEED, 0.0)

    return Drive(Path("road"), "made up", 80, read, signals=frozenset({"speed", "steering"}))


@pytest.mark.slow
@pytest.mark.parametrize("calibrates", [True, False])
@pytest.mark.parametrize(("texture", "held_for"), [(0, 0), (0.7, 0), (12, 20)])
def test_the_map_is_as_long_as_the_drive(texture, held_for, calibrates):
    settings = with_values(CAR, {"mapping.calibrate": calibrates})
    taught = teach([road(texture, held_for)], settings, landmarks=False)
    assert taught.link_lengths.sum() == pytest.approx((79 - held_for) * SPEED / RATE, rel=0.05)
