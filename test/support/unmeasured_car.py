"""A simulated drive with a fisheye that is mounted askew, and its map. Nobody measured it."""

from dataclasses import replace
from types import SimpleNamespace

from forked_town import CONFIG

from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps.storage import save_map
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim import record_drive
from drive_by_vision.teach import teach

CAMERA = {"height": 0.2, "forward": 0.15, "pitch": 0.25, "roll": 0.04, "yaw": -0.04, "hfov": 1.45}
FISHEYE = {"distortion_model": "equidistant", "distortion": [0.02]}


def teach_unmeasured(folder):
    camera = {f"camera.{name}": value for name, value in (CAMERA | FISHEYE).items()}
    town = {"sim.seed": 2, "sim.route": 2, "sim.duration": 9, "sim.rate": 15}
    world = with_values(load_settings(CONFIG), camera | town)
    path = record_drive(world, folder / "drive")
    told = with_values(Settings(), {"vehicle.wheelbase": 0.26})
    save_map(teach([open_drive(folder / "drive")], told, landmarks=False), folder / "yard.dbvmap")
    return SimpleNamespace(
        drive=folder / "drive", map=folder / "yard.dbvmap", world=world, told=told, path=path
    )


def changed(folder, change, **fields):
    """The drive, with `change(frame)` in place of each frame. None leaves a frame out."""
    drive = open_drive(folder)
    return replace(drive, read=lambda _: filter(None, map(change, drive)), **fields)
