"""Place recognition on recorded drives with no true poses: by frame index, or on later laps."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

import cv2
import numpy as np

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.localization import localize_drive
from drive_by_vision.maps.keyframe_map import KeyframeMap
from drive_by_vision.recordings import Drive, Frame
from drive_by_vision.teach import teach

PLAYBACKS = ("normal", "stops", "half", "double")
_STOP_EVERY, _STOP_FRAMES = 25, 15
_SENSOR_NOISE = 2.0  # grey levels, so that a repeated picture cannot be told by its bytes


def score_places(
    drive: Drive, keyframe_map: KeyframeMap, settings: Settings, playback: str, tolerance: float
) -> dict[str, float]:
    """For a drive whose every frame shows the place of the taught frame with the same index."""
    right, tracking = [], []
    for frame, fix in localize_drive(_played(drive, playback), keyframe_map, settings):
        right.append(fix.ref_frame is not None and abs(fix.ref_frame - frame.index) <= tolerance)
        tracking.append(fix.state == "tracking")
    return {"frames": len(right), "right": _share(right), "tracking": _share(tracking)}


def score_holdout(drive: Drive, settings: Settings, share: float) -> dict[str, float]:
    """Teach on the start of a drive of several laps, and localize the rest from nothing."""
    split = round(share * drive.frame_count)
    if not 0 < split < drive.frame_count:
        raise InputError(f"{drive.path}: a share of {share} leaves no frames on one side")
    taught = replace(drive, frame_count=split, read=lambda _: islice(drive, split))
    rest = replace(drive, read=lambda _: islice(drive, split, None))
    keyframe_map = teach([taught], settings, landmarks=False, progress=True)
    tracking = [fix.state == "tracking" for _, fix in localize_drive(rest, keyframe_map, settings)]
    return {"taught_frames": split, "frames": len(tracking), "tracking": _share(tracking)}


def _played(drive: Drive, playback: str) -> Drive:
    """The pictures alone at another pace. Each keeps its index, which is the truth."""
    if playback == "normal":
        return drive
    period = (drive.duration or 0.1 * drive.frame_count) / max(drive.frame_count - 1, 1)

    def read(_: Drive) -> Iterator[Frame]:
        random, time = np.random.default_rng(0), 0.0
        for frame in drive:
            for showing in range(_showings(playback, frame.index)):
                image = frame.image
                if showing:
                    noise = random.standard_normal(image.shape, np.float32) * _SENSOR_NOISE
                    image = cv2.add(image, noise, dtype=cv2.CV_8U)
                yield Frame(frame.index, time, image)
                time += period

    return replace(drive, read=read, signals=frozenset())


def _showings(playback: str, index: int) -> int:
    if playback == "stops":
        return _STOP_FRAMES if index % _STOP_EVERY == _STOP_EVERY // 2 else 1
    return 2 if playback == "half" else 1 - index % 2


def _share(flags: list[bool]) -> float:
    return round(sum(flags) / max(len(flags), 1), 4)
