"""What the demo leaves to look at: a page, and an animation."""

from drive_by_vision.evaluation.report.animation import write_animation
from drive_by_vision.evaluation.report.page import Report, ShownDrive, write_report

__all__ = ["Report", "ShownDrive", "write_animation", "write_report"]
