"""A single-frame network with seven outputs of speed and steering, as NAVis's baseline.

The layers are those of "End to End Learning for Self-Driving Cars" (Bojarski et al.).
"""

from __future__ import annotations

from pathlib import Path

import torch
from torch import Tensor, nn

from drive_by_vision.core.arrays import Array
from drive_by_vision.pilots.points import POINTS
from drive_by_vision.training.pilots.dataset import PilotDataset
from drive_by_vision.training.pilots.networks import standardised
from drive_by_vision.training.pilots.training import fit_pilot, motion_loss, motion_units
from drive_by_vision.training.recipe import Recipe

_CONVOLUTIONS = ((3, 24, 5, 2), (24, 36, 5, 2), (36, 48, 5, 2), (48, 64, 3, 1), (64, 64, 3, 1))


class PilotNet(nn.Module):
    def __init__(self, units: tuple[float, float]) -> None:
        super().__init__()
        self.register_buffer("units", torch.tensor(units, dtype=torch.float32))
        # Batch normalisation is ours: it is what lets NAVis learn in as few steps.
        layers = [
            (nn.Conv2d(*sizes), nn.BatchNorm2d(sizes[1]), nn.ReLU()) for sizes in _CONVOLUTIONS
        ]
        self.layers = nn.Sequential(
            *(part for layer in layers for part in layer),
            *(nn.Flatten(), nn.Linear(64 * 9, 100), nn.ELU(), nn.Linear(100, 50), nn.ELU()),
            nn.Linear(50, 2 * POINTS),
        )

    def forward(self, picture: Tensor) -> tuple[Tensor]:
        outputs = self.layers(standardised(picture, picture)).float()
        return (self.units * outputs.reshape(-1, POINTS, 2),)


def train_pilotnet(dataset: PilotDataset, recipe: Recipe, path: Path) -> None:
    """On NAVis's frames and for as many steps, and straight on the errors that are scored."""
    torch.manual_seed(recipe.seed)
    motions = dataset.motions
    network = PilotNet(motion_units(motions, dataset))

    def loss(outputs: tuple[Tensor], rows: Array, _: object) -> Tensor:
        return motion_loss(outputs[0], motions[rows], network.units)

    fit_pilot("pilotnet", network, dataset.points[:, 0], loss, dataset, recipe, path)
