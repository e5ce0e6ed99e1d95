"""`dbv eval` of the localizer and the visual odometry, on one recorded drive."""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import print_result
from drive_by_vision.cli.flags.drive import (
    add_part_flag,
    add_scoring_flags,
    open_drive_from,
    part_of,
)
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.geometry import Pose
from drive_by_vision.evaluation.recorded import PLAYBACKS, score_holdout, score_places, score_trail
from drive_by_vision.evaluation.resim import resimulate
from drive_by_vision.maps import open_map
from drive_by_vision.maps.rig import Rig
from drive_by_vision.parallel.threads import use_one_thread
from drive_by_vision.pipeline.settings import resolve_settings
from drive_by_vision.teach.filmed.motion import trail_of


def add_places(parser: argparse.ArgumentParser) -> None:
    """Localize a drive whose frames match the taught drive's index for index, and score it.

    `right` is the share of frames whose ref_frame is within the tolerance. For a drive of another
    place, `tracking` is the share of false alarms.

    example:
      dbv eval places night_right/ --map day_right.dbvmap --playback normal stops half double
    """
    parser.add_argument("--map", type=Path, required=True)
    parser.add_argument("--playback", nargs="+", choices=PLAYBACKS, default=["normal"])
    parser.add_argument("--tolerance", type=float, default=2, metavar="FRAMES", help="default: 2")
    add_scoring_flags(parser)
    parser.set_defaults(run=_run_places)


def _run_places(args: argparse.Namespace) -> None:
    if not args.tolerance >= 0:
        raise InputError(f"--tolerance must be 0 frames or more, not {args.tolerance:g}")
    keyframe_map = open_map(args.map).keyframe_map
    settings = resolve_settings(load_settings(args.config), keyframe_map)
    drive = open_drive_from(args, args.drive, settings)
    scores = {
        playback: score_places(drive, keyframe_map, settings, playback, args.tolerance)
        for playback in args.playback
    }
    print_result(scores, as_json=args.json)


def add_holdout(parser: argparse.ArgumentParser) -> None:
    """Teach on the first laps of a drive, and give the share of the rest that is tracked.

    example:
      dbv eval holdout data/tub --share 0.7
    """
    parser.add_argument("--share", type=float, default=0.7, help="taught part (default: 0.7)")
    add_scoring_flags(parser)
    parser.set_defaults(run=_run_holdout)


def _run_holdout(args: argparse.Namespace) -> None:
    if not 0 < args.share < 1:
        raise InputError(f"--share must lie between 0 and 1, not {args.share}")
    settings = load_settings(args.config)
    drive = open_drive_from(args, args.drive, settings)
    print_result(score_holdout(drive, settings, args.share), as_json=args.json)


def add_resim(parser: argparse.ArgumentParser) -> None:
    """Teach on every other frame, and drive a virtual car through the rest, warped to its pose.

    The light is the taught one and the car is the fitted one, so it flatters.

    example:
      dbv eval resim my_tub/ --config car.yaml
    """
    add_scoring_flags(parser)
    parser.set_defaults(run=_run_resim)


def _run_resim(args: argparse.Namespace) -> None:
    settings = load_settings(args.config)
    drive = open_drive_from(args, args.drive, settings)
    print_result(resimulate(drive, settings, progress=True), as_json=args.json)


def add_motion(parser: argparse.ArgumentParser) -> None:
    """Estimate a drive's path from its pictures and the camera's height, and score it by its poses.

    Errors are shares of the distance driven. The two paths share their first pose, and are not
    otherwise aligned or scaled.

    example:
      dbv eval motion kitti/sequences/00 --camera-height 1.65
    """
    parser.add_argument(
        "--camera-height", type=float, metavar="METRES", help="in place of camera.height"
    )
    add_part_flag(parser)
    add_scoring_flags(parser)
    parser.set_defaults(run=_run_motion)


def _run_motion(args: argparse.Namespace) -> None:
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
