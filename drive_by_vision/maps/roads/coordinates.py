"""Coordinates as people type them."""

from __future__ import annotations

import re

_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)"
_PAIR = re.compile(rf"[(\[]?\s*{_NUMBER}\s*[,;]\s*{_NUMBER}\s*[)\]]?")
_GEO_URI = re.compile(rf"geo:\s*{_NUMBER}\s*,\s*{_NUMBER}(?:[,;?].*)?")
_ANGLE = r"(\d+\.?\d*)\s*°?\s*(?:(\d+\.?\d*)\s*['\u2032]\s*)?(?:(\d+\.?\d*)\s*[\"\u2033]\s*)?"
_COMPASS = re.compile(rf"{_ANGLE}([ns])[\s,;]*{_ANGLE}([ew])")


def parse_pair(text: str) -> tuple[float, float] | None:
    """Two bare numbers, which may be metres or degrees."""
    found = _PAIR.fullmatch(_plain(text))
    return (float(found[1]), float(found[2])) if found else None


def parse_degrees(text: str) -> tuple[float, float] | None:
    """What can only be latitude and longitude: `geo:41.87,-87.65` or `41.87N 87.65W`."""
    if found := _GEO_URI.fullmatch(_plain(text)):
        return float(found[1]), float(found[2])
    if found := _COMPASS.fullmatch(_plain(text)):
        lat, lon = (
            (-1 if side in "sw" else 1)
            * sum(float(part or 0) / 60**order for order, part in enumerate(parts))
            for *parts, side in (found.groups()[:4], found.groups()[4:])
        )
        return lat, lon
    return None


def is_coordinate(text: str) -> bool:
    return bool(parse_pair(text) or parse_degrees(text))


def _plain(text: str) -> str:
    return text.strip().lower().replace("\u2212", "-")
