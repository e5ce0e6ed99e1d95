"""EfficientNet-Lite0 as an ONNX model, kept in the user's cache.

Building it imports onnx, which alone takes a second of a node's start.
"""

from __future__ import annotations

import hashlib
import zlib
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import cache_folder, replacing

_CHECK_BYTES = 4


def efficientnet_onnx(
    after_blocks: Sequence[int], *, colour: bool = False, classes: bool = False
) -> bytes:
    """A model from `grey` (1 x 1 x rows x columns, -1 to 1) to the output of each given block.

    With `colour` it takes a batch of RGB pictures. With `classes` it also gives ImageNet's 1,000.
    """
    key = hashlib.sha256(repr((tuple(after_blocks), colour, classes)).encode())
    key.update(Path(__file__).with_name("efficientnet_graph.py").read_bytes())  # names the weights
    path = cache_folder() / f"efficientnet-{key.hexdigest()[:16]}"
    with suppress(OSError), path.open("rb") as file:
        check, model = file.read(_CHECK_BYTES), file.read()
        if model and check == _checksum(model):
            return model
    from drive_by_vision.vision.efficientnet_graph import build_efficientnet

    model = build_efficientnet(after_blocks, colour=colour, classes=classes)
    with suppress(InputError, OSError), replacing(path) as scratch:  # a car's disk may be read-only
        scratch.write_bytes(_checksum(model) + model)
    return model


def _checksum(model: bytes) -> bytes:
    return zlib.crc32(model).to_bytes(_CHECK_BYTES, "little")
