"""The share of the cars in CamVid's val video that EdgeBoxes proposes a box for. Real.

python -m benchmarks.detection.proposals DATA
"""

from __future__ import annotations

from pathlib import Path

import numpy as np

from benchmarks.common import parser_for
from benchmarks.detection.data import camvid
from drive_by_vision.core.boxes import boxes_of, overlaps
from drive_by_vision.parallel.threads import use_one_thread
from drive_by_vision.perception.edgeboxes import propose

COUNTS, EVERY, OVERLAP = (50, 1400), 3, 0.5

if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("data", type=Path)
    args = parser.parse_args()
    use_one_thread()
    ranks = []  # of the first box that fits each car
    for labelled in camvid(args.data, "val")[::EVERY]:
        image, cars = labelled.read()
        _, boxes, _, scale = propose(image, max(COUNTS))
        fits = overlaps(boxes_of(cars), boxes * scale) >= OVERLAP
        ranks += np.where(fits.any(axis=1), fits.argmax(axis=1), np.inf).tolist()
    for count in COUNTS:
        print(
            f"{count} proposals cover {np.mean(np.array(ranks) < count):.0%} of {len(ranks)} cars"
        )
