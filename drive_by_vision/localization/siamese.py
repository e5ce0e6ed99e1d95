"""The siamese scorer's second opinion on the places that correlation likes best."""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.mapping.tables import Keyframes, decode_picture
from drive_by_vision.vision.backbone import backbone_features
from drive_by_vision.vision.matching import Match
from drive_by_vision.vision.model_file import Model

_CANDIDATES = 5  # each one that is new costs a pass of the backbone
_SAY = 0.3  # share of a score that the scorer can take away


class SiameseScorer:
    def __init__(self, model: Model, keyframes: Keyframes) -> None:
        self._model, self._keyframes = model, keyframes
        # The map's own descriptors are whitened for its town, and the scorer serves any.
        self._features = lru_cache(maxsize=128)(self._features_of)

    def reranked(self, features: Array, matches: dict[int, Match]) -> dict[int, float]:
        """A score for each place. One that is no candidate counts as the worst of those."""
        ranked = sorted(matches, key=lambda place: -matches[place].score)[:_CANDIDATES]
        others = np.array([self._features(matches[place].keyframe) for place in ranked])
        chances = self._model(features=features[None], others=others)[0]
        shares = dict(zip(ranked, (chances / (chances.max() + 1e-9)).tolist(), strict=True))
        worst = min(shares.values())
        return {
            place: match.score * (1 - _SAY * (1 - shares.get(place, worst)))
            for place, match in matches.items()
        }

    def _features_of(self, keyframe: int) -> Array:
        return backbone_features(decode_picture(self._keyframes.pictures[keyframe]))
