"""Every pilot, localizer, detector and board, by the name that its setting takes.

A line names a class or function as `module:name`. It is imported only when it is chosen, so a
node pays for no part but its own, and can still tell what the others need.
"""

from __future__ import annotations

import importlib
from dataclasses import dataclass
from typing import Any, Literal

EXTERNAL = "external"  # in place of a name: a user's own node does that stage's work


@dataclass(frozen=True)
class PilotEntry:
    target: str  # called with the settings
    uses_image: bool = True
    uses_roads: bool = False  # its target gets the map's road network too
    has_model: bool = False  # a file from `dbv train NAME`
    needs_map: bool = True  # else it also drives with none, and its route then has no poses
    long_route: bool = False  # it is shown the route as far ahead as the networks' sketches reach


@dataclass(frozen=True)
class LocalizerEntry:
    target: str  # called with the map, the model and the settings
    model_kind: str = ""
    learns_map: bool = False  # and so needs none of its pictures


@dataclass(frozen=True)
class BoardEntry:
    target: str  # called with the `servo` settings
    motor: Literal["esc", "vesc", "hbridge"] = "esc"  # which takes a pulse, ERPM or a duty cycle
    vehicle_kind: str = "ackermann"
    has_channels: bool = False  # the settings say which of its outputs are the servo and the ESC


PILOTS = {
    "path": PilotEntry("pilots.path:PathPilot", uses_image=False),
    "replay": PilotEntry("pilots.replay:ReplayPilot", uses_image=False),
    "navis": PilotEntry(
        "pilots.navis:NavisPilot", uses_roads=True, has_model=True, long_route=True
    ),
    "local_path": PilotEntry("pilots.imitation:ImitationPilot", has_model=True, long_route=True),
    "command": PilotEntry(
        "pilots.imitation:command_pilot", has_model=True, needs_map=False, long_route=True
    ),
    "gist": PilotEntry("pilots.gist:GistPilot", has_model=True, needs_map=False),
}
MODEL_PILOTS = tuple(name for name, entry in PILOTS.items() if entry.has_model)

_TOPOMETRIC = "localization.topometric.localizer:TopometricLocalizer"
_LEARNED = "localization.learned.localizer:LearnedLocalizer"
LOCALIZERS = {
    "topometric": LocalizerEntry(_TOPOMETRIC),
    "siamese": LocalizerEntry(_TOPOMETRIC, "siamese"),
    "lovis": LocalizerEntry(_LEARNED, "lovis", learns_map=True),
    "lovis_f": LocalizerEntry(_LEARNED, "lovis", learns_map=True),
    "regression": LocalizerEntry(_LEARNED, "regression", learns_map=True),
}

# Each is called with the network's heads, the `detection` settings, and `is_video`.
DETECTORS = {
    "dense": "perception.dense:DenseDetector",
    "edgeboxes": "perception.edgeboxes:RegionDetector",
}

BOARDS = {
    "maestro": BoardEntry("hardware.boards.maestro:Maestro", has_channels=True),
    "vesc": BoardEntry("hardware.boards.vesc:Vesc", motor="vesc"),
    "robohat": BoardEntry("hardware.boards.robohat:RoboHat"),
    "arduino": BoardEntry("hardware.boards.arduino:Arduino"),
    "pca9685": BoardEntry("hardware.boards.pca9685:Pca9685Esc", has_channels=True),
    "pca9685_hbridge": BoardEntry("hardware.boards.pca9685:Pca9685HBridge", motor="hbridge"),
    "motor_hat": BoardEntry("hardware.boards.pca9685:MotorHat", "hbridge", "differential"),
    "sysfs_pwm": BoardEntry("hardware.boards.sysfs_pwm:SysfsPwm", has_channels=True),
}


def load(target: str) -> Any:
    module, _, name = target.partition(":")
    return getattr(importlib.import_module(f"drive_by_vision.{module}"), name)


def pilot_entry(name: str) -> PilotEntry:
    """A user's own pilot says for itself whether it needs a map."""
    return PILOTS.get(name) or PilotEntry(name, needs_map=False, long_route=True)


def localizer_entry(name: str) -> LocalizerEntry:
    return LOCALIZERS.get(name) or LocalizerEntry(name)
