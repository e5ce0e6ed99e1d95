"""`dbv train` of the learned localizers."""

from __future__ import annotations

import argparse
from dataclasses import asdict
from pathlib import Path

from drive_by_vision.cli.flags import print_result
from drive_by_vision.cli.flags.training import (
    add_out_flags,
    add_reading_flags,
    add_recipe_flags,
    drives_from,
    get_ready_to_train,
    recipe_from,
)
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.localization.labelling import SOURCES, usual_source
from drive_by_vision.maps import open_map
from drive_by_vision.maps.compatibility import check_map, trained_for
from drive_by_vision.pipeline.settings import resolve_settings
from drive_by_vision.teach import teach
from drive_by_vision.vision.model_file import Model, load_model


def add_lovis(parser: argparse.ArgumentParser) -> None:
    """Train LOVis, which draws the car as a dot on one map, for the localizers lovis and lovis_f.

    Run again with the same arguments, a training that was stopped goes on from its checkpoint.

    examples:
      dbv train lovis monday/ tuesday/ --map town.dbvmap --out lovis.onnx
      dbv train lovis in_spring/ --map town.dbvmap --from lovis.onnx --out spring.onnx
    """
    parser.add_argument("drives", type=Path, nargs="+", metavar="DRIVE")
    parser.add_argument("--map", type=Path, required=True, help="with pictures, or of roads alone")
    parser.add_argument(
        "--labels",
        choices=SOURCES,
        help="what says where a picture was taken: the map's own pictures (the default where it "
        "has any), the drive's GPS, or its recorded poses",
    )
    parser.add_argument(
        "--from", dest="base", type=Path, metavar="MODEL", help="begin from this model"
    )
    parser.add_argument(
        "--heading",
        choices=("half_dot", "regression", "none"),
        help="default: half_dot; regression is the paper's LOVis-reg, and none its LOVis-2DOF",
    )
    parser.add_argument("--no-boxes", action="store_true", help="cover no picture with a grey box")
    add_out_flags(parser)
    add_recipe_flags(parser, "pictures and varied copies to learn from, at 9 kB of memory each")
    add_reading_flags(parser)
    parser.set_defaults(run=_run_lovis)


def _run_lovis(args: argparse.Namespace) -> None:
    # torch takes seconds to import, and `--help` should work without it.
    from drive_by_vision.training.lovis.dataset import read_dataset
    from drive_by_vision.training.lovis.training import LovisRecipe, prepare, train_lovis

    get_ready_to_train(args.out)
    any_map = open_map(args.map).contents
    base = load_model(args.base, ["lovis"]) if args.base else None
    if base:
        check_map(base, any_map, may_have_grown=True)
    chosen = {"localizer": "lovis", "localizer_model": args.base, "pilot_model": ""}
    settings = resolve_settings(with_values(load_settings(args.config), chosen), any_map)
    heading = _heading(args.heading, base)
    recipe = LovisRecipe(heading=heading, boxes=not args.no_boxes, **asdict(recipe_from(args)))
    drives = drives_from(args, settings)
    dataset = read_dataset(drives, any_map, settings, args.labels or usual_source(any_map), base)
    identity = trained_for(any_map, args.map, dataset.rig)
    training = train_lovis(prepare(dataset, recipe, base), recipe, identity, args.out, base)
    print_result({"model": str(args.out), **training}, as_json=args.json)


def _heading(asked: str | None, base: Model | None) -> str:
    if base is None:
        return asked or "half_dot"
    with base.blamed():
        own = str(base.header["training"]["heading"])
        if asked not in (None, own):
            raise InputError(f"was trained with --heading {own}, which fine-tuning cannot change")
    return own


def add_siamese(parser: argparse.ArgumentParser) -> None:
    """Train the siamese scorer, a second opinion for the topometric localizer on any map.

    It learns from drives of the same roads, best in several weathers, or from a map taught with
    them. Run again with the same arguments, a training that was stopped goes on from its
    checkpoint.

    examples:
      dbv train siamese noon/ rain/ night/ --out siamese.onnx --config car.yaml
      dbv train siamese --map all_weathers.dbvmap --out siamese.onnx
    """
    parser.add_argument("drives", type=Path, nargs="*", metavar="DRIVE")
    parser.add_argument("--map", type=Path, help="learn from its pictures too; it is not changed")
    add_out_flags(parser)
    add_recipe_flags(parser, "pictures and varied copies to learn from, at 9 kB of memory each")
    add_reading_flags(parser)
    parser.set_defaults(run=_run_siamese)


def _run_siamese(args: argparse.Namespace) -> None:
    # torch takes seconds to import, and `--help` should work without it.
    from drive_by_vision.training.siamese import train_siamese

    get_ready_to_train(args.out)
    keyframe_map = open_map(args.map).keyframe_map if args.map else None
    settings = load_settings(args.config)
    settings = resolve_settings(settings, keyframe_map) if keyframe_map else settings
    if drives := drives_from(args, settings):
        keyframe_map = teach(drives, settings, onto=keyframe_map, landmarks=False, progress=True)
    if keyframe_map is None:
        raise InputError("there is nothing to learn from; name drives, or give --map")
    training = train_siamese(keyframe_map, recipe_from(args), args.out)
    print_result({"model": str(args.out), **training}, as_json=args.json)
