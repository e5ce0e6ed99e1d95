"""Runs XML launch files: through `ros2 launch` where it exists, else by a small runner."""

from drive_by_vision.nodes.launching.description import (
    Description,
    find_launch_file,
    read_description,
)
from drive_by_vision.nodes.launching.graph import Graph
from drive_by_vision.nodes.launching.ros2 import ros2_launch_command

__all__ = ["Description", "Graph", "find_launch_file", "read_description", "ros2_launch_command"]
