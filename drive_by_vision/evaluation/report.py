"""One HTML page about a taught and repeated drive, with its video and plots inside it."""

from __future__ import annotations

import base64
import html
import json
from collections.abc import Mapping
from dataclasses import dataclass
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.files import replacing
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.evaluation.report_plots import error_plot, top_down_plot
from drive_by_vision.evaluation.scorer import Score


@dataclass(frozen=True, eq=False)
class Report:
    score: Score
    taught_weather: str
    weather: str
    taught_path: Array  # x, y, yaw
    driven_path: Array
    period: float  # s between rows of the paths
    outline: Mapping[str, list[Array]]
    lane_width: float
    taught_pictures: list[bytes]  # JPEG
    video: bytes  # MP4
    details: Mapping[str, str]


def write_report(report: Report, path: Path) -> None:
    score = report.score
    arrived = score.outcome == "arrived"
    words = {
        "verdict": "Arrived" if arrived else f"Did not arrive: {score.outcome}",
        "verdict_class": "good" if arrived else "bad",
        "reason": "" if arrived else score.reason,
        "taught_weather": report.taught_weather.replace("_", " "),
        "weather": report.weather.replace("_", " "),
        "completed": f"{score.completed:.0%}",
        "length": f"{path_lengths(report.taught_path)[-1]:.1f} m",
        "rms_error": f"{100 * score.rms_error:.1f} cm",
        "max_error": f"{100 * score.max_error:.1f} cm",
        "lane_width": f"{100 * report.lane_width:.0f} cm",
        "duration": f"{score.duration:.1f} s",
    }
    markup = {
        "video": _data_url("video/mp4", report.video),
        "top_down": top_down_plot(report.outline, report.taught_path, report.driven_path),
        "errors": error_plot(report.taught_path, report.driven_path, report.period),
        "pictures": "".join(
            f'<img alt="A picture from the taught drive" src="{_data_url("image/jpeg", picture)}">'
            for picture in report.taught_pictures
        ),
        "details": "".join(
            f"<dt>{html.escape(name)}</dt><dd>{html.escape(text)}</dd>"
            for name, text in report.details.items()
        ),
        "poses": json.dumps(np.round(report.driven_path, 3).tolist()),
        "period": report.period,
    }
    template = resources.files(__package__).joinpath("report.html").read_text(encoding="utf-8")
    escaped = {name: html.escape(text) for name, text in words.items()}
    with replacing(path) as scratch:
        scratch.write_text(Template(template).substitute(escaped, **markup), encoding="utf-8")


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
