"""Settings as ROS parameters: the defaults, then the `config` file, then single parameters."""

from __future__ import annotations

from typing import Any

from rcl_interfaces.msg import ParameterDescriptor
from rclpy.node import Node

from drive_by_vision.core.config import ROS_OWN, declarations, load_settings, value_of, with_values
from drive_by_vision.core.map_archive import reading
from drive_by_vision.core.settings import LEARN_THE_MAP, Settings
from drive_by_vision.core.taught_car import completed, read_car


def declare_settings(node: Node, *, car_from_map: bool) -> Settings:
    """Check what the node was given, and show every setting as a read-only parameter."""
    given = {
        name: parameter.value
        for name, parameter in node.get_parameters_by_prefix("").items()
        if name.partition(".")[0] not in ROS_OWN
    }
    for name in given:
        node.undeclare_parameter(name)
    config = str(given.pop("config", ""))
    # A launch argument that was left alone arrives as empty text, and must not hide the file.
    changes = {name: _as_written(name, value) for name, value in given.items() if value != ""}
    settings = with_values(load_settings(config or None), changes)
    if car_from_map and settings.map:
        settings = _completed_by_the_map(settings)
    elif car_from_map and settings.drives_without_map:
        from drive_by_vision.mapping.made_for import completed_by_the_pilot  # slow to import

        settings = completed_by_the_pilot(settings)

    _declare(node, "config", config, "A parameter file, checked as `--config` checks it")
    for name, declared in declarations().items():
        unit = f" ({declared.unit})" if declared.unit else ""
        _declare(node, name, value_of(settings, name), declared.meaning + unit)
    return settings


def _completed_by_the_map(settings: Settings) -> Settings:
    """Every node must assume the same car: a wrong wheelbase is a wrong wheel angle."""
    with reading(settings.map) as archive:
        if settings.localizer in LEARN_THE_MAP and not archive.has_pictures:
            return settings
        return completed(settings, *read_car(archive))


def _as_written(name: str, value: Any) -> Any:
    """ROS reads `goal:=5` as a number, and `[]` as no value."""
    default = declarations()[name].default if name in declarations() else None
    if isinstance(default, str) and type(value) is int:
        return str(value)
    return () if isinstance(default, tuple) and value is None else value


def _declare(node: Node, name: str, value: Any, meaning: str) -> None:
    descriptor = ParameterDescriptor(description=meaning, read_only=True, dynamic_typing=True)
    shown = list(value) if isinstance(value, tuple) else value
    node.declare_parameter(name, shown, descriptor, ignore_override=True)
