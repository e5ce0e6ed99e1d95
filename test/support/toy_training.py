"""A small training with all that makes sharing a batch hard. As a script it runs under torchrun."""

import json
import sys
from contextlib import suppress
from pathlib import Path

import numpy as np
import torch
from torch import nn

from drive_by_vision import InputError
from drive_by_vision.parallel.torchrun import place
from drive_by_vision.training import harness
from drive_by_vision.training.harness import Schedule, fit, tensor
from drive_by_vision.training.team import by_rows, in_rounds


def trained(checkpoint=None, stop_after=None):
    """The weights, the losses, and how many rows this process took in each step."""
    torch.manual_seed(0)
    layers = nn.Conv2d(2, 4, 3, bias=False), nn.BatchNorm2d(4), nn.Tanh(), nn.Flatten()
    tower = nn.Sequential(*layers, nn.Dropout(0.3), nn.Linear(16, 3))
    network, rows = nn.ModuleDict({"tower": tower, "judge": nn.Linear(3, 3)}), []
    tower.register_forward_pre_hook(lambda _, inputs: rows.append(len(inputs[0])))

    def loss(random):
        if len(rows) == stop_after:
            raise KeyboardInterrupt
        pictures = tensor(random.normal(1, 2, (11, 2, 4, 4))) + torch.rand(11, 1, 1, 1)
        with torch.autocast("cpu", enabled=False):  # half precision would hide a small fault
            codes = by_rows(tower, pictures)
            similarity = network["judge"](codes) @ codes.T
            return (similarity - torch.eye(11)).square().mean() + tower[-1].weight.square().sum()

    losses = fit(network, {"tower": 0.1, "judge": 0.1}, loss, None, Schedule(12, 0, checkpoint))
    weights = {name: one.numpy() for name, one in network.state_dict().items()}
    return weights | {"losses": np.array(losses["training"]), "rows": np.array(rows)}


def read(number):
    if number == 98:  # which falls to the last process
        raise InputError("98.jpg: is damaged")


if __name__ == "__main__":
    folder, rank = Path(sys.argv[1]), place().rank
    harness.CHECKPOINT_PERIOD = 0.0
    checkpoint = folder / f"computer {rank}" / "a.checkpoint"
    with suppress(KeyboardInterrupt):
        trained(checkpoint, stop_after=6)
    np.savez(folder / f"{rank}.npz", **trained(checkpoint))
    assert checkpoint.exists() == (rank == 0)
    squares = list(in_rounds(lambda number: number**2, 99))
    try:
        list(in_rounds(read, 99))
    except InputError as error:
        said = {"squares": squares, "refusal": str(error)}
        (folder / f"{rank}.json").write_text(json.dumps(said))
