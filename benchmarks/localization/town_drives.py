"""Records the drives of one full-size town that the localizers are trained and scored on.

    python -m benchmarks.localization.town_drives FOLDER [--seed 2000]

What is already in the folder is kept, so a run that was cut short goes on.
"""

from __future__ import annotations

from pathlib import Path

from benchmarks.common import FULL_CAR, dbv, parser_for
from drive_by_vision.core.settings.sim import WEATHERS

TOUR = 6  # drives that together take every turn of the town
HELD_OUT = {
    **{weather: ("--weather", weather) for weather in WEATHERS},
    "truck": ("--truck", 4),
    "rebuilt": ("--rebuilt", 0.2),
}


def drive(folder: Path, seed: int, *flags: object) -> Path:
    if not folder.exists():
        town = ("--seed", seed, "--size", 6, "--car", "full", "--gps-noise", 3, "--rate", 5)
        dbv("sim", folder, *town, *flags, "--truth", folder.with_suffix(".csv"))
    return folder


def tour(folder: Path, seed: int) -> list[Path]:
    """At noon. No other weather of the simulator is ever trained on."""
    return [
        drive(folder / f"tour_{part}", seed, "--cover", TOUR, "--route", part, "--trial", part)
        for part in range(TOUR)
    ]


def later_tour(folder: Path, seed: int) -> list[Path]:
    """Half of the tour, after the rebuilding."""
    flags = ("--cover", TOUR, *HELD_OUT["rebuilt"])
    return [
        drive(folder / f"later_{part}", seed, *flags, "--route", part, "--trial", 20 + part)
        for part in range(0, TOUR, 2)
    ]


def held_out(folder: Path, seed: int) -> dict[str, Path]:
    """Each has a random route of its own, and its own trim and noise."""
    return {
        name: drive(folder / name, seed, *flags, "--duration", 300, "--route", n, "--trial", n)
        for n, (name, flags) in enumerate(HELD_OUT.items(), 100)
    }


def in_all_weathers(folder: Path, seed: int) -> list[Path]:
    """One route, six times."""
    route = ("--duration", 120, "--route", 3)
    return [
        drive(folder / f"town_{seed}_{weather}", seed, *route, "--weather", weather, "--trial", n)
        for n, weather in enumerate(WEATHERS)
    ]


def trace_map(folder: Path, seed: int) -> Path:
    """Fitted to the tour's GPS alone."""
    return fitted_to_gps(tour(folder, seed), folder / "roads.dbvmap", FULL_CAR)


def fitted_to_gps(drives: list[Path], path: Path, config: Path) -> Path:
    if not path.exists():
        traces = [part.with_suffix(".gps.csv") for part in drives]
        for part, trace in zip(drives, traces, strict=True):
            rows = [line.split(",") for line in (part / "frames.csv").read_text().splitlines()]
            trace.write_text("".join(f"{row[1]},{row[-2]},{row[-1]}\n" for row in rows))
        dbv("teach", *traces, "--map", path, "--config", config)
    return path


if __name__ == "__main__":
    parser = parser_for(__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--seed", type=int, default=2000)
    args = parser.parse_args()
    for record in (trace_map, held_out, later_tour):
        record(args.folder, args.seed)
