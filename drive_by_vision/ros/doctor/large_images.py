"""Whether DDS carries a whole picture from one process to another, tried in a private domain."""

from __future__ import annotations

import os
import subprocess
import sys
from collections.abc import Iterator, Mapping

from drive_by_vision.core.files import share_folder
from drive_by_vision.core.settings import Settings
from drive_by_vision.ros.doctor import Finding
from drive_by_vision.ros.transport.dds import PROFILE_VARIABLES, allow_large_images, private_graph

_FRAMES = 20
_PROBE = [sys.executable, "-m", f"{__package__}.image_probe"]
_ROOM = (
    "give /dev/shm 256 MB or more (Docker: --shm-size), and with Cyclone DDS raise "
    "net.core.rmem_max; or lower source.width and source.height"
)


def profile_advice() -> str:
    profile = share_folder() / "config" / "fastdds.xml"
    return f"start the camera driver with {' and '.join(PROFILE_VARIABLES)} set to {profile}"


def check_large_images(settings: Settings) -> Iterator[Finding]:
    width, height = settings.source.width, settings.source.height
    own = {name: os.environ[name] for name in PROFILE_VARIABLES if os.environ.get(name)}
    with private_graph() as private:
        others = private | own
        ours = dict(others)
        allow_large_images(ours)
        senders = {"this package's camera": ours, "any other camera driver": others}
        for who, environment in senders.items():
            arrived = _arrivals(3 * width * height, environment, others)
            if arrived is None:
                mend = "check the DDS profile, and that no firewall blocks UDP on this computer"
                yield Finding("problem", "two processes here cannot exchange any message", mend)
                return
            told = f"{arrived} of {_FRAMES} best-effort {width}x{height} pictures arrive from {who}"
            if arrived >= _FRAMES - 1:
                yield Finding("ok", told)
            elif environment is others:
                yield Finding("warning", told, profile_advice())
            else:
                yield Finding("problem", told, f"unset {' and '.join(own)}" if own else _ROOM)


def _arrivals(size: int, sender: Mapping[str, str], receiver: Mapping[str, str]) -> int | None:
    quiet = subprocess.DEVNULL
    with subprocess.Popen([*_PROBE, "send", str(size)], env=sender, stderr=quiet) as sending:
        try:
            command = [*_PROBE, "count", str(_FRAMES)]
            return int(subprocess.check_output(command, env=receiver, stderr=quiet))
        except (subprocess.CalledProcessError, ValueError):
            return None
        finally:
            sending.terminate()
