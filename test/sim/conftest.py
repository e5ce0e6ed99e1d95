import pytest

from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.sim import car_settings


@pytest.fixture
def sim_settings():
    """Settings with small pictures, and with those `sim` values."""

    def make(**values):
        values = {"width": 160, "height": 120} | values
        return car_settings(with_values(Settings(), {f"sim.{k}": v for k, v in values.items()}))

    return make
