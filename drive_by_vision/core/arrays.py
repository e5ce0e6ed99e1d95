"""The kinds of array that are passed around."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from drive_by_vision.core.errors import InputError

Array: TypeAlias = NDArray[Any]
Image: TypeAlias = NDArray[Any]  # uint8, rows x columns x BGR unless a name says grey

_MAX_ASPECT = 20


def check_image(image: Image) -> None:
    shape: tuple[int, ...] = getattr(image, "shape", ())
    if (
        getattr(image, "dtype", None) != np.uint8
        or len(shape) < 2
        or shape[2:] not in ((), (3,), (4,))
        or not image.size
    ):
        kind = f"{image.dtype} {shape}" if shape else type(image).__name__
        raise InputError(f"an image must be a uint8 array of rows x columns x BGR, not {kind}")
    if max(shape[:2]) > _MAX_ASPECT * min(shape[:2]):
        raise InputError(f"an image of {shape[1]} x {shape[0]} pixels is too narrow to be used")
