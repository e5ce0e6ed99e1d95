"""Telling what kind of recording a path holds."""

from __future__ import annotations

from pathlib import Path

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.recordings import donkey, folder
from drive_by_vision.recordings.drive import Drive
from drive_by_vision.recordings.pictures import list_pictures


def open_drive(path: str | Path, settings: Settings | None = None) -> Drive:
    path, settings = Path(path), settings or Settings()
    if not path.is_dir():
        raise InputError(f"{path}: no such folder")
    if (path / "manifest.json").exists():
        return donkey.open_tub_v2(path, settings)
    if any(path.glob("record_*.json")):
        return donkey.open_tub_v1(path, settings)
    if (path / "frames.csv").exists():
        return folder.open_frames_csv(path / "frames.csv", settings)
    if list_pictures(path):
        return folder.open_pictures(path, settings)
    raise InputError(f"{path}: holds no pictures")
