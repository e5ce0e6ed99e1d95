"""A user's list of junctions: a CSV file of `x, y` or `lat, lon`, and perhaps `radius`."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import read_text
from drive_by_vision.maps.roads.segments import Junction
from drive_by_vision.maps.roads.traces import Origin
from drive_by_vision.recordings.columns import UNITS, name_and_unit
from drive_by_vision.recordings.table import Table, read_table, split_rows
from drive_by_vision.recordings.track import degrees_from, metres_from

MAX_JUNCTIONS = 100_000
_MAX_RADIUS = 500  # m


def read_junctions(path: Path, origin: Origin | None) -> list[Junction]:
    """In the frame of a map with that origin. A radius that is not given is 0."""
    table = read_table(path, needs=[["lat", "lon"], ["x", "y"]])
    if len(table.rows) > MAX_JUNCTIONS:
        raise InputError(f"{path}: lists more than the limit of {MAX_JUNCTIONS:,} junctions")
    if origin and {"lat", "lon"} <= table.columns.keys():
        points = metres_from(np.array(origin), np.array(degrees_from(table), float).T)
    elif {"x", "y"} <= table.columns.keys():
        points = np.array([table.numbers("x"), table.numbers("y")], float).T
    else:
        raise InputError(f"{path}: gives latitudes and longitudes, but the traces have x and y")
    junctions = []
    for (line, _), (x, y), radius in zip(table.rows, points.tolist(), _radii(table), strict=True):
        if np.isnan([x, y]).any():
            raise InputError(f"{path}, line {line}: the junction has no position")
        if radius is not None and not 0 < radius <= _MAX_RADIUS:
            raise InputError(
                f"{path}, line {line}: the radius must be above 0 and at most {_MAX_RADIUS} m, "
                "or left empty"
            )
        junctions.append(Junction(x, y, radius or 0.0))
    return junctions


def _radii(table: Table) -> list[float | None]:
    """A table knows only the columns of drives, so the radius is read as if it were x."""
    above = "\n".join(read_text(table.path).split("\n")[: table.rows[0][0] - 1])
    for _, cells in reversed(list(split_rows(table.path, above, table.delimiter))):
        for place, (name, unit) in enumerate(map(name_and_unit, cells)):
            stem, _, suffix = name.partition("_")
            if stem == "radius" and (not suffix or suffix in UNITS["x"]):
                try:
                    return replace(table, columns={"x": (place, unit or suffix)}).numbers("x")
                except InputError as error:
                    message = (
                        str(error).replace(": x '", ": radius '").replace("of x;", "of radius;")
                    )
                    raise InputError(message) from error
    return [None] * len(table.rows)
