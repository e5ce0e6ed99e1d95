"""The first layers of the networks that learn from the backbone's features."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from drive_by_vision.vision.descriptors import Whitening

CHANNELS = 24


class Whitener(nn.Module):
    mean: Tensor
    basis: Tensor

    def __init__(self, whitening: Whitening) -> None:
        super().__init__()
        self.register_buffer("mean", torch.tensor(whitening.mean, dtype=torch.float32))
        self.register_buffer("basis", torch.tensor(whitening.basis, dtype=torch.float32))

    def whitened(self, features: Tensor) -> Tensor:
        """As `Whitening` does. Training starts behind this, from stored descriptors."""
        grid = (features - self.mean) @ self.basis
        return functional.normalize(grid - grid.mean((1, 2), keepdim=True), dim=-1)


class Encoder(Whitener):
    """Learns which channels and which parts of a picture outlast weather and traffic."""

    def __init__(self, whitening: Whitening) -> None:
        super().__init__(whitening)
        (rows, columns, _), channels = whitening.mean.shape, whitening.basis.shape[1]
        self.size = rows * columns * CHANNELS
        self.channels = nn.Parameter(torch.eye(channels, CHANNELS))
        self.attention = nn.Parameter(torch.zeros(rows, columns, 1))
        self.context = nn.Conv2d(channels, 32, 3, padding=1)
        self.correction = nn.Linear(32, 1 + CHANNELS)  # to a cell's attention and its channels
        for weights in self.correction.parameters():
            nn.init.zeros_(weights)

    def cells(self, descriptors: Tensor) -> Tensor:
        context = self.context(descriptors.permute(0, 3, 1, 2)).permute(0, 2, 3, 1)
        correction = self.correction(context.relu())
        cells = descriptors @ self.channels + 0.3 * correction[..., 1:]
        weighted: Tensor = cells * torch.sigmoid(self.attention + correction[..., :1])
        return weighted

    def forward(self, descriptors: Tensor) -> Tensor:
        return functional.normalize(self.cells(descriptors).flatten(1).float(), dim=1)
