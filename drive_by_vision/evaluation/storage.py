"""Where an evaluation keeps its teaching drives, and how its maps travel between workers."""

from __future__ import annotations

import hashlib
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from pathlib import Path

import drive_by_vision.sim
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps import open_map
from drive_by_vision.maps.keyframe_map import KeyframeMap
from drive_by_vision.sim import record_drive


@contextmanager
def own_scratch() -> Iterator[Path]:
    """Workers on a cluster share no folder, so maps travel between them as bytes."""
    with tempfile.TemporaryDirectory(prefix="dbv-eval-") as folder:
        yield Path(folder)


def map_from(content: bytes) -> KeyframeMap:
    with own_scratch() as scratch:
        (path := scratch / "taught.dbvmap").write_bytes(content)
        return open_map(path).keyframe_map


def recorded(
    settings: Settings, store: Path, *, mistakes: bool = False, gps_noise: float | None = None
) -> Path:
    """The folder of the expert's drive, which is made unless the store has it."""
    recipe = repr((settings.sim, settings.vehicle, settings.camera, mistakes, gps_noise))
    key = hashlib.sha256(recipe.encode() + _simulator_source()).hexdigest()[:12]
    folder = store / f"{settings.sim.world}-{settings.sim.seed}-{key}"
    if not (folder / "frames.csv").exists():
        record_drive(settings, folder, mistakes=mistakes, gps_noise=gps_noise)
    return folder


@cache
def _simulator_source() -> bytes:
    """A kept drive is stale once the code that drew it has changed."""
    files = sorted(Path(drive_by_vision.sim.__file__).parent.rglob("*.py"))
    return b"".join(file.read_bytes() for file in files)
