"""Text files that are rows of numbers with no names."""

from __future__ import annotations

import math
import re
from pathlib import Path

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import parse_number, read_text


def numbers_in(line: str) -> list[float] | None:
    """None unless the line is all numbers. A comma parts them only where nothing else does."""
    for separator in (r"[\s;]+", r"\s*,\s*"):
        cells = re.split(separator, line.strip().strip(";,"))
        numbers = [parse_number(cell.strip('"')) for cell in cells]
        finite = [number for number in numbers if number is not None and math.isfinite(number)]
        if len(finite) == len(cells):
            return finite
    return None


def read_number_rows(path: Path, widths: tuple[int, ...]) -> Array:
    """Every row has the same width, one of `widths`. Words above the first row are a title."""
    rows: list[list[float]] = []
    for number, line in enumerate(read_text(path).split("\n"), 1):
        if not line.strip(" \t,;") or line.lstrip().startswith("#"):
            continue
        row = numbers_in(line)
        if row is not None and len(row) in widths:
            rows.append(row)
            widths = (len(row),)
        elif rows or (row is not None and len(row) > 1):
            wanted = " or ".join(map(str, widths))
            raise InputError(f"{path}, line {number}: should be {wanted} numbers: {line[:60]!r}")
    if not rows:
        raise InputError(f"{path}: has no rows of numbers")
    return np.array(rows)
