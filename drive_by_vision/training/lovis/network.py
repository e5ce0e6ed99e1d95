"""LOVis's network: from a picture's descriptor to a dot and a half-dot on the map.

Its hidden layer has a unit for each few metres of road, and one for "nowhere". Each unit paints
a dot where it stands, as strongly as it fires. Templates, places and headings are all learned.
"""

from __future__ import annotations

import math

import torch
from torch import Tensor, nn
from torch.nn import functional

from drive_by_vision.localization.learned.dots import DOT_RADIUS, Canvas
from drive_by_vision.training.encoder import Encoder

_EDGE = 1.5  # pixels over which ink fades, so that a dot's middle can lie between pixels
_BRUSH = DOT_RADIUS + 2  # pixels either side of its middle, in which a dot is drawn
_LEAST_SHARPNESS = 50.0  # a short training ends so soft that weak units add up to a dot
_PAINTERS = 32  # the strongest units; the others' ink would not show


class LovisNetwork(nn.Module):
    def __init__(self, encoder: Encoder, units: int, canvas: Canvas, heading: str) -> None:
        super().__init__()
        self.canvas, self.heading = canvas, heading
        self.encoder = encoder
        self.templates = nn.Parameter(torch.zeros(units, self.encoder.size))
        self.places = nn.Parameter(torch.zeros(units, 3))  # column, row and yaw on the canvas
        self.sharpness = nn.Parameter(torch.tensor(math.log(30.0)))
        self.nowhere = nn.Parameter(torch.tensor(0.3))  # the likeness at which that unit wins
        self.compass = (
            nn.Sequential(nn.Linear(self.encoder.size, 256), nn.ReLU(), nn.Linear(256, 2))
            if heading == "regression"
            else None
        )

    def forward(self, features: Tensor) -> tuple[Tensor, ...]:
        """For one picture: the canvas with the dot, then the half-dot's or the heading."""
        code = self.encoder(self.encoder.whitened(features))
        strengths, units = (
            self.firing(code)[0].softmax(0)[:-1].topk(min(_PAINTERS, len(self.places)))
        )
        places = self.places[units]
        pixels = window(places, _BRUSH)
        inks = ink(places[:, None], pixels) * strengths[:, None, None]
        columns, rows = pixels.long().unbind(-1)
        width, height = self.canvas.width, self.canvas.height
        at = (rows.clamp(0, height - 1) * width + columns.clamp(0, width - 1)).flatten()
        dot, half_dot = (
            torch.zeros(height * width).scatter_add(0, at, layer.flatten()).view(height, width)
            for layer in inks.unbind(-1)
        )
        if self.compass:
            return dot, self.compass(code)[0]
        return (dot, half_dot) if self.heading == "half_dot" else (dot,)

    def firing(self, codes: Tensor) -> Tensor:
        """The logit of each unit, and last that of "nowhere"."""
        likeness = functional.linear(codes, self.templates).float()
        return torch.cat([likeness, self.nowhere.expand(len(codes), 1)], 1) * self.sharpness.exp()

    @torch.no_grad()
    def set_nowhere(self, descriptors: Tensor, hidden: Tensor, share: float) -> None:
        """So that it wins for that share of the pictures, whose own units are `hidden`.

        Training sees too few such pictures to settle it.
        """
        self.sharpness.clamp_(min=math.log(_LEAST_SHARPNESS))
        logits = self.firing(self.encoder(descriptors)).masked_fill(hidden, 0.0)
        self.nowhere.copy_(logits[:, :-1].amax(1).quantile(share) / self.sharpness.exp())

    def losses(self, descriptors: Tensor, poses: Tensor, near: Tensor, hidden: Tensor) -> Tensor:
        """Cross-entropy of the pixels round each true pose, which only the `near` units reach.

        Where `hidden` silences the units of a picture's own place, the canvas should stay blank.
        """
        codes = self.encoder(descriptors)
        strengths = self.firing(codes).masked_fill(hidden, -1e4).log_softmax(1)
        is_known = ~hidden.any(1)
        pixels = window(poses, _BRUSH)
        near_strengths = strengths.gather(1, near)
        inks = ink(self.places[near][:, :, None], pixels[:, None])
        drawn = (inks * near_strengths.exp()[..., None, None]).sum(1).clamp(1e-7, 1 - 1e-3)
        wanted = ink(poses[:, None], pixels)
        misses = (_surprise(wanted, drawn) - _surprise(wanted, wanted)).sum(1)  # 0 if perfect
        losses = misses[:, : 2 if self.heading == "half_dot" else 1].sum(1) / self.canvas.dot_area
        if self.compass:
            facing = torch.stack([poses[:, 2].cos(), poses[:, 2].sin()], 1)
            losses = losses + (self.compass(codes).float() - facing).norm(dim=1)
        return torch.where(is_known, losses, -strengths[:, -1])


def _surprise(wanted: Tensor, drawn: Tensor) -> Tensor:
    return -torch.xlogy(wanted, drawn) - torch.xlogy(1 - wanted, 1 - drawn)


def window(places: Tensor, reach: int) -> Tensor:
    """The columns and rows of the pixels round each place: places x pixels x 2."""
    steps = torch.arange(-reach, reach + 1.0, device=places.device)
    offsets = torch.stack(torch.meshgrid(steps, steps, indexing="ij"), -1).view(-1, 2)
    return places.detach()[:, None, :2].round() + offsets


def ink(places: Tensor, pixels: Tensor) -> Tensor:
    """A perfect dot and half-dot, in a last axis of two."""
    right, up = pixels[..., 0] - places[..., 0], pixels[..., 1] - places[..., 1]
    dot = ((DOT_RADIUS - (right * right + up * up + 1e-6).sqrt()) / _EDGE + 0.5).clamp(0, 1)
    ahead = right * places[..., 2].cos() + up * places[..., 2].sin()
    return torch.stack([dot, dot * torch.sigmoid(2 * ahead)], -1)
