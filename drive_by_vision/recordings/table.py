"""CSV files with named columns, as people and spreadsheets save them."""

from __future__ import annotations

import csv
import io
import math
import re
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from pathlib import Path

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import could_be_thousands, parse_number, read_text
from drive_by_vision.recordings.columns import NAMES, UNITS, name_and_unit
from drive_by_vision.recordings.times import parse_time

_DELIMITERS = ",;\t| "
_HEADER_WITHIN_LINES = 50
_MISSING = {"", "-", "nan", "na", "n/a", "#n/a", "null", "none"}
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([,. '\u00a0\u202f])\d{3}(\1\d{3})*((?!\1)[.,]\d+)?")

Row = tuple[int, list[str]]  # line number and cells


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
