"""Training the Gist forest on what a driver did in each picture."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from sklearn.ensemble import RandomForestRegressor
from torch import Tensor, nn

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.maps.tables import decode_picture
from drive_by_vision.parallel.processes import cores
from drive_by_vision.training.export import export
from drive_by_vision.training.harness import Losses
from drive_by_vision.training.pilots.steering_dataset import SteeringDataset
from drive_by_vision.training.reading import held_out, progress
from drive_by_vision.training.recipe import Recipe
from drive_by_vision.vision.gist import gist
from drive_by_vision.vision.weather import with_any_weather

_EXAMPLES, _CHECKED = 10_000, 1000
_TREES, _ROUNDS = 100, 10
_DEPTH, _SMALLEST_SPLIT = 10, 6  # as in the paper
_TRIED = 0.03  # share of the Gist that a split chooses from
_HALF = 0.50013  # off the exact half, where rounding would decide between two samples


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


class Forest(nn.Module):
    """The nodes of all trees are in one table, in which a leaf leads to itself."""

    roots: Tensor
    tested: Tensor
    thresholds: Tensor
    branches: Tensor
    means: Tensor
    leaves: Tensor
    answers: Tensor
    shares: Tensor

    def __init__(self, fitted: Any, inputs: Array, answers: Array) -> None:
        super().__init__()
        trees = [one.tree_ for one in fitted.estimators_]
        roots = np.cumsum([0] + [tree.node_count for tree in trees[:-1]])
        self._depth, self._size = max(tree.max_depth for tree in trees), inputs.shape[1]
        branches = []
        for root, tree in zip(roots, trees, strict=True):
            both = np.column_stack([tree.children_left, tree.children_right])
            branches.append(root + np.where(both < 0, np.arange(len(both))[:, None], both))
        order, leaves = np.argsort(answers), fitted.apply(inputs) + roots
        sizes = np.bincount(leaves.ravel(), minlength=sum(map(len, branches)))
        tables = {
            "roots": roots,
            "tested": np.concatenate([tree.feature for tree in trees]).clip(min=-1),
            "thresholds": np.concatenate([tree.threshold for tree in trees]),
            "branches": np.vstack(branches).ravel(),
            "means": np.concatenate([tree.value.ravel() for tree in trees]).astype(np.float32),
            "leaves": leaves[order].astype(np.int32),
            "shares": 1 / sizes.clip(min=1),
            "answers": answers[order].astype(np.float32),
        }
        for name, table in tables.items():
            self.register_buffer(name, torch.tensor(table))

    def forward(self, gist: Tensor) -> tuple[Tensor, Tensor]:
        """The medoid and the mean, and how much each input was asked for."""
        nodes, tested = self.roots, []
        for _ in range(max(self._depth, 1)):
            tested.append(self.tested[nodes])
            goes_right = gist[tested[-1]].double() > self.thresholds[nodes]
            nodes = self.branches[2 * nodes + goes_right.long()]
        # In one dimension, the medoid of the samples in the leaves is their median. Each tree has
        # one vote, or a few large leaves of driving straight would outvote the rest.
        is_in = (self.leaves == nodes.int()).double()
        votes = (is_in @ self.shares[nodes]).cumsum(0)
        medoid = self.answers[(votes < votes[-1] * _HALF).long().sum()]
        tests = torch.stack(tested)
        shares = (tests >= 0).float()
        shares = shares / shares.sum(0).clamp(min=1) / len(nodes)
        activation = torch.zeros(self._size).scatter_add(
            0, tests.clamp(min=0).flatten(), shares.flatten()
        )
        return torch.stack([medoid, self.means[nodes].mean()]), activation
