"""Names, closures and landmarks. They are kept in map coordinates, so they outlive the segments."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

from drive_by_vision.core.errors import InputError

_NUMBER = r"([+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?)"
_PAIR = re.compile(rf"[(\[]?\s*{_NUMBER}\s*[,;]\s*{_NUMBER}\s*[)\]]?")
_GEO_URI = re.compile(rf"geo:\s*{_NUMBER}\s*,\s*{_NUMBER}(?:[,;?].*)?")
_ANGLE = r"(\d+\.?\d*)\s*°?\s*(?:(\d+\.?\d*)\s*['\u2032]\s*)?(?:(\d+\.?\d*)\s*[\"\u2033]\s*)?"
_COMPASS = re.compile(rf"{_ANGLE}([ns])[\s,;]*{_ANGLE}([ew])")
MAX_NAME_LENGTH = 200
_NAMES_SHOWN = 8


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


@dataclass(frozen=True)
class Spot:
    x: float  # m
    y: float  # m
    yaw: float | None = None  # rad; None means either direction of the street
    taught_at: tuple[int, int] | None = None  # drive and frame, which it follows if they move


@dataclass(frozen=True)
class Landmark:
    category: str
    spot: Spot  # its yaw is the heading of the car that saw it
    visibility: float  # grows with how large it looked, and for how long


@dataclass(frozen=True)
class Annotations:
    names: Mapping[str, Spot] = field(default_factory=dict)
    closures: tuple[Spot, ...] = ()
    origin: tuple[float, float] | None = None  # latitude and longitude; x is then east, y north
    landmarks: tuple[Landmark, ...] = ()

    def spelling_of(self, name: str) -> str | None:
        """The stored name that this is, whatever its case and spacing."""
        wanted = _folded(name)
        return next((known for known in self.names if _folded(known) == wanted), None)

    def why_unknown(self, name: str) -> str:
        """The message for a name that the map does not have."""
        names = {_folded(known): known for known in self.names}
        name = name.strip()[:MAX_NAME_LENGTH]
        unknown = f"no place is named {name!r}"
        if not names:
            return f"{unknown}: the map has no names yet; `dbv map name` gives one"
        if close := difflib.get_close_matches(_folded(name), names, 1, 0.5):
            return f"{unknown}; did you mean {names[close[0]]!r}?"
        shown = ", ".join(repr(known) for known in list(names.values())[:_NAMES_SHOWN])
        return f"{unknown}; the map has {shown}" + ", …" * (len(names) > _NAMES_SHOWN)

    def with_name(self, name: str, spot: Spot) -> Annotations:
        """A name that is there already moves."""
        name = " ".join(name.split())
        if not name:
            raise InputError("a place's name cannot be empty")
        if len(name) > MAX_NAME_LENGTH:
            raise InputError(f"a place's name has at most {MAX_NAME_LENGTH} characters")
        if any(
            unicodedata.category(letter) in ("Cc", "Cs") or letter in "\ufffe\uffff"
            for letter in name
        ):
            raise InputError(f"the name {name!a} holds a control character or is not valid text")
        if is_coordinate(name):
            raise InputError(f"'{name}' would be read as a coordinate; choose another name")
        return replace(self, names={**self.without_name(name).names, name: spot})

    def without_name(self, name: str) -> Annotations:
        stored = self.spelling_of(name)
        return replace(self, names={key: at for key, at in self.names.items() if key != stored})


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
