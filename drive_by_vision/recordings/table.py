"""Tables in text files: CSV with the columns that we know, or rows of numbers with no names."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import could_be_thousands, parse_number, read_text
from drive_by_vision.recordings.times import parse_time

NAMES = {
    "file": ("filename", "file_name", "image", "path"),
    "time": ("timestamp", "time_stamp", "t", "datetime", "date_time", "utc"),
    "speed": (),
    "steering": ("steering_angle",),
    "yaw_rate": ("yawrate", "angular_z", "angular.z", "angular_velocity"),
    "gyro": ("gyro_z",),
    "correction": (),
    "x": (),
    "y": (),
    "yaw": (),
    "lat": ("latitude",),
    "lon": ("longitude", "lng", "long"),
}
_ANGLE_UNITS = {"rad": 1.0, "radians": 1.0} | dict.fromkeys(("deg", "degrees", "°"), math.pi / 180)
_RATE_UNITS = {f"{unit}/s": size for unit, size in _ANGLE_UNITS.items()} | {"dps": math.pi / 180}
_LENGTH_UNITS = {"m": 1.0, "cm": 0.01, "mm": 0.001}
UNITS = {
    "time": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "utc": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9},
    "speed": {"m/s": 1.0, "mps": 1.0, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "mph": 0.44704},
    "steering": _ANGLE_UNITS,
    "yaw_rate": _RATE_UNITS,
    "gyro": _RATE_UNITS,
    "correction": _ANGLE_UNITS,
    "yaw": _ANGLE_UNITS,
    "x": _LENGTH_UNITS,
    "y": _LENGTH_UNITS,
    "lat": {"deg": 1.0, "degrees": 1.0, "°": 1.0},
    "lon": {"deg": 1.0, "degrees": 1.0, "°": 1.0},
}
_DELIMITERS = ",;\t| "
_HEADER_WITHIN_LINES = 50
_MISSING = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '\u00a0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")

Row = tuple[int, list[str]]  # line number and cells


def name_and_unit(cell: str) -> tuple[str, str]:
    """`Speed (km/h)` and `speed_kmh` both name the speed, with a unit."""
    words, _, unit = cell.casefold().replace("[", "(").partition("(")
    words, unit = re.sub(r"[\s_-]+", "_", words.strip("#'* \u00a0")), unit.strip(")] ")
    stem, _, suffix = re.sub(r"_(rad|deg)_s$", r"_\1/s", words).rpartition("_")
    for name, synonyms in NAMES.items():
        if words in (name, *synonyms):
            return name, unit
        if stem in (name, *synonyms) and suffix in UNITS.get(name, {}):
            return name, suffix
    return words, unit


@dataclass(frozen=True)
class Table:
    path: Path
    delimiter: str
    columns: dict[str, tuple[int, str]]  # the place and the stated unit of each known name
    rows: list[Row]
    other_names: tuple[str, ...] = ()

    def texts(self, name: str) -> list[str]:
        place = self.columns[name][0] if name in self.columns else math.inf
        return [cells[int(place)] if place < len(cells) else "" for _, cells in self.rows]

    def numbers(self, name: str) -> list[float | None]:
        """The column in SI units, with None for gaps; all None if there is no such column."""
        unit = self.columns.get(name, (0, ""))[1]
        scale = UNITS.get(name, {}).get(unit) if unit else 1.0
        if scale is None:
            known = ", ".join(UNITS[name])
            raise InputError(f"{self.path}: '{unit}' is not a unit of {name}; use one of {known}")
        texts = self.texts(name)
        mark = self._decimal_mark(texts)
        numbers = [
            self._number(text, name, line, mark)
            for text, (line, _) in zip(texts, self.rows, strict=True)
        ]
        if name == "time" and not unit:
            # Unix time in ms, µs or ns: in seconds it would be thousands of years away.
            largest = max(filter(None, numbers), default=0)
            scale = next((s for s in (1e-9, 1e-6, 1e-3) if largest * s > 1e8), 1.0)
        return [None if number is None else number * scale for number in numbers]

    def _decimal_mark(self, column: list[str]) -> str:
        """As shown by the column, or else by the table. Empty where nothing settles it."""
        for cells in (column, (cell for _, row in self.rows for cell in row)):
            for cell in cells:
                grouped = _GROUPED.fullmatch(cell)
                if grouped and grouped[3]:
                    return grouped[3][0]
                if not grouped and parse_number(cell) is not None and set(cell) & set(".,"):
                    return "," if "," in cell else "."
        return ""

    def _number(self, text: str, name: str, line: int, mark: str) -> float | None:
        if text.casefold() in _MISSING:
            return None
        where = f"{self.path}, line {line}: {name} '{text}'"
        if could_be_thousands(text):
            usual = mark or ("." if "." in text or self.delimiter == "," else ",")
            if usual not in text:
                raise InputError(
                    f"{where} could hold a decimal mark or a thousands mark; "
                    "write numbers with a decimal point and no thousands mark"
                )
        elif grouped := _GROUPED.fullmatch(text):
            text = text.replace(grouped[1], "")
        number = parse_number(text)
        if number is None and name == "time" and (number := parse_time(text)) is None:
            raise InputError(f"{where} is neither seconds nor a date like 2024-05-31 14:00:05.2")
        if number is None or not math.isfinite(number):
            raise InputError(f"{where} is not a number")
        return number


def read_table(path: Path, *, needs: Collection[Collection[str]]) -> Table:
    """The header is the first row that has all the columns of any one entry in `needs`."""
    text = read_text(path)
    if not text.strip():
        raise InputError(f"{path}: is empty")
    for number, line in enumerate(text.split("\n", _HEADER_WITHIN_LINES)[:-1] or [text], 1):
        for delimiter in sorted(_DELIMITERS, key=lambda d: (d == " ", -line.count(d))):
            cells = next((row for _, row in split_rows(path, line[:10_000], delimiter)), [])
            names = [name_and_unit(cell) for cell in cells]
            found = {name for name, _ in names}
            is_prose = delimiter == " " and not found <= NAMES.keys()
            if not is_prose and any(found.issuperset(wanted) for wanted in needs):
                return _table(path, text, delimiter, number, names)
    wanted = " or ".join(", ".join(f"'{name}'" for name in names) for names in needs)
    raise InputError(f"{path}: has no header row that names {wanted}")


def split_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    """The rows that hold anything, with their cells trimmed."""
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    try:
        for cells in reader:
            trimmed = [cell.strip() for cell in cells]
            if any(trimmed):
                yield reader.line_num, trimmed
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}: is not CSV: {error}") from error


def _table(
    path: Path, text: str, delimiter: str, header_line: int, names: list[tuple[str, str]]
) -> Table:
    columns: dict[str, tuple[int, str]] = {}
    for place, (name, unit) in enumerate(names):
        if name in columns:
            raise InputError(f"{path}, line {header_line}: two columns give '{name}'; keep one")
        if name in NAMES:
            columns[name] = (place, unit)
    rows: list[Row] = []
    body = "\n" * header_line + "".join(text.split("\n", header_line)[header_line:])
    for line, cells in split_rows(path, body, delimiter):
        is_header_again = name_and_unit(cells[0]) == names[0] and names == [
            name_and_unit(cell) for cell in cells
        ]
        is_comment = cells[0].startswith("#") and not any(cells[1:])
        is_blank = all(cell.casefold() in _MISSING for cell in cells)
        if is_header_again or is_comment or is_blank or cells[0].casefold() in ("total", "sum"):
            continue
        if not rows and _is_units_row(cells):
            for name, (place, unit) in columns.items():
                stated = "".join(cells[place : place + 1]).casefold().strip("()[] -")
                columns[name] = (place, stated if stated and name in UNITS else unit)
            continue
        if any(cells[len(names) :]):
            hint = "; decimal commas need semicolons between the cells" * (delimiter == ",")
            raise InputError(
                f"{path}, line {line}: has {len(cells)} cells, but the header {len(names)}{hint}"
            )
        rows.append((line, cells))
    if not rows:
        raise InputError(f"{path}: has a header but no rows")
    others = tuple(name for name, _ in names if name and name not in NAMES)
    return Table(path, delimiter, columns, rows, others)


def _is_units_row(cells: list[str]) -> bool:
    """Data has a number or a file name in it."""
    return not any(re.search(r"[\d.]", cell) for cell in cells)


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
