"""What a user chooses of a training. A model's header records it."""

from __future__ import annotations

from dataclasses import dataclass

MIN_EXAMPLES = 64


@dataclass(frozen=True, kw_only=True)
class Recipe:
    """Where a number is None, it follows the amount of data."""

    weather: bool = True
    examples: int | None = None
    steps: int | None = None
    seed: int = 0
