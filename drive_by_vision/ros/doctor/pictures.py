"""Whether pictures are good enough to drive on, wherever they came from."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import cv2
import numpy as np

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.settings import Settings
from drive_by_vision.ros.doctor import Finding
from drive_by_vision.vision.thumbnails import is_blank

_JUDGED_SIZE = (256, 192)  # about what the localizer sees
_FASTER = "ask for a smaller size or MJPG, give the scene more light, and close other programs"


def judge_pictures(
    name: str, times: Sequence[float], picture: Image, settings: Settings
) -> Iterator[Finding]:
    timeout, gaps = settings.control.timeout, np.diff(times)
    size = f"{picture.shape[1]}x{picture.shape[0]}"
    if not gaps.size:
        yield Finding("problem", f"{name}: only one picture came", _FASTER)
    elif np.median(gaps) <= 0:
        mend = "have the driver stamp each picture with the time it was taken"
        yield Finding("problem", f"{name}: the stamps do not advance", mend)
    else:
        pace = f"{name}: {size} at {1 / np.median(gaps):.1f} Hz"
        limit = f"the car stops when pictures are over {timeout:g} s apart"
        if np.median(gaps) > timeout:
            yield Finding("problem", f"{pace}; {limit}", _FASTER)
        elif gaps.max() > timeout:
            yield Finding("warning", f"{pace}, with a gap of {gaps.max():.2f} s; {limit}", _FASTER)
        else:
            yield Finding("ok", pace)
    grey = cv2.cvtColor(picture, cv2.COLOR_BGR2GRAY)
    if is_blank(cv2.resize(grey, _JUDGED_SIZE, interpolation=cv2.INTER_AREA)):
        mend = "uncover the lens, turn on the light, and point it at something with detail"
        yield Finding("problem", f"{name}: the picture is blank", mend)
