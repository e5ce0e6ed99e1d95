"""A headless simulator: seeded towns and indoor tracks, two cars, six weathers and an expert."""

from drive_by_vision.sim.cars import car_settings
from drive_by_vision.sim.expert import Expert
from drive_by_vision.sim.recorder import expert_path, record_drive
from drive_by_vision.sim.simulation import Simulation

__all__ = ["Expert", "Simulation", "car_settings", "expert_path", "record_drive"]
