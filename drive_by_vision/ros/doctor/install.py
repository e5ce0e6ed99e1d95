"""Whether the libraries, ROS and the map are there and load."""

from __future__ import annotations

import importlib
import os
import subprocess
import sys
from collections.abc import Iterator
from functools import cache
from importlib import metadata
from importlib.util import find_spec

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.extras import EXTRAS, how_to_install, missing_modules
from drive_by_vision.core.files import share_folder
from drive_by_vision.core.settings import Settings
from drive_by_vision.ros.doctor import Finding

_LIBRARIES = (
    "av",
    "cv2",
    "faiss",
    "matplotlib",
    "mcap",
    "networkx",
    "onnx",
    "onnxruntime",
    "rosbags",
    "ruamel.yaml",
    "scipy.spatial",
    "serial",
    "zstandard",
)
_ROS = ("rclpy.node", "diagnostic_msgs.msg", "nav_msgs.msg", "sensor_msgs.msg", "std_srvs.srv")
_OPTIONAL = {
    "ackermann_msgs": ("the `drive` topic", "apt install ros-$ROS_DISTRO-ackermann-msgs"),
    "tf2_msgs": ("`tf`", "apt install ros-$ROS_DISTRO-tf2-msgs"),
    "vision_msgs": ("the `detections` topic", "apt install ros-$ROS_DISTRO-vision-msgs"),
    "carla_msgs": ("CARLA", "source the workspace of CARLA's ros-bridge"),
}
_REINSTALL = "in the checkout, run: pip install ."


def check_install(settings: Settings) -> Iterator[Finding]:
    broken = list(_broken_libraries())
    yield from broken or _pipeline(settings)
    names = (package.name or "" for package in metadata.distributions())
    opencvs = sorted({name for name in names if name.startswith("opencv") and "python" in name})
    if len(opencvs) > 1:
        mend = "pip uninstall them all, then install opencv-contrib-python-headless alone"
        yield Finding("warning", f"{' and '.join(opencvs)} overwrite each other", mend)
    if cause := why_ros_fails():
        yield Finding("problem", f"ROS 2 does not load: {cause}", how_to_install("ros-wheels"))
    else:
        yield Finding("ok", "ROS 2 loads")
    if os.environ.get("RMW_IMPLEMENTATION") == "rmw_zenoh_cpp":
        message = "under Zenoh, no localhost variable keeps others from driving the car"
        yield Finding("warning", message, "have the router listen on localhost; see docs/ros.md")
    for package, (purpose, mend) in _OPTIONAL.items():
        if not find_spec(package):
            yield Finding("skipped", f"no {package}, which only {purpose} needs", mend)
    for name, extra in EXTRAS.items():
        if not (cause and name == "ros-wheels") and (missing := missing_modules(name)):
            message = f"no {' or '.join(missing)}, which only {extra.purpose} needs"
            yield Finding("skipped", message, how_to_install(name))


@cache
def why_ros_fails() -> str:
    """Tried in another process, since a missing middleware ends the one that imports rclpy."""
    command = [sys.executable, "-c", f"import {', '.join(_ROS)}"]
    trial = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if not trial.returncode:
        return ""
    said = trial.stderr.strip()
    return said.rpartition("Error: ")[2].partition("\n")[0] or f"exit code {trial.returncode}"


def _broken_libraries() -> Iterator[Finding]:
    for name in _LIBRARIES:
        try:
            importlib.import_module(name)
        except Exception as error:  # a mismatch of binaries raises all sorts
            clash = "numpy" in str(error).lower() or "_ARRAY_API" in str(error)
            mend = "it was built for NumPy 1: pip install 'numpy<2'" if clash else _REINSTALL
            yield Finding("problem", f"{name} does not import: {error}", mend)


def _pipeline(settings: Settings) -> Iterator[Finding]:
    import numpy as np

    from drive_by_vision.maps import open_map
    from drive_by_vision.vision.backbone import backbone_features

    try:
        share_folder()
        backbone_features(np.zeros((64, 64), np.uint8))
        yield Finding("ok", "the libraries and launch files are there, and the network runs")
    except (InputError, ImportError) as error:
        yield Finding("problem", str(error), _REINSTALL)
    if not settings.map:
        return
    try:
        if open_map(settings.map).keyframe_map.has_distances:
            yield Finding("ok", f"{settings.map} can be driven")
        else:
            mend = "teach from a drive that has commands or odometry"
            yield Finding("warning", f"{settings.map} can be localized in, but not driven", mend)
    except InputError as error:
        yield Finding("problem", str(error), "mend `map` in the config, or run dbv teach")
