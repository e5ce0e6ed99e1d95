"""A training's state as plain arrays, so that nothing is loaded by pickle."""

from __future__ import annotations

import hashlib
import io
import json
import logging
import zipfile
from pathlib import Path

import numpy as np
import torch
from torch import nn

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import replacing
from drive_by_vision.parallel.torchrun import place
from drive_by_vision.training.team import from_each

Losses = dict[str, list[tuple[int, float]]]  # steps and losses, of "training" and "validation"

_log = logging.getLogger(__name__)


def checkpoint_beside(model: Path, *recipe: object) -> Path:
    """Named by all that decides the result, so that no other training resumes from it."""
    digest = hashlib.sha256(repr(recipe).encode()).hexdigest()[:8]
    return model.with_name(f"{model.stem}.{digest}.checkpoint")


def save_checkpoint(
    path: Path, network: nn.Module, optimizer: torch.optim.Optimizer, losses: Losses
) -> None:
    parts = {"network": network.state_dict(), **optimizer.state_dict()["state"]}
    arrays = {
        f"{part}/{name}": values.cpu().numpy()
        for part, tensors in parts.items()
        for name, values in tensors.items()
    }
    with replacing(path) as scratch, scratch.open("wb") as file:
        np.savez(file, losses=json.dumps(losses), **arrays)


def remove_checkpoint(path: Path) -> None:
    """By the process that has written the model, so that the work is never in neither."""
    if place().leads:
        path.unlink(missing_ok=True)


def resumed(path: Path | None, network: nn.Module, optimizer: torch.optim.Optimizer) -> Losses:
    """Puts both as the checkpoint has them, if there is one, and gives the losses so far."""
    content = from_each(lambda: _read(path))[0]
    if content is None:
        return {"training": [], "validation": []}
    parts: dict[str, dict[str, torch.Tensor]] = {}
    try:
        with np.load(io.BytesIO(content)) as arrays:
            losses = json.loads(str(arrays["losses"]))
            for key in set(arrays) - {"losses"}:
                part, name = key.split("/")
                parts.setdefault(part, {})[name] = torch.from_numpy(arrays[key])
        network.load_state_dict(parts.pop("network"))
        moments = {int(number): tensors for number, tensors in parts.items()}
        optimizer.load_state_dict(optimizer.state_dict() | {"state": moments})
    except (OSError, EOFError, KeyError, RuntimeError, ValueError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: is damaged; remove it to train from the start") from error
    _log.warning("resuming at step %d from %s", len(losses["training"]), path)
    return {name: [(step, loss) for step, loss in points] for name, points in losses.items()}


def _read(path: Path | None) -> bytes | None:
    """Only the leader's computer has it."""
    if not (place().leads and path and path.exists()):
        return None
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read: {error.strerror}") from error
