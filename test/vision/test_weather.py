import numpy as np
import pytest

from drive_by_vision.vision.weather import WEATHERS, with_weather


@pytest.mark.parametrize("shape", [(160, 224), (66, 200, 3)])
@pytest.mark.parametrize("name", WEATHERS)
def test_each_weather_changes_a_picture_but_leaves_its_scene(name, shape):
    picture = np.full(shape, 60, np.uint8)
    picture[:, np.arange(shape[1]) // 10 % 2 == 0] = 130
    first, again, other = (with_weather(picture, name, np.random.default_rng(n)) for n in (1, 1, 2))
    assert first.shape == shape and first.dtype == np.uint8
    assert np.array_equal(first, again) and np.abs(first.astype(int) - other).mean() > 3
    assert first[picture == 130].mean() > first[picture == 60].mean() + 5
