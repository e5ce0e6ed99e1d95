"""The siamese scorer: one tower for both pictures, two dense layers, and a softmax."""

from __future__ import annotations

import torch
from torch import Tensor, nn
from torch.nn import functional

from drive_by_vision.training.encoder import Encoder

GRID = (9, 14)  # every camera's cells are brought to this
_SHIFT = 3  # columns either way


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
        likeness = torch.einsum("arxc,bryc->abrxy", left, right).flatten(3) @ self.diagonals
        logits: Tensor = self.judge(4 * GRID[0] * likeness.flatten(2)).float()
        return logits


def on_the_grid(features: Tensor) -> Tensor:
    resized: Tensor = functional.interpolate(features.permute(0, 3, 1, 2), GRID, mode="bilinear")
    return resized.permute(0, 2, 3, 1)
