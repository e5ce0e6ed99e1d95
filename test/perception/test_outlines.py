import cv2
import numpy as np
import pytest

from drive_by_vision.perception.tracking import tightened

LOOSE = (84.0, 42.0, 118.0, 80.0)


def picture(wall, *, post=False):
    image = np.full((120, 160, 3), wall, np.uint8)
    cv2.ellipse(image, (100, 60), (12, 15), 0, 0, 360, (30, 30, 200), -1)
    if post:
        image[:, 101:105] = 70
    return image


@pytest.mark.parametrize("post", [False, True])
@pytest.mark.parametrize("wall", [(200, 180, 170), (20, 20, 20), (70, 90, 140)])
def test_a_loose_box_is_drawn_in_to_the_red_face(wall, post):
    assert tightened(picture(wall, post=post), LOOSE) == pytest.approx((88, 45, 113, 76), abs=1)


def test_with_no_red_shape_the_box_stays():
    assert tightened(picture((30, 30, 200)), LOOSE) == LOOSE
