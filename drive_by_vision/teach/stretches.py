"""From the chosen keyframes of a drive to rows of the keyframe table."""

from __future__ import annotations

from collections.abc import Callable
from functools import lru_cache
from itertools import accumulate, pairwise

import numpy as np
from scipy.ndimage import grey_closing

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.maps.keyframe_map import Motion
from drive_by_vision.maps.rig import Rig
from drive_by_vision.maps.tables import Keyframes, decode_picture
from drive_by_vision.teach.keyframe_selection import Chosen
from drive_by_vision.teach.survey import measure_steps, triangulate
from drive_by_vision.vision.backbone import backbone_features
from drive_by_vision.vision.cell_matches import Contrast
from drive_by_vision.vision.descriptors import Whitening, to_bytes

_PAUSE_KEYFRAMES = 25  # a dip in speed no longer than this may be the way into and out of a pause


def tabulate(
    chosen: list[Chosen],
    drive: int,
    motion: Motion,
    rig: Rig,
    whitening: Whitening,
    advance: Callable[[], object],
) -> Keyframes:
    """Rows for one unbroken stretch. Each keyframe is a place of its own so far."""
    count = len(chosen)
    descriptors = [
        to_bytes(whitening(backbone_features(decode_picture(keyframe.jpeg)))) for keyframe in chosen
    ]

    steps = np.array([b.pose.seen_from(a.pose) for a, b in pairwise(chosen)]).reshape(-1, 3)
    spliced = np.array([keyframe.spliced for keyframe in chosen[1:]], bool)
    durations = np.maximum(np.diff([keyframe.clock for keyframe in chosen]), 1e-3)
    durations = _bridged(durations, spliced)
    speeds = _taught_speeds(_bridged(np.hypot(steps[:, 0], steps[:, 1]) / durations, spliced))

    pauses = np.array([keyframe.pause for keyframe in chosen])
    strides = _bridged(np.diff([keyframe.frame for keyframe in chosen]) - pauses[:-1], spliced)

    @lru_cache(maxsize=8)
    def contrast(index: int) -> Contrast:
        return Contrast(decode_picture(chosen[index].jpeg))

    scene = rig.scene()
    if rig.sees_ground and motion not in ("none", "pictures") and count > 1:
        steps = measure_steps(scene, contrast, steps, spliced, motion)
    poses = list(accumulate((Pose(*step) for step in steps), Pose.then, initial=chosen[0].pose))
    depths = np.zeros((count, scene.cell_count * rig.sees_ground, 2), np.float16)
    if rig.sees_ground and motion != "none":
        for index in range(count):
            depths[index] = triangulate(scene, contrast, poses, index)
            advance()

    return Keyframes(
        drive=np.full(count, drive),
        frame=np.array([keyframe.frame for keyframe in chosen]),
        continues=np.arange(count) < count - 1,
        step=np.vstack([steps, np.zeros(3)]),
        duration=np.append(durations, 0.0),
        speed=np.append(speeds, speeds[-1] if count > 1 else 0.0),
        steering=_taught_steering(chosen, steps, rig.vehicle.wheelbase),
        place=np.arange(count),
        offset=np.zeros((count, 3)),
        pose=np.array(poses),
        descriptor=np.array(descriptors),
        depths=depths,
        pictures=[keyframe.jpeg for keyframe in chosen],
        pause=pauses,
        stride=np.append(np.rint(strides).clip(0), 0).astype(int),
        lat_lon=np.array([keyframe.lat_lon for keyframe in chosen]),
    )


def _bridged(values: Array, spliced: Array) -> Array:
    """A splice was never driven, so it takes after its neighbours."""
    if spliced.all():
        return values
    index = np.arange(len(values))
    bridged: Array = np.interp(index, index[~spliced], values[~spliced])
    return bridged


def _taught_speeds(speeds: Array) -> Array:
    """Where the person stopped and went on, the car only slows."""
    if not len(speeds):
        return speeds
    floor: Array = 0.6 * grey_closing(speeds, _PAUSE_KEYFRAMES, mode="reflect")
    return np.maximum(speeds, floor)


def _taught_steering(chosen: list[Chosen], steps: Array, wheelbase: float) -> Array:
    lengths = np.hypot(steps[:, 0], steps[:, 1]) + 1e-9
    implied = np.append(np.arctan(wheelbase * steps[:, 2] / lengths), 0.0)
    told = (keyframe.steering for keyframe in chosen)
    return np.array([b if a is None else a for a, b in zip(told, implied, strict=True)])
