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


def setting(
    default: Value,
    meaning: str,
    *,
    unit: str = "",
    bounds: tuple[float, float] | None = None,
    choices: tuple[str, ...] = (),
) -> Value:
    declaration = Declaration(default, meaning, unit, bounds, choices)
    return field(default=default, metadata={"declaration": declaration})
