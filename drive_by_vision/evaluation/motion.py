"""A path that was estimated from pictures, against the true one."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose, path_lengths, poses_seen_from, wrap
from drive_by_vision.teach.filmed.trail import Trail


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
