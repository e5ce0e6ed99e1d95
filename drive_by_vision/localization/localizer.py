"""From an image to a Fix, by the method that the settings choose."""

from __future__ import annotations

import math

import numpy as np

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.threads import use_one_thread
from drive_by_vision.core.values import Fix
from drive_by_vision.localization.fusion import GpsFusion
from drive_by_vision.localization.learned import Learned
from drive_by_vision.localization.siamese import SiameseScorer
from drive_by_vision.localization.sight import Method, Sight
from drive_by_vision.localization.topometric import Topometric
from drive_by_vision.mapping import RouteMap
from drive_by_vision.mapping.any_map import AnyMap
from drive_by_vision.mapping.made_for import check_map, rig_of
from drive_by_vision.mapping.pictures import Pictures
from drive_by_vision.mapping.rig import Rig
from drive_by_vision.vision.backbone import backbone_features
from drive_by_vision.vision.model_file import Model, load_model

MODEL_KINDS = {
    "siamese": "siamese",
    "lovis": "lovis",
    "lovis_f": "lovis",
    "regression": "regression",
}


class Localizer:
    def __init__(self, any_map: AnyMap, settings: Settings, *, driving: bool = True) -> None:
        """With `driving` false it replays a recording, where a repeated picture is a pause."""
        use_one_thread()
        model = _model_of(settings)
        self._model = model if model and model.kind != "siamese" else None
        self._method, self._rig = _method_of(any_map, model, settings, driving)
        self.settings = self._rig.completed(settings)
        self._pictures = Pictures(self._rig, settings, model=self._model)
        self._fusion = GpsFusion(any_map, self.settings) if settings.localization.fuse_gps else None
        view = self._rig.view
        backbone_features(np.zeros((view.height, view.width), np.uint8))  # the first pass is slow

    def set_intrinsics(self, intrinsics: Intrinsics) -> None:
        if intrinsics != self._pictures.lens:
            self._pictures = Pictures(self._rig, self.settings, intrinsics, self._model)

    def commanded(self, speed: float, steering: float) -> None:
        """What the car is told from now on, for dead reckoning."""
        if math.isfinite(speed) and math.isfinite(steering):
            self._method.commanded(speed, steering)
            if self._fusion:
                self._fusion.commanded(speed, steering)

    def gps(self, lat: float, lon: float, time: float, deviation: float | None = None) -> None:
        """A fix for the next step. It counts only where `localization.fuse_gps` is set."""
        if self._fusion:
            self._fusion.receive(lat, lon, time, deviation)

    def step(self, image: Image, time: float, speed: float | None = None) -> Fix:
        return self.locate(self.see(image, time, speed))

    def see(self, image: Image, time: float, speed: float | None) -> Sight:
        return Sight(self._pictures(image), time, speed)

    def locate(self, sight: Sight) -> Fix:
        if self._fusion is None:
            return self._method.locate(sight, None)
        fix = self._method.locate(sight, self._fusion.area(sight.time))
        return self._fusion.fused(fix, sight.speed)


def _model_of(settings: Settings) -> Model | None:
    name, path = settings.localizer, settings.localizer_model
    if name == "topometric":
        if path:
            raise InputError(
                f"{path}: the topometric localizer takes no model; name the localizer that does: "
                + ", ".join(MODEL_KINDS)
            )
        return None
    if not path:
        raise InputError(
            f"the {name} localizer needs a model: give --model, or set `localizer_model`"
        )
    return load_model(path, [MODEL_KINDS[name]])


def _method_of(
    any_map: AnyMap, model: Model | None, settings: Settings, driving: bool
) -> tuple[Method, Rig]:
    if model and model.kind != "siamese":
        check_map(model, any_map)
        rig = rig_of(model, settings)
        return Learned(any_map, model, rig.completed(settings), driving=driving), rig
    if not isinstance(any_map, RouteMap):
        raise InputError(
            f"the map holds roads but no pictures, so the {settings.localizer} localizer cannot "
            "find its place in it; teach a map from drives that have pictures, or train `lovis`"
        )
    scorer = SiameseScorer(model, any_map.keyframes) if model else None
    return Topometric(any_map, settings, driving=driving, scorer=scorer), any_map.rig
