"""A pilot's steering against the driver's, frame by frame on a recorded drive."""

from __future__ import annotations

import time
from pathlib import Path
from typing import Any

import cv2
import numpy as np
from tqdm import tqdm

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import replacing
from drive_by_vision.core.values import Route
from drive_by_vision.pilots.gist import GistPilot
from drive_by_vision.pilots.trained import TrainedPilot
from drive_by_vision.recordings import Drive
from drive_by_vision.training.pilots.demonstration import read_demonstration
from drive_by_vision.vision.gist import on_the_picture

_SHOWN, _COLUMNS, _WIDTH = 12, 4, 240
_STRAIGHT_ON = np.zeros((1, 3))


def score_steering(
    drive: Drive, pilot: TrainedPilot, activation: Path | None = None
) -> dict[str, Any]:
    """Every frame with a steering command counts, also those of a standing or reversing car."""
    if "steering" not in drive.signals:
        raise InputError(f"{drive.path}: has no steering commands to compare with")
    if activation and not isinstance(pilot, GistPilot):
        raise InputError("--activation draws where a forest looks, and this is a network")
    needs_route = pilot.model.header.get("needs_route")
    shown = read_demonstration(drive, None, pilot.settings) if needs_route else None
    rows: list[list[float]] = []
    tiles: list[Image] = []
    seconds = []
    for row, frame in enumerate(tqdm(drive, total=drive.frame_count, disable=None, leave=False)):
        if frame.wanted_steering is None:
            continue
        began = time.perf_counter()
        picture = pilot.picture(frame.image, drive.intrinsics)
        if isinstance(pilot, GistPilot):
            reading = pilot.read(picture)
            if activation and len(tiles) * drive.frame_count / _SHOWN <= len(rows):
                tiles.append(_with_activation(frame.image, reading.activation))
            rows.append([frame.wanted_steering, reading.medoid, reading.mean])
        else:
            route = (shown and shown.route(row)) or Route(frame.time, "driving", poses=_STRAIGHT_ON)
            rows.append([frame.wanted_steering, pilot.steering(route, picture)])
        seconds.append(time.perf_counter() - began)
    if not rows:
        raise InputError(f"{drive.path}: has no steering commands in that part")
    if activation:
        _draw(tiles[:_SHOWN], activation)
    unit = pilot.settings.vehicle.max_steering if drive.speed_is_pedal else 1.0
    wanted, *answers = np.array(rows).T / unit
    guesses = dict(zip(("mae", "mae_of_mean"), answers, strict=False))
    guesses["mae_of_constant"] = np.median(wanted)
    return {
        "frames": len(rows),
        "median_ms": round(1000 * float(np.median(seconds)), 2),
        "unit": "share of full lock" if drive.speed_is_pedal else "rad",
        **({"route": "the drive's own path, which hints at the answer"} if shown else {}),
        **{name: round(float(np.abs(one - wanted).mean()), 4) for name, one in guesses.items()},
    }


def _with_activation(image: Image, activation: Array) -> Image:
    size = _WIDTH, round(_WIDTH * image.shape[0] / image.shape[1])
    shares = cv2.resize(on_the_picture(activation), size)
    red = 0.8 * (shares / (shares.max() + 1e-12))[..., None]
    grey = cv2.cvtColor(cv2.resize(image, size), cv2.COLOR_BGR2GRAY)[..., None]
    return np.asarray(grey * (1 - red) + red * (0, 0, 255), np.uint8)


def _draw(tiles: list[Image], path: Path) -> None:
    tiles = [cv2.resize(tile, tiles[0].shape[1::-1]) for tile in tiles]
    tiles += [np.zeros_like(tiles[0])] * (-len(tiles) % _COLUMNS)
    sheet = np.vstack([np.hstack(tiles[n : n + _COLUMNS]) for n in range(0, len(tiles), _COLUMNS)])
    with replacing(path) as scratch:
        scratch.write_bytes(cv2.imencode(".png", sheet)[1].data)
