"""What the HTML pages share. Each is one file, and calls out to nothing."""

from __future__ import annotations

import base64
import html
import math
from collections.abc import Mapping
from importlib import resources
from string import Template

import numpy as np

from drive_by_vision.core.arrays import Array

_ASPECT = 4 / 3  # as a video beside it


def filled(name: str, words: Mapping[str, str], markup: Mapping[str, str]) -> str:
    """The template of that name. `words` are escaped."""
    template = resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
    escaped = {key: html.escape(text) for key, text in words.items()}
    return Template(template).substitute(escaped, **markup)


def data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"


def points(rows: Array) -> str:
    return " ".join(f"{x:.3f},{y:.3f}" for x, y in rows[:, :2])


def round_number(at_least: float) -> float:
    power = 10.0 ** math.floor(math.log10(at_least))
    return next(step * power for step in (1, 2, 5, 10) if step * power >= at_least)


def scale_bar(left: float, bottom: float, unit: float, at_least: float) -> str:
    """A round number of metres, drawn in that corner. `unit` is the metres to one of lettering."""
    metres = round_number(at_least)
    return (
        f'<g transform="translate({left:.3f} {bottom:.3f}) scale({unit:.5f})">'
        f'<path class="bar" d="M3 -3h{metres / unit:.2f}"/>'
        f'<text x="3" y="-4.4">{metres:g} m</text></g>'
    )


def window_on(paths: list[Array]) -> tuple[float, float, float, float]:
    """The left, top, width and height of a view that holds them all."""
    corners = np.vstack(paths)[:, :2]
    low, high = corners.min(axis=0), corners.max(axis=0)
    (x, y), span = (low + high) / 2, high - low
    width = 1.3 * max(span[0], span[1] * _ASPECT, 1e-3)
    return x - width / 2, y + width / _ASPECT / 2, width, width / _ASPECT
