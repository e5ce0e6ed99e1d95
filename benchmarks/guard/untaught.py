"""How often the car believes that it knows a town that it was never taught. Simulated.

    python -m benchmarks.guard.untaught FOLDER [--towns 4]

Each test town's drive is localized in the map of each other town, with a user's calibration.
"""

from __future__ import annotations

from itertools import permutations
from pathlib import Path

from benchmarks.common import SMALL_CAR, parser_for
from drive_by_vision.core.config import load_settings
from drive_by_vision.evaluation.calibration import user_drive, user_settings
from drive_by_vision.evaluation.campaign import Campaign, recorded, taught_map, teaching_of
from drive_by_vision.localization import localize_drive


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path, help="keeps the drives")
    parser.add_argument("--towns", type=int, default=4)
    args = parser.parse_args()
    campaign = Campaign(load_settings(SMALL_CAR), keep=args.folder)
    worlds = {seed: teaching_of(campaign, seed) for seed in range(2000, 2000 + args.towns)}
    maps, states = {seed: taught_map(campaign, [one]) for seed, one in worlds.items()}, []
    for taught, driven in permutations(worlds, 2):
        told = user_settings(worlds[taught], exact=False)
        drive = user_drive(recorded(worlds[driven], args.folder), worlds[driven], told)
        found = [fix.state for _, fix in localize_drive(drive, maps[taught], told)]
        print(f"town {driven} in the map of {taught}: {found.count('tracking')} of {len(found)}")
        states += found
    print(f"{states.count('tracking') / len(states):.1%} of {len(states)} frames are tracked")


if __name__ == "__main__":
    main()
