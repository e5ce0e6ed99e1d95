"""The lens and the camera's mounting, from pictures of a checkerboard."""

from __future__ import annotations

import argparse
import math
from contextlib import closing
from dataclasses import replace
from itertools import islice

import numpy as np

from drive_by_vision.cli.calibrate.dialogue import Findings, confirm, number, say
from drive_by_vision.cli.calibrate.pictures import LIVE_SECONDS, PictureSource
from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware.calibration.checkerboard import Checkerboard
from drive_by_vision.hardware.calibration.lens import fit_lens
from drive_by_vision.hardware.calibration.mounting import find_mounting, find_on_ground

_LENS_VIEWS, _GROUND_VIEWS = 25, 5
_LIVE_PAUSE = 1.0  # s between views, in which a hand can move the board
_DISTINCT = 0.04  # widths that the corners must move to make a new view
_GOOD_REACH = 0.7  # of the way from the picture's middle to its corners
_NOTICEABLE = math.radians(2)


def intrinsics(settings: Settings, args: argparse.Namespace) -> Findings:
    source, board = PictureSource(args.pictures, settings), Checkerboard(*args.corners)
    live = source.is_live
    if live:
        say("Move the board slowly through the whole picture, edges too, tilting it as you go.")
        if not confirm(f"Take pictures from {source.name} for up to {LIVE_SECONDS:g} s?"):
            say("Skipped.")
            return
    views: list[Array] = []
    with closing(source.sightings(board, board.find, _LIVE_PAUSE)) as sightings:
        for corners, size in sightings:
            if all(_apart(corners, view) > _DISTINCT * size[0] for view in views):
                views.append(corners)
                say(f"View {len(views)}" + (f" of {_LENS_VIEWS}" if live else ""))
            if live and len(views) == _LENS_VIEWS:
                break
    spread = np.linspace(0, len(views) - 1, min(len(views), _LENS_VIEWS)).round().astype(int)
    with source.blamed():
        fit = fit_lens(board.points(), [views[index] for index in spread], size, args.lens)
    say(f"{fit.lens.model} fits {len(fit.views)} views to {fit.error:.2f} pixels.")
    if fit.reach < _GOOD_REACH:
        say("Warning: the board never came near the picture's corners; the lens is a guess there.")
    yield fit.settings()


def mounting(settings: Settings, args: argparse.Namespace) -> Findings:
    source = PictureSource(args.ground_pictures, settings)
    if not settings.camera.distortion:
        say("Warning: the lens seems uncalibrated. A wrong camera.hfov gives a wrong mounting.")
    if source.is_live:
        say("Lay the board flat on the ground ahead of the car, square to it and wholly in view.")
        if not confirm(f"Take pictures from {source.name}?"):
            say("Skipped.")
            return
    board = Checkerboard(*args.corners)

    def find(image: Image) -> Array | None:
        lens = Intrinsics.from_settings(settings.camera, image.shape[1], image.shape[0])
        return find_on_ground(board, image, lens)

    with closing(source.sightings(board, find)) as sightings:
        views, sizes = zip(*islice(sightings, _GROUND_VIEWS), strict=True)
    square = number("Side of one square in millimetres", 5, 1000) / 1000
    lens = Intrinsics.from_settings(settings.camera, *sizes[0])
    with source.blamed():
        found = find_mounting(replace(board, square=square), views, lens)
    reach = 3 * settings.vehicle.wheelbase  # a lens further from the axle is a slip of the unit
    distance = number(
        "Metres from the rear axle, forwards to the nearest row of inner corners",
        max(found.gap - reach, 0.0),
        found.gap + reach,
    )
    if abs(found.roll) > _NOTICEABLE:
        say(f"Warning: the camera is rolled by {math.degrees(found.roll):.1f} degrees; level it.")
    if abs(found.yaw) > _NOTICEABLE:
        say(
            f"Warning: the camera points {math.degrees(abs(found.yaw)):.1f} degrees "
            f"{'left' if found.yaw > 0 else 'right'} of the board's lines; straighten one of them."
        )
    yield {
        "camera.height": found.height,
        "camera.pitch": found.pitch,
        "camera.forward": distance - found.gap,
    }


def _apart(corners: Array, other: Array) -> float:
    """Pixels between two views; a board looks the same when turned half round."""
    return min(float(np.linalg.norm(corners - o, axis=1).mean()) for o in (other, other[::-1]))
