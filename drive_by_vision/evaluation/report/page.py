"""One HTML page about some drives, with their videos and plots inside it."""

from __future__ import annotations

import base64
import html
import json
from collections.abc import Mapping
from importlib import resources
from pathlib import Path
from string import Template

import numpy as np

from drive_by_vision.core.files import replacing
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.evaluation.report.plots import error_plot, top_down_plot
from drive_by_vision.evaluation.report.shown import Report, ShownDrive

_PICTURES = 4


def write_report(report: Report, path: Path) -> None:
    pictures = report.taught_pictures
    markup = {
        "drives": "".join(_article(report, drive) for drive in report.drives),
        "pictures": "".join(
            f'<img alt="A picture from the taught drive" src="{_data_url("image/jpeg", picture)}">'
            for picture in pictures[:: len(pictures) // _PICTURES + 1]
        ),
        "details": "".join(
            f"<dt>{html.escape(name)}</dt><dd>{html.escape(text)}</dd>"
            for name, text in report.details.items()
        ),
    }
    with replacing(path) as scratch:
        scratch.write_text(_filled("page.html", {}, markup), encoding="utf-8")


def _article(report: Report, drive: ShownDrive) -> str:
    score = drive.score
    arrived = score.outcome == "arrived"
    words = {
        "title": drive.title,
        "summary": drive.summary,
        "verdict": "Arrived" if arrived else f"Did not arrive: {score.outcome}",
        "verdict_class": "good" if arrived else "bad",
        "reason": "" if arrived else score.reason,
        "completed": f"{score.completed:.0%}",
        "length": f"{path_lengths(drive.wanted_path)[-1]:.1f} m",
        "rms_error": f"{100 * score.rms_error:.1f} cm",
        "max_error": f"{100 * score.max_error:.1f} cm",
        "lane_width": f"{100 * report.lane_width:.0f} cm",
        "duration": f"{score.duration:.1f} s",
        "poses": json.dumps(np.round(drive.driven_path, 3).tolist()),
        "period": str(report.period),
    }
    markup = {
        "video": _data_url("video/mp4", drive.video),
        "top_down": top_down_plot(report.outline, drive.taught_paths, drive.driven_path),
        "errors": error_plot(drive.wanted_path, drive.driven_path, report.period),
    }
    return _filled("drive.html", words, markup)


def _filled(name: str, words: Mapping[str, str], markup: Mapping[str, str]) -> str:
    template = resources.files(__package__).joinpath(name).read_text(encoding="utf-8")
    escaped = {key: html.escape(text) for key, text in words.items()}
    return Template(template).substitute(escaped, **markup)


def _data_url(kind: str, data: bytes) -> str:
    return f"data:{kind};base64,{base64.b64encode(data).decode()}"
