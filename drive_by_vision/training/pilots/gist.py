"""Training the Gist forest on what a driver did in each picture."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
from sklearn.ensemble import RandomForestRegressor

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.maps.tables import decode_picture
from drive_by_vision.parallel.processes import cores
from drive_by_vision.training.checkpoints import Losses
from drive_by_vision.training.export import export
from drive_by_vision.training.pilots.forest import Forest
from drive_by_vision.training.pilots.steering_dataset import SteeringDataset
from drive_by_vision.training.reading import progress
from drive_by_vision.training.recipe import Recipe
from drive_by_vision.training.splits import held_out
from drive_by_vision.vision.gist import gist
from drive_by_vision.vision.weather import with_any_weather

_EXAMPLES, _CHECKED = 10_000, 1000
_TREES, _ROUNDS = 100, 10
_DEPTH, _SMALLEST_SPLIT = 10, 6  # as in the paper
_TRIED = 0.03  # share of the Gist that a split chooses from


def train_gist(dataset: SteeringDataset, recipe: Recipe, path: Path) -> dict[str, Any]:
    """The examples are a random choice of the frames, and with `weather` of a copy of each."""
    random, steering = np.random.default_rng(recipe.seed), dataset.steering
    validates, split = held_out(dataset.drives, dataset.times)
    rows, checked = np.flatnonzero(~validates), np.flatnonzero(validates)[:_CHECKED]
    chosen = random.permutation(len(rows) * (1 + recipe.weather))[: recipe.examples or _EXAMPLES]

    def picture(number: int) -> Image:
        plain = decode_picture(dataset.pictures[rows[number % len(rows)]])
        return plain if number < len(rows) else with_any_weather(plain, random)

    training = (
        np.array([gist(picture(n)) for n in progress(chosen, "describing")]),
        steering[rows[chosen % len(rows)]],
    )
    validation = (
        np.array([gist(decode_picture(dataset.pictures[row])) for row in checked]),
        steering[checked],
    )
    fitted, losses = _fit(training, validation, recipe.seed)
    summary = {
        "pictures": len(steering),
        "validation": split,
        **asdict(recipe),
        "examples": len(chosen),
    }
    samples = [{"gist": one} for one in training[0][:20]]
    return export(Forest(fitted, *training), samples, dataset.header("gist", summary), losses, path)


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
