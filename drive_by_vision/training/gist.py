"""Training the Gist forest on what a driver did in each picture."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.mapping.pictures import Pictures
from drive_by_vision.mapping.rig import Rig
from drive_by_vision.mapping.tables import decode_picture, encode_picture
from drive_by_vision.recordings import Drive
from drive_by_vision.training.checkpoints import Losses
from drive_by_vision.training.export import export
from drive_by_vision.training.forest import Forest
from drive_by_vision.training.harness import cores, progress
from drive_by_vision.training.lesson import MAX_FRAMES
from drive_by_vision.training.pilot_lesson import common_rig
from drive_by_vision.training.splits import held_out
from drive_by_vision.vision.gist import gist
from drive_by_vision.vision.weather import with_any_weather

_EXAMPLES, _MIN_FRAMES = 10_000, 50
_TREES, _ROUNDS = 100, 10
_DEPTH, _SMALLEST_SPLIT = 10, 6  # as in the paper
_TRIED = 0.03  # share of the Gist that a split chooses from
_CREEP = 0.02  # of the top speed


@dataclass(frozen=True, eq=False)
class GistLesson:
    """The frames in which the car was driven forwards."""

    rig: Rig
    in_shares: bool
    pictures: list[bytes]
    table: Array  # drive, time, speed and the steering that the driver wanted


def read_gist_lesson(drives: Sequence[Drive], settings: Settings) -> GistLesson:
    rig = common_rig(drives, settings, MAX_FRAMES, needs_commands=True)
    pictures, rows = [], []
    for number, drive in enumerate(drives):
        rectified = Pictures(rig, settings, drive.intrinsics)
        for frame in progress(drive, drive.path.name, total=drive.frame_count, unit=" pictures"):
            if (
                frame.wanted_steering is not None
                and (frame.speed or 0) > _CREEP * settings.vehicle.max_speed
            ):
                pictures.append(encode_picture(rectified(frame.image)))
                rows.append([number, frame.time, frame.speed, frame.wanted_steering])
    if len(rows) < _MIN_FRAMES:
        raise InputError(
            f"the car drives forwards in {len(rows)} frames, and training needs {_MIN_FRAMES}"
        )
    return GistLesson(rig, drives[0].speed_is_pedal, pictures, np.array(rows))


def train_gist(
    shown: GistLesson,
    path: Path,
    *,
    weather: bool = True,
    examples: int | None = None,
    seed: int = 0,
) -> dict[str, Any]:
    """The examples are a random choice of the frames, and with `weather` of a copy of each."""
    random, steering = np.random.default_rng(seed), shown.table[:, 3]
    validates, split = held_out(shown.table[:, 0].astype(int), shown.table[:, 1])
    rows, checked = np.flatnonzero(~validates), np.flatnonzero(validates)[:1000]
    chosen = random.permutation(len(rows) * (1 + weather))[: examples or _EXAMPLES]

    def picture(number: int) -> Image:
        plain = decode_picture(shown.pictures[rows[number % len(rows)]])
        return plain if number < len(rows) else with_any_weather(plain, random)

    training = (
        np.array([gist(picture(n)) for n in progress(chosen, "describing")]),
        steering[rows[chosen % len(rows)]],
    )
    validation = (
        np.array([gist(decode_picture(shown.pictures[row])) for row in checked]),
        steering[checked],
    )
    fitted, losses = _fit(training, validation, seed)
    summary = {
        "pictures": len(steering),
        "validation": split,
        "examples": len(chosen),
        "weather": weather,
        "seed": seed,
    }
    header = {
        "kind": "gist",
        "rig": asdict(shown.rig),
        "in_shares": shown.in_shares,
        "includes_trim": True,
        "speed": float(np.median(shown.table[:, 2])),
        "training": summary,
    }
    samples = [{"gist": one} for one in training[0][:20]]
    return export(Forest(fitted, *training), samples, header, losses, path)


def _fit(
    training: tuple[Array, Array], validation: tuple[Array, Array], seed: int
) -> tuple[Any, Losses]:
    """A step is a tenth of the trees, and the loss is the mean's absolute error in radians."""
    forest = RandomForestRegressor(
        max_depth=_DEPTH,
        min_samples_split=_SMALLEST_SPLIT,
        max_features=_TRIED,
        warm_start=True,
        n_jobs=cores(),
        random_state=seed,
    )
    losses: Losses = {"training": [], "validation": []}
    for step in progress(range(1, _ROUNDS + 1), "training"):
        forest.set_params(n_estimators=step * _TREES // _ROUNDS).fit(*training)
        for points, (inputs, answers) in zip(losses.values(), (training, validation), strict=True):
            if len(answers):
                points.append((step, float(np.abs(forest.predict(inputs) - answers).mean())))
    return forest, losses
