"""The flags that choose a detector."""

from __future__ import annotations

import argparse
from pathlib import Path

from drive_by_vision.cli.flags import add_config_flag, add_json_flag
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.parallel.threads import use_one_thread


def add_detector_flags(parser: argparse.ArgumentParser, min_score: str) -> None:
    add = parser.add_argument
    add("--model", type=Path, help="a trained detector, mined signs or a YOLO ONNX file")
    add("--detector", choices=("dense", "edgeboxes"), help="default: dense")
    add("--proposals", type=int, metavar="N", help="that edgeboxes classifies; default: 50")
    add("--min-score", type=float, metavar="SCORE", help=min_score)
    add_config_flag(parser)
    add_json_flag(parser)


def detector_settings(args: argparse.Namespace) -> Settings:
    use_one_thread()
    given = {
        "detector": args.detector,
        "detector_model": args.model,
        "detection.proposals": args.proposals,
        "detection.min_score": args.min_score,
    }
    chosen = {name: value for name, value in given.items() if value is not None}
    return with_values(load_settings(args.config), chosen)


def with_min_score(settings: Settings, default: float) -> Settings:
    if "detection.min_score" in settings.given:
        return settings
    return with_values(settings, {"detection.min_score": default})
