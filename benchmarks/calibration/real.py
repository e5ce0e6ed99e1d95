"""Teaching real recordings with only the wheelbase given.

    python -m benchmarks.calibration.real DATA [--only laps days focal]

DATA holds two_days, donkey/lab_v2 and kitti/00_start. Prints Markdown tables.
"""

from __future__ import annotations

import math
import time
from dataclasses import replace
from itertools import islice
from pathlib import Path

from benchmarks.common import parser_for
from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.evaluation.second_drive import follow_drive
from drive_by_vision.pipeline.settings import resolve_settings
from drive_by_vision.recordings import Drive, open_drive
from drive_by_vision.teach import teach
from drive_by_vision.teach.calibration import calibrate

# Nobody has measured these cars; the wheelbases are those of their kinds.
WHEELBASES = {"two_days/hall": 0.18, "two_days/track": 0.26, "donkey": 0.26, "kitti": 2.7}


def opened(data: Path, name: str, frames: int | None = None) -> tuple[Drive, Settings]:
    wheelbase = next(one for kind, one in WHEELBASES.items() if name.startswith(kind))
    settings = with_values(Settings(), {"vehicle.wheelbase": wheelbase})
    whole = open_drive(data / name, settings)
    count = frames or whole.frame_count
    return replace(whole, frame_count=count, read=lambda _: islice(whole, count)), settings


def laps(data: Path) -> None:
    print("| Drive | Frames | Places | Loop | Junctions | Teaching |\n|---" + "|---:" * 5 + "|")
    for name, counts in (("two_days/hall/day1", (400, 1200)), ("donkey/lab_v2", (500, 1500, 5000))):
        for count in counts:
            drive, settings = opened(data, name, count)
            began = time.perf_counter()
            taught = teach([drive], settings)
            print(
                f"| {name} | {count} | {len(taught.places)} | {'yes' if taught.lap else 'no'} "
                f"| {len(taught.road_map.network.junctions)} "
                f"| {time.perf_counter() - began:.0f} s |",
                flush=True,
            )


def days(data: Path) -> None:
    print("| Taught | Tried | Tracked | Drives | Slows | Stops |\n|---|---" + "|---:" * 4 + "|")
    for place, later in (("two_days/track", "day2"), ("two_days/hall", "day8")):
        drive, settings = opened(data, f"{place}/day1")
        taught = teach([drive], settings, landmarks=False)
        second = opened(data, f"{place}/{later}")[0]
        result = follow_drive(second, taught, resolve_settings(settings, taught)).summary()
        shares = " | ".join(f"{result[one]:.1%}" for one in ("tracked", "drives", "slows", "stops"))
        print(f"| {place}/day1 | {later} | {shares} |", flush=True)


def focal(data: Path) -> None:
    drive, settings = opened(data, "kitti/00_start")
    rig = calibrate([replace(drive, intrinsics=None)], settings)[0]
    print(
        f"KITTI: focal length {rig.lens.fx:.0f} px, against {drive.intrinsics.fx:.0f} "
        f"({rig.lens.fx / drive.intrinsics.fx - 1:+.1%}); height {rig.camera.height:.2f} m, "
        f"against 1.65; pitch {math.degrees(rig.camera.pitch):.1f}°"
    )


def main() -> None:
    parts = {part.__name__: part for part in (laps, days, focal)}
    parser = parser_for(__doc__)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", choices=parts, default=list(parts))
    args = parser.parse_args()
    for name in args.only:
        parts[name](args.data)
        print()


if __name__ == "__main__":
    main()
