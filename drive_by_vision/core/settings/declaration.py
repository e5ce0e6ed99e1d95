"""How a setting is declared: once, with its default, unit, bounds and meaning."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, TypeVar

Value = TypeVar("Value")


@dataclass(frozen=True)
class Declaration:
    """The type is that of the default: bool, int, float, str, or a tuple of floats."""

    default: Any
    meaning: str
    unit: str = ""
    bounds: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    takes_class: bool = False  # as `module:Class`, beside the choices


def setting(
    default: Value,
    meaning: str,
    *,
    unit: str = "",
    bounds: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
    takes_class: bool = False,
) -> Value:
    declaration = Declaration(default, meaning, unit, bounds, choices, takes_class)
    return field(default=default, metadata={"declaration": declaration})
