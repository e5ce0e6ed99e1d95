"""Where live pictures come from."""

from __future__ import annotations

from dataclasses import dataclass

from drive_by_vision.core.settings.declaration import setting


@dataclass(frozen=True)
class SourceSettings:
    device: str = setting("/dev/video0", "A V4L2 device, a stream URL or a file")
    width: int = setting(640, "Asked of a V4L2 device", unit="pixels", bounds=(16, 8192))
    height: int = setting(480, "Asked of a V4L2 device", unit="pixels", bounds=(16, 8192))
    frame_rate: float = setting(30.0, "Asked of a V4L2 device", unit="Hz", bounds=(1, 240))
    format: str = setting("auto", "Asked of a V4L2 device", choices=("auto", "MJPG", "YUYV"))
    timeout: float = setting(
        1.0, "A camera that is silent for this long is opened anew", unit="s", bounds=(0.1, 30)
    )
    loop: bool = setting(False, "A file starts again at its end")
