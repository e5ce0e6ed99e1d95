"""Settings by dotted name, and from ROS 2 parameter files."""

from __future__ import annotations

import difflib
import math
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass, replace
from functools import cache, reduce
from pathlib import Path
from typing import Any

import yaml

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.declaration import Declaration


@cache
def declarations() -> dict[str, Declaration]:
    """Every setting by its dotted name, such as `vehicle.wheelbase`."""

    def walk(section: Any, prefix: str) -> Iterator[tuple[str, Declaration]]:
        for member in fields(section):
            value = getattr(section, member.name)
            if is_dataclass(value):
                yield from walk(value, f"{prefix}{member.name}.")
            else:
                yield prefix + member.name, member.metadata["declaration"]

    return dict(walk(Settings(), ""))


def value_of(settings: Settings, name: str) -> Any:
    return reduce(getattr, name.split("."), settings)


def with_values(settings: Settings, values: Mapping[str, Any]) -> Settings:
    """A copy with those dotted names changed, each checked against its declaration."""
    for name, value in values.items():
        settings = _replaced(settings, name.split("."), _checked(name, value))
    return settings


def load_settings(path: str | Path | None) -> Settings:
    """The defaults, changed by a ROS 2 parameter file if one is given."""
    if path is None:
        return Settings()
    try:
        document = yaml.safe_load(Path(path).read_bytes())
        return with_values(Settings(), dict(_flattened(document["/**"]["ros__parameters"], "")))
    except (OSError, yaml.YAMLError, InputError) as error:
        raise InputError(f"{path}: {error}") from error


def _flattened(tree: Mapping[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
    for key, value in tree.items():
        if isinstance(value, Mapping):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _replaced(section: Any, names: list[str], value: Any) -> Any:
    first, *rest = names
    return replace(
        section, **{first: _replaced(getattr(section, first), rest, value) if rest else value}
    )


def _checked(name: str, value: Any) -> Any:
    if name not in declarations():
        nearest = difflib.get_close_matches(name, declarations(), n=1, cutoff=0)[0]
        raise InputError(f"unknown setting '{name}'; did you mean '{nearest}'?")
    declared = declarations()[name]
    kind = type(declared.default)
    if kind is tuple:
        return tuple(float(item) for item in value)
    if kind is float and type(value) is int:
        value = float(value)
    if type(value) is not kind or (kind is float and not math.isfinite(value)):
        raise InputError(f"{name} must be a {kind.__name__}, not {value!r}")
    if declared.bounds and not declared.bounds[0] <= value <= declared.bounds[1]:
        low, high = declared.bounds
        raise InputError(f"{name} must be from {low} to {high} {declared.unit}, not {value}")
    if declared.choices and value not in declared.choices:
        raise InputError(f"{name} must be one of {', '.join(declared.choices)}, not {value!r}")
    return value
