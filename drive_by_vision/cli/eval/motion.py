"""Estimate a drive's path from its pictures and the camera's height, and score it by its poses.

Errors are shares of the distance driven. The two paths share their first pose, and are not
otherwise aligned or scaled.

example:
  dbv eval motion kitti/sequences/00 --camera-height 1.65
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import add_config_flag, add_json_flag, print_result
from drive_by_vision.cli.flags.drive import add_drive_flags, add_part_flag, open_drive_from, part_of
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose
from drive_by_vision.evaluation.motion import score_trail
from drive_by_vision.maps.rig import Rig
from drive_by_vision.parallel.threads import use_one_thread
from drive_by_vision.teach.filmed.motion import trail_of


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drive", type=Path, metavar="DRIVE")
    parser.add_argument(
        "--camera-height", type=float, metavar="METRES", help="in place of camera.height"
    )
    add_part_flag(parser)
    add_config_flag(parser)
    add_json_flag(parser)
    add_drive_flags(parser)


def run(args: argparse.Namespace) -> None:
    settings = load_settings(args.config)
    if args.camera_height is not None:
        settings = with_values(settings, {"camera.height": args.camera_height})
    if not settings.camera.height:
        raise InputError(
            "distances need the camera's height; give --camera-height or camera.height"
        )
    drive = part_of(open_drive_from(args, args.drive, settings), *args.part)
    if "pose" not in drive.signals:
        raise InputError(f"{args.drive}: has no recorded poses to score the path by")
    use_one_thread()
    # KITTI's odometry poses are the camera's own; all others are taken for the rear axle's.
    lens = Pose(0.0 if drive.kind == "KITTI odometry" else settings.camera.forward)
    truth = {frame.index: frame.pose.then(lens) for frame in drive if frame.pose is not None}
    height, width = next(iter(drive)).image.shape[:2]
    rig = Rig.of(settings, width, height, drive.intrinsics)
    try:
        score = score_trail(trail_of(drive, rig, settings, progress=True), truth)
    except InputError as error:
        raise InputError(f"{args.drive}: {error}") from error
    print_result(score, as_json=args.json)
