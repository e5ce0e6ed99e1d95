"""The place that one photo shows."""

from __future__ import annotations

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.keyframe_map import KeyframeMap
from drive_by_vision.maps.pictures import Pictures
from drive_by_vision.vision.backbone import backbone_features
from drive_by_vision.vision.descriptors import from_bytes
from drive_by_vision.vision.matching import ShiftMatcher, agreement, best_views

_CANDIDATES, _VIEWS_EACH = 300, 8
_SAME_PLACE = 14  # links; the ways through a junction look alike for about so far
_MIN_AGREEMENT = 0.1
_STANDS_OUT = 1.45  # no later picture corrects a mistake, so it is stricter than tracking


def place_of_photo(keyframe_map: KeyframeMap, photo: Image) -> int:
    """Raises InputError unless one place stands out."""
    rig = keyframe_map.rig
    keyframes = keyframe_map.keyframes
    descriptor = keyframe_map.whitening(
        backbone_features(Pictures(rig, Settings(vehicle=rig.vehicle, camera=rig.camera))(photo))
    )
    found = keyframe_map.index.nearest(descriptor, _CANDIDATES, range(len(keyframes)))
    views = {place: keyframe_map.views_of(place) for place in keyframes.place[found].tolist()}
    matcher, view = ShiftMatcher(descriptor), keyframe_map.rig.view
    matches = best_views(matcher, keyframes.descriptor, views, _VIEWS_EACH, view)
    place = max(matches, key=lambda one: matches[one].score)
    best, near = matches[place], keyframe_map.around(place, _SAME_PLACE)
    if agreement(descriptor, from_bytes(keyframes.descriptor[best.keyframe])) < _MIN_AGREEMENT:
        raise InputError("the photo shows no taught place")
    if any(_STANDS_OUT * matches[one].score > best.score for one in matches if one not in near):
        raise InputError(
            "the photo shows no taught place clearly: several look about as much like it; "
            "take it from the road, at the camera's height, facing the way the car drives"
        )
    return place
