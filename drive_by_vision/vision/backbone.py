"""One pass of the ImageNet network over a grey picture."""

from __future__ import annotations

from functools import cache

import cv2
import numpy as np
import onnxruntime

from drive_by_vision.core.arrays import Array, Image
from drive_by_vision.vision.efficientnet import efficientnet_onnx

BACKBONE_NAME = "efficientnet-lite0/8+11"
BLOCKS = (8, 11)


def backbone_features(picture: Image) -> Array:
    """Rows x columns x channels, a cell for every 16 pixels."""
    blocks = _session().run(None, {"grey": backbone_input(picture)})
    features: Array = np.concatenate(blocks, axis=1)[0]
    return features.transpose(1, 2, 0)


def backbone_input(picture: Image) -> Array:
    equalised = cv2.createCLAHE(2.0, (4, 4)).apply(picture)
    return np.asarray(equalised.astype(np.float32)[None, None] / 127.5 - 1)


def single_thread_session(model: bytes) -> onnxruntime.InferenceSession:
    options = onnxruntime.SessionOptions()
    options.intra_op_num_threads = 1  # the other nodes need the other cores
    return onnxruntime.InferenceSession(model, options, providers=["CPUExecutionProvider"])


@cache
def _session() -> onnxruntime.InferenceSession:
    return single_thread_session(efficientnet_onnx(BLOCKS))
