"""From a scene and a weather to the picture that a camera would give."""

from drive_by_vision.sim.rendering.renderer import Renderer, Viewpoint
from drive_by_vision.sim.rendering.sensor import Sensor
from drive_by_vision.sim.rendering.weather import WEATHER

__all__ = ["WEATHER", "Renderer", "Sensor", "Viewpoint"]
