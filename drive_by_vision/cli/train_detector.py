"""Train a detector on pictures with VOC, COCO or YOLO boxes.

examples:
  dbv train detector my_signs --out signs.onnx
  dbv detect drive.mp4 --model signs.onnx --out found.json
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.common import print_result
from drive_by_vision.cli.training_flags import add_model_flags, check_model_path
from drive_by_vision.detection.detectors import shipped_model
from drive_by_vision.recordings.labels import read_labelled
from drive_by_vision.vision.model_file import load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "data", type=Path, nargs="+", help="a folder of pictures and labels, or a COCO file"
    )
    start = parser.add_mutually_exclusive_group()
    start.add_argument(
        "--start", type=Path, metavar="MODEL", help="begin from this detector, not the shipped one"
    )
    start.add_argument("--scratch", action="store_true", help="begin from no detector at all")
    add_model_flags(parser, "windows to learn from, at 82 kB of memory each")


def run(args: argparse.Namespace) -> None:
    # Imported here, so that the help needs no torch.
    from drive_by_vision.training.detector.training import DetectorRecipe, train_detector

    check_model_path(args.out)
    start = None if args.scratch else load_model(args.start or shipped_model(), ["detector"])
    pictures = [picture for path in args.data for picture in read_labelled(path)]
    recipe = DetectorRecipe(args.examples, args.steps, args.seed, not args.no_weather)
    result = train_detector(pictures, recipe, args.out, start)
    print_result({"model": str(args.out), **result}, as_json=args.json)
