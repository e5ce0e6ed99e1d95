"""Learn signs with no labels, from where the driver stopped or gave way.

Folders of pictures that are no drives are classes, named by the folder. One that is called none,
other or background shows no sign. Some pictures may be in the wrong folder.

examples:
  dbv train signs monday/ tuesday/ --out signs.onnx --config car.yaml
  dbv train signs photos/stop photos/other --out signs.onnx
  dbv train signs photos/ --out signs.onnx
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import print_result
from drive_by_vision.cli.flags.training import (
    add_out_flags,
    add_reading_flags,
    drives_from,
    get_ready_to_train,
)
from drive_by_vision.core.config import load_settings
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import check_writable
from drive_by_vision.recordings.class_folders import read_classes

_OWN_REPORT = b'content="dbv train signs"'


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("drives", type=Path, nargs="+", metavar="DATA", help="a drive or a folder")
    add_out_flags(parser)
    parser.add_argument("--report", type=Path, metavar="FILE", help="default: MODEL's name, .html")
    add_reading_flags(parser)


def run(args: argparse.Namespace) -> None:
    # scikit-learn is slow to import, and `--help` should work without it.
    from drive_by_vision.training.signs.dataset import dataset_of_drives, dataset_of_folders
    from drive_by_vision.training.signs.training import train_signs

    settings = load_settings(args.config)
    get_ready_to_train(args.out)
    report = args.report or args.out.with_name(f"{args.out.name.removesuffix('.onnx')}.html")
    _check_report(report, args.out)
    if not args.gps and (classes := read_classes(args.drives)):
        if tuple(args.part) != (0, 1):
            raise InputError("--part takes a stretch of a drive, and these are folders of classes")
        dataset = dataset_of_folders(classes)
    else:
        dataset = dataset_of_drives(drives_from(args, settings), settings.vehicle, args.seed)
    training = train_signs(dataset, args.out, report, args.seed)
    print_result({"model": str(args.out), "report": str(report), **training}, as_json=args.json)


def _check_report(report: Path, model: Path) -> None:
    check_writable(report)
    if report.resolve() == model.resolve():
        raise InputError(f"{report}: is the model too; give --report another name")
    if report.exists():
        with report.open("rb") as file:
            if _OWN_REPORT not in file.read(256):
                raise InputError(f"{report}: exists and is no report of signs, so it is left alone")
