"""Train a detector on pictures with VOC, COCO or YOLO boxes.

examples:
  dbv train detector my_signs --out signs.onnx
  dbv detect drive.mp4 --model signs.onnx --out found.json
"""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import print_result
from drive_by_vision.cli.flags.training import (
    add_out_flags,
    add_recipe_flags,
    get_ready_to_train,
    recipe_from,
)
from drive_by_vision.perception.detectors import shipped_model
from drive_by_vision.recordings.labels import read_labelled
from drive_by_vision.vision.model_file import load_model


def add_arguments(parser: argparse.ArgumentParser) -> None:
    meaning = "a folder of pictures and labels, or a COCO file"
    parser.add_argument("data", type=Path, nargs="+", metavar="DATA", help=meaning)
    add = parser.add_mutually_exclusive_group().add_argument
    meaning = "begin from this model, and not the shipped one"
    add("--from", dest="base", type=Path, metavar="MODEL", help=meaning)
    add("--scratch", action="store_true", help="begin from no model at all")
    add_out_flags(parser)
    add_recipe_flags(parser, "windows of the pictures to learn from, at 82 kB of memory each")


def run(args: argparse.Namespace) -> None:
    # torch takes seconds to import, and `--help` should work without it.
    from drive_by_vision.training.detector.training import train_detector

    get_ready_to_train(args.out)
    base = None if args.scratch else load_model(args.base or shipped_model(), ["detector"])
    pictures = [picture for path in args.data for picture in read_labelled(path)]
    training = train_detector(pictures, recipe_from(args), args.out, base)
    print_result({"model": str(args.out), **training}, as_json=args.json)
