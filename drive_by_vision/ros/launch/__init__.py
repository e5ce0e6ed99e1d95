"""Runs XML launch files: through `ros2 launch` where it exists, else by a small runner."""

from drive_by_vision.ros.launch.description import Description, find_launch_file, read_description
from drive_by_vision.ros.launch.graph import Graph, ros2_launch_command

__all__ = ["Description", "Graph", "find_launch_file", "read_description", "ros2_launch_command"]
