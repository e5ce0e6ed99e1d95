"""Paints the pictures that the shipped detector learns from, with COCO boxes. Simulated.

python -m benchmarks.detection.pictures FOLDER
python -m benchmarks.detection.pictures TEST_FOLDER --seed 2000 --count 1400 --no-collages
"""

from __future__ import annotations

import json
from itertools import islice
from pathlib import Path

import cv2
from tqdm import tqdm

from benchmarks.common import parser_for
from drive_by_vision.core.boxes import CATEGORIES
from drive_by_vision.parallel.threads import use_one_thread
from drive_by_vision.sim.snapshots import snapshots

if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=0, help="of the first world")
    parser.add_argument("--count", type=int, default=14_000)
    parser.add_argument("--no-collages", action="store_true")
    args = parser.parse_args()
    use_one_thread()
    args.folder.mkdir(parents=True)
    images, annotations = [], []
    pictures = islice(snapshots(args.seed, collages=not args.no_collages), args.count)
    for number, (picture, things) in enumerate(tqdm(pictures, total=args.count, disable=None)):
        images.append({"id": number, "file_name": f"{number:06d}.jpg"})
        cv2.imwrite(str(args.folder / images[-1]["file_name"]), picture)
        for thing in things:
            left, top, right, bottom = thing.box
            annotations.append(
                {
                    "image_id": number,
                    "category_id": CATEGORIES.index(thing.category),
                    "bbox": [left, top, right - left, bottom - top],
                    "iscrowd": int(thing.difficult),
                }
            )
    categories = [{"id": number, "name": name} for number, name in enumerate(CATEGORIES)]
    coco = {"images": images, "annotations": annotations, "categories": categories}
    (args.folder / "boxes.json").write_text(json.dumps(coco))
