"""Mistakes that can be found before any node starts."""

from __future__ import annotations

from functools import cache, partial

from drive_by_vision.core.config import declarations, load_settings, with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.map_archive import reading
from drive_by_vision.core.settings import CAMERA_PILOTS, Settings
from drive_by_vision.core.taught_car import completed, read_car, require_pictures
from drive_by_vision.nodes.launching.description import Description
from drive_by_vision.nodes.map_building import map_to_teach


def check_before_launch(description: Description) -> None:
    """`ros2 launch` lets the other nodes run on when one has refused its settings."""
    read_config = cache(load_settings)  # the nodes share one file
    for node in description.nodes:
        given = node.given()
        changes = {name: value for name, value in given.items() if name in declarations()}
        settings = with_values(read_config(given.get("config")), changes)
        is_plain = settings.localizer == "topometric" and not settings.localizer_model
        if node.node == "localizer" and settings.map:
            if is_plain and not settings.localization.fuse_gps:
                _require_pictures(settings.map)
            else:
                _check_localizer(settings)
        if node.node == "planner" and settings.map and not is_plain:
            _require_pictures(settings.map)
        if node.node == "predictor" and (settings.pilot in CAMERA_PILOTS or settings.pilot_model):
            _check_pilot(settings)
        if node.node == "planner" and settings.map and settings.goal:
            _check_goal(settings.goal, settings.map)
        if node.node == "recorder":
            map_to_teach(settings)
        if node.node == "detector" and settings.detects:
            from drive_by_vision.detection.detectors import detector_to_obey

            detector_to_obey(settings)


def _require_pictures(path: str) -> None:
    with reading(path) as archive:
        require_pictures(archive)


def _check_localizer(settings: Settings) -> None:
    from drive_by_vision.localization import Localizer  # seconds that most launches are spared
    from drive_by_vision.mapping.any_map import load_map_for

    Localizer(load_map_for(settings.map, settings), settings)


def _check_pilot(settings: Settings) -> None:
    from drive_by_vision.mapping.made_for import completed_by_the_pilot
    from drive_by_vision.planning.open_road import check_needs_no_map
    from drive_by_vision.prediction import make_pilot

    if settings.map:
        with reading(settings.map) as archive:
            settings = completed(settings, *read_car(archive))
    elif settings.drives_without_map:
        settings = completed_by_the_pilot(settings)
        check_needs_no_map(settings)
    else:
        raise InputError(f"no map was given, and the {settings.pilot} pilot needs one")
    make_pilot(settings)


def _check_goal(goal: str, path: str) -> None:
    from drive_by_vision.goals import spot_of_text  # a second that most launches are spared
    from drive_by_vision.mapping import load_atlas, load_map

    atlas = load_atlas(path)
    atlas.positions_at(spot_of_text(goal, atlas, partial(load_map, path)), repr(goal))
