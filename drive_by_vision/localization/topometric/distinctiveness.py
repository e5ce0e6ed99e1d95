"""Whether a picture tells a place from its twins (perceptual aliasing).

One stretch of plain road is like any other, so only the surroundings count: what lies far off, or
above the ground. They have to match better than the map's own look-alikes do.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.geometry import Pose
from drive_by_vision.maps.keyframe_map import KeyframeMap
from drive_by_vision.maps.tables import decode_picture
from drive_by_vision.vision.alignment import Aligner, Alignment
from drive_by_vision.vision.cell_matches import Contrast, match_cells
from drive_by_vision.vision.descriptors import from_bytes
from drive_by_vision.vision.matching import agreement

ELSEWHERE = 20  # links beyond which a place is on another stretch of road
_SAMPLES, _SAMPLED = 16, 512  # views, of the map's first so many
_FAR = 5.0  # camera heights
_UPPER = 0.45  # share of a descriptor's rows that seldom shows the road
_OVER_TWINS = 1.5
_SUPPORTS = (0.3, 0.84)  # the least and the most that is asked of the surroundings
_SURE_AGREEMENT, _OF_THE_WHOLE = 0.21, 0.9


class Twins(NamedTuple):
    """How well views of a map match their look-alikes elsewhere in it."""

    agreement: float = 0.0
    support: float = 0.0  # of the surroundings alone

    @classmethod
    def of(cls, keyframe_map: KeyframeMap) -> Twins:
        keyframes, scene, found = keyframe_map.keyframes, keyframe_map.rig.scene(), []
        views = np.flatnonzero(keyframes.kept[:_SAMPLED])
        for view in views[:: len(views) // _SAMPLES + 1].tolist():
            own = from_bytes(keyframes.descriptor[view])
            near = keyframe_map.around(int(keyframes.place[view]), ELSEWHERE)
            alike = keyframe_map.index.nearest(own, _SAMPLED, range(views[-1] + 1)).tolist()
            for twin in [other for other in alike if keyframes.place[other] not in near][:1]:
                pair = (Contrast(decode_picture(keyframes.pictures[one])) for one in (view, twin))
                aligner = Aligner(
                    scene, keyframes.depths[view].astype(np.float64), next(pair), next(pair)
                )
                support = support_of_surroundings(aligner, aligner.refine(Pose(), (2, 2, 1)))
                found.append((agreement(own, from_bytes(keyframes.descriptor[twin])), support))
        return cls(*np.quantile(found, 0.9, axis=0).tolist()) if found else cls(1.0)

    def are_ruled_out(self, live: Array, taught: Array, support: float, *, has_moved: bool) -> bool:
        """From two descriptors, and the `support_of_surroundings` of their pictures.

        Laps that were not merged look like twins too, so less is asked of a camera that `has_moved`
        along the map for a while: the sequence speaks for the place.
        """
        needed = float(np.clip(_OVER_TWINS * self.support, *_SUPPORTS))
        if support >= needed or (self.support > _SUPPORTS[0] and not has_moved):
            return support >= needed
        # By night little aligns, but the backbone still knows a building.
        rows = round(_UPPER * len(live))
        enough = min(_SURE_AGREEMENT, _OF_THE_WHOLE * agreement(live, taught))
        return agreement(live[:rows], taught[:rows]) >= enough


def support_of_surroundings(aligner: Aligner, fit: Alignment) -> float:
    """As `Alignment.support`. Sky has little texture, and so little say."""
    scene = aligner.scene
    expected = scene.project(np.array([*fit.pose, *fit.attitude]), aligner.depths[:, 0])
    found = match_cells(aligner.keyframe, aligner.picture, expected, 1)
    is_far = scene.ground() * scene.height * _FAR <= 1
    texture = found.texture * is_far
    return float(
        texture @ np.square(found.similarity) / (texture.sum() + 0.02 * is_far.sum() + 1e-9)
    )
