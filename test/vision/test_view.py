from dataclasses import replace

import cv2
import numpy as np
import pytest

from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.vision.view import Rectifier, View

LENS = Intrinsics(640, 480, 500.0, 500.0, 319.5, 239.5)


@pytest.mark.parametrize(("width", "height"), [(640, 480), (640, 360), (480, 480), (640, 400)])
def test_a_cropped_camera_still_fills_the_view(width, height):
    """A crop at the bottom or the right leaves the camera matrix as it is."""
    image = cv2.circle(np.zeros((480, 640, 3), np.uint8), (200, 150), 12, (255,) * 3, -1)
    view, cropped = View.of(LENS), replace(LENS, width=width, height=height)
    picture = Rectifier(cropped, view)(image[:height, :width])
    assert picture.shape == (view.height, view.width)
    blot = cv2.moments(picture)
    expected = view.matrix @ ((200 - LENS.cx) / LENS.fx, (150 - LENS.cy) / LENS.fy, 1)
    assert (blot["m10"] / blot["m00"], blot["m01"] / blot["m00"]) == pytest.approx(
        expected[:2], abs=0.2
    )
