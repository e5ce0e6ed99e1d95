"""Scores on one recorded drive: place recognition, and the path estimated from its pictures."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import islice
from typing import Any

import cv2
import numpy as np

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose, path_lengths, poses_seen_from, wrap
from drive_by_vision.core.settings import Settings
from drive_by_vision.localization import localize_drive
from drive_by_vision.maps.keyframe_map import KeyframeMap
from drive_by_vision.recordings import Drive, Frame
from drive_by_vision.teach import teach
from drive_by_vision.teach.filmed.trail import Trail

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


def score_trail(trail: Trail, truth: Mapping[int, Pose]) -> dict[str, Any]:
    """`truth` is the lens's pose by frame. The two paths share their first pose, and no more.

    Only the longest piece is scored, since nothing says how the pieces lie to each other.
    """
    if not trail.pieces:
        raise InputError("the motion cannot be told from the pictures, so there is no path")
    piece = max(trail.pieces, key=lambda one: len(one.frames))
    known = np.isin(piece.frames, list(truth))
    frames, found = piece.frames[known].tolist(), piece.poses[known]
    true = np.array([truth[frame] for frame in frames]).reshape(-1, 3)
    distance = float(path_lengths(true)[-1])
    if not distance:
        raise InputError("the recorded poses do not move where the pictures do")
    found, true = (poses_seen_from(path, Pose(*path[0].tolist())) for path in (found, true))
    errors = np.linalg.norm(found[:, :2] - true[:, :2], axis=1) / distance
    return {
        "frames": trail.frames,
        "scored_frames": len(frames),
        "pieces": len(trail.pieces),
        "distance_m": round(distance, 2),
        "largest_error_share": round(float(errors.max()), 4),
        "final_error_share": round(float(errors[-1]), 4),
        "length_error_share": round(float(path_lengths(found)[-1]) / distance - 1, 4),
        "final_heading_error_rad": round(wrap(float(found[-1, 2] - true[-1, 2])), 4),
        "pitch_rad": round(trail.pitch, 4),
    }
