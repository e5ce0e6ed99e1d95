"""Many laps of an indoor track: does the error, the time for a step or the memory grow?

python -m benchmarks.driving.endurance [--laps 50] [--seed 2000] [--weather night]
"""

from __future__ import annotations

from time import thread_time

import numpy as np
import psutil

from benchmarks.common import add_exact_calibration_flag, parser_for
from drive_by_vision.core.arrays import Image
from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import Pose, beside_path, path_lengths
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.sim import WEATHERS
from drive_by_vision.core.values import Command
from drive_by_vision.evaluation.campaign import (
    Campaign,
    repeating,
    taught_lap,
    taught_map,
    teaching_of,
)
from drive_by_vision.evaluation.trials import run_trial
from drive_by_vision.pipeline.driver import Driver
from drive_by_vision.sim import car_settings

_PARTS = 5


class Logged:
    """A driver that notes each step's true pose, processor time and memory."""

    def __init__(self, driver: Driver, most: int) -> None:
        self._driver, self._process = driver, psutil.Process()
        self.rows, self.count = np.ones((most, 5)), 0  # filled now, so that it adds no growth

    def reveal(self, pose: Pose) -> None:
        self.rows[self.count, :3] = pose

    def step(self, image: Image, time: float) -> Command:
        began = thread_time()
        command = self._driver.step(image, time)
        self.rows[self.count, 3:] = thread_time() - began, self._process.memory_info().rss
        self.count += 1
        return command


def main() -> None:
    parser = parser_for(__doc__)
    parser.add_argument("--laps", type=int, default=50)
    parser.add_argument("--seed", type=int, default=2000)
    parser.add_argument("--weather", choices=WEATHERS, default="night")
    add_exact_calibration_flag(parser)
    args = parser.parse_args()
    settings = with_values(car_settings(Settings()), {"sim.world": "track_p", "laps": args.laps})
    campaign = Campaign(settings, exact_calibration=args.exact_calibration)
    keyframe_map = taught_map(campaign, [teaching_of(campaign, args.seed)])
    lap = taught_lap(campaign, args.seed)
    world, told = repeating(campaign, args.seed, "path", args.weather)
    log = Logged(Driver(keyframe_map, told), 4 * len(lap) * args.laps + 1000)
    score = run_trial(world, log, lap, told=told, reveal=log.reveal).score
    rows = log.rows[: log.count]
    print(
        f"{score.outcome} after {path_lengths(rows)[-1]:.0f} m, RMS {100 * score.rms_error:.2f} cm"
    )
    for number, part in enumerate(np.array_split(rows, _PARTS), 1):
        aside = beside_path(lap, part)[:, 1]
        print(
            f"part {number} of {_PARTS}: RMS {100 * np.sqrt(np.mean(aside**2)):.2f} cm, "
            f"mean step {1e3 * part[:, 3].mean():.1f} ms, memory {part[:, 4].max() / 1e6:.0f} MB"
        )


if __name__ == "__main__":
    main()
