"""The sideways shift between Stromovka's true pairs, each way round. Within 35 pixels counts.

python -m benchmarks.localization.shifts DATA/stromovka
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.common import parser_for
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.pictures import Pictures
from drive_by_vision.recordings import open_drive
from drive_by_vision.teach import teach
from drive_by_vision.vision.backbone import backbone_features
from drive_by_vision.vision.matching import ShiftMatcher, best_views

TOLERANCE = 35  # pixels


def shifts(taught: Path, repeated: Path) -> Iterator[float]:
    """In the camera's own pixels, for each frame against the taught one of the same index."""
    settings = Settings()
    keyframe_map = teach([open_drive(taught, settings)], settings, landmarks=False)
    pictures, stored = Pictures(keyframe_map.rig, settings), keyframe_map.keyframes.descriptor
    keyframes = {
        frame: number for number, frame in enumerate(keyframe_map.keyframes.frame.tolist())
    }
    for frame in open_drive(repeated, settings):
        if frame.index not in keyframes:
            yield math.nan
            continue
        matcher = ShiftMatcher(keyframe_map.whitening(backbone_features(pictures(frame.image))))
        match = best_views(
            matcher, stored, {0: [keyframes[frame.index]]}, 1, keyframe_map.rig.view
        )[0]
        yield keyframe_map.rig.lens.fx * math.tan(match.heading)


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, help="with leaf, snow and displacements.txt")
    folder = parser.parse_args().folder
    truth = np.loadtxt(folder / "displacements.txt")[:, 0]
    for taught, repeated, sign in (("leaf", "snow", 1), ("snow", "leaf", -1)):
        misses = np.abs(
            np.fromiter(shifts(folder / taught, folder / repeated), float) - sign * truth
        )
        print(
            f"{repeated} on {taught}: {np.mean(misses <= TOLERANCE):.0%} of {len(misses)} within "
            f"{TOLERANCE} px, median {np.nanmedian(misses):.1f} px"
        )


if __name__ == "__main__":
    main()
