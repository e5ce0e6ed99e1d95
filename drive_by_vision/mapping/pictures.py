"""Any camera's images as pictures like the map's."""

from __future__ import annotations

import numpy as np

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import Settings
from drive_by_vision.mapping.made_for import check_lens
from drive_by_vision.mapping.rig import Rig
from drive_by_vision.vision.model_file import Model
from drive_by_vision.vision.view import Rectifier

_MAX_ASPECT = 20


class Pictures:
    def __init__(
        self,
        rig: Rig,
        settings: Settings,
        lens: Intrinsics | None = None,
        model: Model | None = None,
        *,
        colour: bool = False,
    ) -> None:
        """With a `model`, which knows one camera alone, the images of another are refused."""
        self._model, self._colour = model, colour
        self._rig, self._settings, self.lens = rig, rig.completed(settings), lens
        self._rectifiers: dict[tuple[int, ...], Rectifier] = {}

    def __call__(self, image: Image) -> Image:
        check_image(image)
        shape = image.shape
        if shape not in self._rectifiers:
            if self._model:
                with self._model.blamed():
                    check_lens(self._rig, (self.lens or self._rig.lens).resized(*shape[1::-1]))
            # A model that learned from uncorrected pictures must go on getting them.
            is_raw = (
                self._model
                and self.lens
                and any(self.lens.distortion)
                and not any(self._rig.lens.distortion)
            )
            lens = self._rig.lens if is_raw else self.lens
            rectifier = self._rig.rectifier(
                self._settings, shape[1], shape[0], lens, colour=self._colour
            )
            self._rectifiers = {shape: rectifier}
        return self._rectifiers[shape](image)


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
