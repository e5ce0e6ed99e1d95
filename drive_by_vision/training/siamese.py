"""The siamese scorer and its training."""

from __future__ import annotations

import hashlib
import math
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.maps.keyframe_map import KeyframeMap
from drive_by_vision.maps.tables import decode_picture
from drive_by_vision.training.examples import Encoder, Variation, describe
from drive_by_vision.training.export import export
from drive_by_vision.training.harness import (
    Schedule,
    checkpoint_beside,
    fit,
    remove_checkpoint,
    tensor,
)
from drive_by_vision.training.reading import held_out
from drive_by_vision.training.recipe import Recipe
from drive_by_vision.training.team import by_rows
from drive_by_vision.vision.backbone import backbone_features
from drive_by_vision.vision.descriptors import Whitening, from_bytes

GRID = (9, 14)  # every camera's cells are brought to this
_SHIFT = 3  # columns either way
_EXAMPLES, _MAX_COPIES, _STEPS = 16_000, 8, 1500
_MIN_PLACES = 20
_RUNS, _RUN = 12, (0, 2, 4, 7)  # a batch holds near places, which are the hardest to tell apart
_STRETCH = _RUN[-1] + 1  # places
_HARDEST = 3  # other places that count against each picture
_RATES = {"encoder": 5e-3, "judge": 3e-3}


class SiameseNetwork(nn.Module):
    """The dense layers see how alike the towers' outputs are, by row and by sideways shift.

    Given the outputs themselves, they would learn the places of one town.
    """

    diagonals: Tensor

    def __init__(self, encoder: Encoder) -> None:
        super().__init__()
        self.encoder = encoder
        rows, columns = GRID
        shifts = range(-_SHIFT, _SHIFT + 1)
        diagonals = [torch.ones(columns - abs(shift)).diag(shift).flatten() for shift in shifts]
        self.register_buffer(
            "diagonals", torch.stack([one * columns / one.sum() for one in diagonals], 1)
        )
        self.judge = nn.Sequential(nn.Linear(rows * len(shifts), 64), nn.ReLU(), nn.Linear(64, 2))

    def forward(self, features: Tensor, others: Tensor) -> tuple[Tensor]:
        """The chance of each of the `others` to show the place of the one picture."""
        grids = (self.encoder.whitened(on_the_grid(one)) for one in (features, others))
        return (self.logits(*map(self.encoder, grids))[0].softmax(-1)[:, 1],)

    def logits(self, ours: Tensor, theirs: Tensor) -> Tensor:
        """Of "apart" and "same", for every pair of the encoder's codes."""
        left, right = (torch.unflatten(one, 1, (*GRID, -1)) for one in (ours, theirs))
        similarity = torch.einsum("arxc,bryc->abrxy", left, right).flatten(3) @ self.diagonals
        logits: Tensor = self.judge(4 * GRID[0] * similarity.flatten(2)).float()
        return logits


def on_the_grid(features: Tensor) -> Tensor:
    resized: Tensor = functional.interpolate(features.permute(0, 3, 1, 2), GRID, mode="bilinear")
    return resized.permute(0, 2, 3, 1)


class _Pairs:
    """Examples, in the order of their keyframes, and batches that hold each place twice."""

    def __init__(self, keyframe_map: KeyframeMap, views: Array, descriptors: Array) -> None:
        self._descriptors, self._count = descriptors, len(keyframe_map.keyframes)
        self._views, self._places = views, keyframe_map.keyframes.place[views].astype(np.int64)
        self._of_place = np.argsort(self._places, kind="stable")
        self._links = (
            keyframe_map.links.source.astype(np.int64) * self._count + keyframe_map.links.target
        )

    def loss(self, network: SiameseNetwork, random: Generator) -> Tensor:
        wanted = (random.choice(self._views, (_RUNS, 1)) + _RUN).ravel()
        views = self._views[np.searchsorted(self._views, wanted).clip(max=len(self._views) - 1)]
        ours = _any_with(self._views, views, random)
        places = self._places[ours]
        theirs = self._of_place[_any_with(self._places[self._of_place], places, random)]
        # Next-door places are neither the same nor apart.
        linked = np.isin(places[:, None] * self._count + places, self._links)
        apart = tensor((places[:, None] != places) & ~linked & ~linked.T)
        pair = (tensor(from_bytes(self._descriptors[rows])) for rows in (ours, theirs))
        codes = (by_rows(network.encoder, one) for one in pair)
        surprise = -network.logits(*codes).log_softmax(-1)
        hardest = (surprise[..., 0] * apart).topk(_HARDEST).values
        return (surprise[..., 1].diagonal().mean() + hardest.mean()) / 2


