"""A drive as a short animation, for where a video does not play, such as a README."""

from __future__ import annotations

import io
import itertools
from collections.abc import Iterator
from pathlib import Path

import av
import cv2
import numpy as np
import PIL.Image

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.files import replacing
from drive_by_vision.evaluation.report.markup import window_on
from drive_by_vision.evaluation.report.page import Report, ShownDrive, nearest_pose

_PANEL = 272, 204  # pixels, of the taught picture and the map; the camera has twice that
_FRAMES, _FRAME_TIME = 90, 110  # at most, and ms: a longer drive is sped up
_QUALITY = 45
_SMOOTHING = 4  # the map is drawn so much larger, and shrunk
_LAND, _ROAD, _HOUSE = (230, 239, 233), (255, 255, 255), (218, 211, 204)
_TAUGHT, _DRIVEN = ((75, 184, 243), (216, 125, 199)), (217, 104, 22)
_ARROW = np.array([[9.0, 0.0], [-6.0, 6.0], [-3.0, 0.0], [-6.0, -6.0]])  # pixels


def write_animation(report: Report, drive: ShownDrive, path: Path) -> None:
    """An animated WebP of what the car saw, beside what it was taught there, and the map."""
    taught_poses, top_down = np.vstack(drive.taught_paths), _TopDown(report, drive)
    frames = []
    for row, seen in _sampled(drive, report.period):
        jpeg = report.taught_pictures[nearest_pose(taught_poses, drive.driven_path[row])]
        taught = np.asarray(PIL.Image.open(io.BytesIO(jpeg)).convert("RGB"))[..., ::-1]
        side = [
            _labelled(cv2.resize(picture, _PANEL, interpolation=cv2.INTER_AREA), label)
            for picture, label in ((taught, "taught"), (top_down.up_to(row), "from above"))
        ]
        seen = cv2.resize(seen, (2 * _PANEL[0], 2 * _PANEL[1]), interpolation=cv2.INTER_AREA)
        frames.append(PIL.Image.fromarray(np.hstack([seen, np.vstack(side)])[..., ::-1].copy()))
    with replacing(path) as scratch:
        options = {"duration": _FRAME_TIME, "loop": 0, "quality": _QUALITY}
        frames[0].save(scratch, "WEBP", save_all=True, append_images=frames[1:], **options)


def _sampled(drive: ShownDrive, period: float) -> Iterator[tuple[int, Image]]:
    """Pictures of the video, each with its row of the driven path."""
    rows = len(drive.driven_path)
    stride = max(-(-rows // _FRAMES), round(_FRAME_TIME / 1000 / period), 1)
    with av.open(io.BytesIO(drive.video), "r") as container:
        for frame in itertools.islice(container.decode(video=0), 0, None, stride):
            picture: Image = np.asarray(frame.to_ndarray(format="bgr24"), np.uint8)
            yield min(round((frame.time or 0.0) / period), rows - 1), picture


class _TopDown:
    def __init__(self, report: Report, drive: ShownDrive) -> None:
        self._driven = drive.driven_path
        self._window = window_on([*drive.taught_paths, drive.driven_path])
        self._map: Image = np.empty((_SMOOTHING * _PANEL[1], _SMOOTHING * _PANEL[0], 3), np.uint8)
        self._map[:] = _LAND
        for kind, colour in (("roads", _ROAD), ("buildings", _HOUSE)):
            for polygon in report.outline[kind]:
                cv2.fillPoly(self._map, [self._pixels(polygon)], colour)
        for path, colour in zip(drive.taught_paths, itertools.cycle(_TAUGHT)):
            cv2.polylines(self._map, [self._pixels(path)], False, colour, 5 * _SMOOTHING)

    def up_to(self, row: int) -> Image:
        picture, driven = self._map.copy(), self._pixels(self._driven[: row + 1])
        cv2.polylines(picture, [driven], False, _DRIVEN, 2 * _SMOOTHING)
        cos, sin = np.cos(self._driven[row, 2]), np.sin(self._driven[row, 2])
        arrow = driven[-1] + _SMOOTHING * _ARROW @ np.array([[cos, -sin], [sin, cos]])
        cv2.fillPoly(picture, [arrow.round().astype(np.int32)], _DRIVEN)
        return picture

    def _pixels(self, points: Array) -> Array:
        left, top, width, _ = self._window
        scale = self._map.shape[1] / width
        return np.asarray(((points[:, :2] - (left, top)) * (scale, -scale)).round(), np.int32)


def _labelled(picture: Image, words: str) -> Image:
    (width, _), _ = cv2.getTextSize(words, cv2.FONT_HERSHEY_SIMPLEX, 0.45, 1)
    picture[:22, : width + 14] //= 3
    cv2.putText(picture, words, (7, 15), cv2.FONT_HERSHEY_SIMPLEX, 0.45, _ROAD, 1, cv2.LINE_AA)
    return picture
