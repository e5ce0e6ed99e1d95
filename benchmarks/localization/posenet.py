"""The two PoseNet baselines of "Driven by Vision", which regress the pose.

They are "PoseNet: A Convolutional Network for Real-Time 6-DOF Camera Relocalization" (Kendall,
Grimes and Cipolla, 2015) and "Geometric Loss Functions for Camera Pose Regression with Deep
Learning" (Kendall and Cipolla, 2017). Both get LOVis's backbone, encoder, examples and steps.
"""

from __future__ import annotations

from pathlib import Path
from typing import Any

import numpy as np
import torch
from torch import Tensor, nn

from drive_by_vision.maps.tables import decode_picture
from drive_by_vision.training.examples import Encoder
from drive_by_vision.training.export import export
from drive_by_vision.training.harness import Schedule, fit, tensor
from drive_by_vision.training.lovis.training import Course
from drive_by_vision.training.recipe import Recipe
from drive_by_vision.vision.backbone import backbone_features
from drive_by_vision.vision.descriptors import from_bytes

RATES = {"encoder": 1e-2, "head": 2e-3, "doubts": 1e-2}
_BETA = 0.5  # the 2015 loss's weight on heading, with positions in deviations of the map


class PoseNet(nn.Module):
    def __init__(self, course: Course, year: int) -> None:
        super().__init__()
        self.year, self.encoder = year, Encoder(course.whitening)
        points = course.training[1][:, :2]
        self.register_buffer("middle", torch.tensor(points.mean(axis=0)).float())
        self.spread = float(points.std(axis=0).mean())
        layers = (nn.Linear(self.encoder.size, 2048), nn.ReLU(), nn.Linear(2048, 1024), nn.ReLU())
        self.head = nn.Sequential(*layers, nn.Linear(1024, 4))  # some more weights than LOVis has
        self.doubts = nn.Parameter(torch.zeros(2))  # the 2017 loss's learned log variances

    def forward(self, features: Tensor) -> tuple[Tensor]:
        point, facing = self._regressed(self.encoder.whitened(features))
        yaw = torch.atan2(facing[:, 1:], facing[:, :1])
        return (torch.cat([point * self.spread + self.middle, yaw], 1),)

    def loss(self, descriptors: Tensor, poses: Tensor) -> Tensor:
        point, facing = self._regressed(descriptors)
        miss = point - (poses[:, :2] - self.middle) / self.spread
        turn = facing - torch.stack([poses[:, 2].cos(), poses[:, 2].sin()], 1)
        if self.year == 2015:
            return (miss.norm(dim=1) + _BETA * turn.norm(dim=1)).mean()
        errors = torch.stack([miss.abs().sum(1).mean(), turn.abs().sum(1).mean()])
        return (errors * (-self.doubts).exp() + self.doubts).sum()

    def _regressed(self, descriptors: Tensor) -> tuple[Tensor, ...]:
        return self.head(self.encoder(descriptors) * self.encoder.size**0.5).float().split(2, 1)


def train_posenet(course: Course, year: int, trained_for: dict[str, Any], path: Path) -> dict:
    torch.manual_seed(0)
    network = PoseNet(course, year)

    def batch_loss(random: np.random.Generator) -> Tensor:
        descriptors, poses = course.batch(random)
        return network.loss(descriptors, tensor(poses))

    def validation_loss() -> Tensor:
        descriptors, poses = course.validation
        return network.loss(tensor(from_bytes(descriptors)), tensor(poses))

    losses = fit(
        network,
        RATES,
        batch_loss,
        course.validation and validation_loss,
        Schedule(course.steps(Recipe())),
    )
    pictures = map(decode_picture, course.dataset.pictures[:4])
    samples = [{"features": backbone_features(picture)[None]} for picture in pictures]
    header = {"kind": "regression", "training": {"loss": f"PoseNet {year}"}, **trained_for}
    return export(network, samples, header, losses, path)
