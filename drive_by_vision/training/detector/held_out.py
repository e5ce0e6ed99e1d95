"""Which labelled pictures validate."""

from __future__ import annotations

from collections import Counter
from pathlib import Path

from drive_by_vision.recordings.labels import Labelled

_OF_ALL, _OF_A_GROUP = 0.05, 0.25  # shares of the pictures, at most


def split_pictures(pictures: list[Labelled]) -> tuple[list[Labelled], list[Labelled]]:
    """Those that teach, and those that validate: the last ones, as neighbours may be alike.

    A rare category, or a user's few pictures after a large set, would else never be taught.
    """
    sizes = Counter(group for picture in pictures for group in _groups(picture))
    spare = {group: int(_OF_A_GROUP * size) for group, size in sizes.items()}
    taught: list[Labelled] = []
    checked: list[Labelled] = []
    for picture in reversed(pictures):
        groups = _groups(picture)
        if len(checked) < int(_OF_ALL * len(pictures)) and all(spare[one] for one in groups):
            checked.append(picture)
            for group in groups:
                spare[group] -= 1
        else:
            taught.append(picture)
    return taught[::-1], checked[::-1]


def _groups(picture: Labelled) -> set[Path | str]:
    return {picture.file.parent, *(thing.category for thing in picture.things)}
