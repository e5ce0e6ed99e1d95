"""Where LOVis's units stand, and what each looks for before the first step of training."""

from __future__ import annotations

import numpy as np
import torch
from scipy.spatial import cKDTree
from torch.nn import functional

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.localization.learned.dots import Canvas
from drive_by_vision.maps.roads.lane_index import pose_keys
from drive_by_vision.training.encoder import Encoder
from drive_by_vision.training.lovis.dataset import Dataset
from drive_by_vision.training.lovis.network import LovisNetwork
from drive_by_vision.vision.descriptors import Whitening, from_bytes
from drive_by_vision.vision.model_file import Model

_MAX_UNITS = 10_000
_SPACINGS = (1.0, 1.4, 2.0)  # car lengths; further apart, dots no longer blend into one
_NEAREST, _BLEND = 4, 0.6  # units that an example counts for, and over how many spacings
_OVER_NOWHERE = 2.5
_CHUNK = 1024


def whitening_of(model: Model) -> Whitening:
    weights = model.weights()
    with model.blamed():
        return Whitening(weights["encoder.mean"], weights["encoder.basis"])


def spread_units(poses: Array, car_length: float, kept: Array) -> tuple[Array, float]:
    """The poses of the `kept` units and of enough new ones, and their spacing."""
    tree = cKDTree(pose_keys(poses, car_length))
    for spacing in (car_length * share for share in _SPACINGS):
        covered, chosen = np.zeros(len(poses), bool), []
        for near in (
            tree.query_ball_point(pose_keys(kept, car_length), spacing) if len(kept) else ()
        ):
            covered[near] = True
        for row in range(len(poses)):
            if not covered[row]:
                chosen.append(row)
                covered[tree.query_ball_point(tree.data[row], spacing)] = True
        if len(kept) + len(chosen) <= _MAX_UNITS:
            return np.vstack([kept, poses[chosen]]), spacing
    raise InputError(
        f"the drives cover more than the {_MAX_UNITS * spacing / 1000:.3g} km of lane that one "
        "LOVis model holds; split the map, or use the topometric localizer"
    )


@torch.no_grad()
def first_network(
    whitening: Whitening,
    examples: tuple[Array, Array],
    dataset: Dataset,
    heading: str,
    base: Model | None,
) -> LovisNetwork:
    """Each unit starts as the mean of the descriptors and poses near it.

    A unit of the `base` keeps its place and its template.
    """
    descriptors, poses = examples
    kept, car_length = dataset.known, dataset.car_length
    units, spacing = spread_units(poses, car_length, kept)
    canvas = Canvas.around(np.vstack([units, poses])[:, :2], car_length)
    network = LovisNetwork(Encoder(whitening), len(units), canvas, heading)
    if base:
        weights = {name: torch.tensor(rows) for name, rows in base.weights().items()}
        network.templates[: len(kept)] = weights.pop("templates")
        del weights["places"]
        network.load_state_dict(weights, strict=False)

    count = min(_NEAREST, len(units))
    gaps, near = cKDTree(pose_keys(units, car_length)).query(
        pose_keys(poses, car_length), range(1, count + 1)
    )
    shares = np.exp(-0.5 * np.square(gaps / (_BLEND * spacing))) * (gaps < 2 * spacing)
    sums = torch.zeros_like(network.templates)
    for start in range(0, len(poses), _CHUNK):
        rows = slice(start, start + _CHUNK)
        codes = network.encoder(torch.from_numpy(from_bytes(descriptors[rows])))
        for which, share in zip(near[rows].T, shares[rows].T, strict=True):
            sums.index_add_(0, torch.tensor(which), codes * torch.tensor(share).float()[:, None])
    templates = functional.normalize(sums, dim=1)
    if base:
        # A plain mean is more like any picture than a trained template, and would outshout it.
        templates *= _OVER_NOWHERE * network.nowhere
        templates[: len(kept)] = network.templates[: len(kept)]
    network.templates.copy_(templates)

    totals = np.zeros((len(units), 5))
    terms = np.column_stack(
        [poses[:, :2], np.cos(poses[:, 2]), np.sin(poses[:, 2]), np.ones(len(poses))]
    )
    np.add.at(totals, near, shares[..., None] * terms[:, None])
    x, y, cos, sin, total = totals[len(kept) :].T
    units[len(kept) :] = np.column_stack([x / total, y / total, np.arctan2(sin, cos)])
    network.places.copy_(torch.tensor(canvas.to_pixels(units)))
    return network