def train_siamese(keyframe_map: KeyframeMap, recipe: Recipe, path: Path) -> dict[str, Any]:
    """A pair is two views of a place: from two drives, or one of them in made-up weather."""
    keyframes, seed = keyframe_map.keyframes, recipe.seed
    if len(keyframe_map.places) < _MIN_PLACES:
        raise InputError(
            f"training needs {_MIN_PLACES} places, and the drives show {len(keyframe_map.places)}"
        )
    views = np.flatnonzero(keyframes.kept)
    validates, split = held_out(keyframes.drive[views], np.cumsum(keyframes.duration)[views])
    # Another drive's view of a place that validates would give the answer away.
    learned = views[~np.isin(keyframes.place[views], keyframes.place[views[validates]])]
    if len(learned) < len(views) / 2:
        learned = views[~validates]
    total = recipe.examples or min(_EXAMPLES, _MAX_COPIES * len(learned))
    samples = [
        backbone_features(decode_picture(keyframes.pictures[view]))
        for view in learned[:: -(-len(learned) // min(200, total // 4))]
    ]
    whitening = Whitening.fit([_resized(features) for features in samples])

    def described(views: Array, variation: Variation | None) -> Array:
        pictures = [keyframes.pictures[view] for view in views]
        return describe(pictures, lambda one: whitening(_resized(one)), variation, seed)[0]

    def pairs(views: Array, total: int) -> _Pairs:
        plain = views[spread_over_places(keyframes.place[views], total // 2)]
        varied = np.resize(plain, total - len(plain))
        variation = Variation(keyframe_map.rig.view, recipe.weather)
        descriptors = described(plain, None), described(varied, variation)
        both = np.concatenate([plain, varied])
        order = np.argsort(both, kind="stable")
        return _Pairs(keyframe_map, both[order], np.concatenate(descriptors)[order])

    training = pairs(learned, total)
    others = np.setdiff1d(views, learned)
    checks = pairs(others, min(total // 8, 2 * len(others))) if len(others) else None
    torch.manual_seed(seed)
    network = SiameseNetwork(Encoder(whitening))

    def validation_loss() -> Tensor:
        assert checks
        return torch.stack(
            [checks.loss(network, np.random.default_rng(n)) for n in range(4)]
        ).mean()

    digest = hashlib.sha256(b"".join(keyframes.pictures)).hexdigest()
    checkpoint = checkpoint_beside(path, digest, recipe)
    losses = fit(
        network,
        _RATES,
        lambda random: training.loss(network, random),
        validation_loss if checks else None,
        Schedule(recipe.steps or min(_STEPS, total // 4), seed, checkpoint),
    )
    summary = {
        "drives": len(keyframe_map.drives),
        "places": len(keyframe_map.places),
        "validation": split,
        **asdict(recipe),
        "examples": total,
    }
    header = {"kind": "siamese", "training": summary}
    feeds = [
        {"features": samples[0][None], "others": np.array(samples[:count])} for count in (2, 5)
    ]
    feeds.append({name: rows[:, 1:, 2:] for name, rows in feeds[1].items()})  # another camera
    result = export(
        network,
        feeds,
        header,
        losses,
        path,
        free_axes={"features": (1, 2), "others": (0, 1, 2), "output": (0,)},
    )
    remove_checkpoint(checkpoint)
    return result


def spread_over_places(places: Array, most: int) -> Array:
    """The rows of every few stretches of road, with the views that each drive has of them."""
    stretches = np.unique(places, return_inverse=True)[1] // _STRETCH
    return np.flatnonzero(stretches % math.ceil(len(places) / most) == 0)[:most]


def _resized(features: Array) -> Array:
    return np.asarray(on_the_grid(torch.from_numpy(features[None]))[0].numpy())


def _any_with(ordered: Array, values: Array, random: Generator) -> Array:
    """For each value, a random one of the rows that hold it."""
    return random.integers(
        np.searchsorted(ordered, values), np.searchsorted(ordered, values, "right")
    )
