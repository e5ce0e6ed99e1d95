"""What is replayed, and how. Only the public interface is used, so any module may move."""

import csv
import io
import json
from collections.abc import Mapping
from contextlib import contextmanager, redirect_stdout
from dataclasses import dataclass, field
from pathlib import Path

import cv2

from drive_by_vision import Driver
from drive_by_vision.cli import main

HERE = Path(__file__).parent
INPUTS, EXPECTED = HERE / "inputs", HERE / "expected"
CONFIG = INPUTS / "car.yaml"
MAP, LOVIS = (HERE.parent / "stored/0.1.0" / name for name in ("fork.dbvmap", "lovis.onnx"))
MODELS = HERE.parent / "stored/models"
REGRESSION, FOLLOWER = INPUTS / "regression.onnx", INPUTS / "follower.onnx"
COVERED, FROZEN = range(12, 17), range(34, 40)  # frames of the drive "camera_faults"
CARRIED = range(14, 30)  # and of "kidnap"
CAFE = "Café du Nord"  # past the left turn; the road to "depot", on the right, is closed


def read_rows(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def write_rows(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        table = csv.DictWriter(file, list(rows[0]), lineterminator="\n")
        table.writeheader()
        table.writerows(rows)


@contextmanager
def portable_opencv():
    """Intel's IPP, which only x86 builds have, resizes a grey level differently here and there."""
    was_used = cv2.ipp.useIPP()
    cv2.ipp.setUseIPP(False)
    try:
        yield
    finally:
        cv2.ipp.setUseIPP(was_used)


def dbv(*words):
    with redirect_stdout(io.StringIO()) as printed:
        assert main([*map(str, words), "--json"]) == 0
    return json.loads(printed.getvalue())


@dataclass(frozen=True)
class Driving:
    """A stored drive through `Driver`. Gives a row for each command."""

    drive: str
    options: Mapping = field(default_factory=dict)  # of `Driver.open`
    encoder: bool = False
    goals: Mapping = field(default_factory=dict)  # sent before the frame of that number
    gps_astray: range = range(0)  # frames whose fix is 111 m too far north
    guarded: bool = True  # see README.md

    def open(self):
        config = CONFIG if self.guarded else INPUTS / "unguarded.yaml"
        return Driver.open(**{"map": MAP, "config": config, **self.options})

    @portable_opencv()
    def run(self, scratch):
        driver, rows = self.open(), []
        for number, frame in enumerate(read_rows(INPUTS / self.drive / "frames.csv")):
            if number in self.goals:
                driver.send_to(self.goals[number])
            fix = float(frame["lat"]) + 1e-3 * (number in self.gps_astray), float(frame["lon"])
            command = driver.step(
                cv2.imread(str(INPUTS / self.drive / frame["file"])),
                float(frame["time"]),
                float(frame["encoder"]) if self.encoder else None,
                gps=fix if number % 2 == 0 else None,
            )
            rows.append(
                {
                    "time": f"{command.time:.2f}",
                    "speed": f"{command.speed:.5f}",
                    "steering": f"{command.steering:.5f}",
                    "state": command.state,
                    "reason": command.reason,
                    "direction": driver.direction,
                    "sign": driver.sign,
                }
            )
        return rows


@dataclass(frozen=True)
class Localizing:
    """A stored drive through `dbv localize`. Gives the rows of its CSV."""

    drive: str
    flags: tuple = ()
    map: Path = MAP

    @portable_opencv()
    def run(self, scratch):
        table = scratch / "fixes.csv"
        drive = INPUTS / self.drive
        dbv("localize", drive, "--map", self.map, "--config", CONFIG, "--csv", table, *self.flags)
        return read_rows(table)


@portable_opencv()
def teach(scratch):
    """One drive makes the map, and one that turns the other way is added. Gives both summaries."""
    path = scratch / "taught.dbvmap"
    first = dbv("teach", INPUTS / "left", "--map", path, "--config", CONFIG)
    added = dbv("teach", INPUTS / "right", "--map", path, "--add", "--no-landmarks")
    return path, {"first": first, "added": added}


def run_teaching(scratch):
    """The summaries of a newly taught map, a third drive localized in it, and a drive on it."""
    path, summaries = teach(scratch)
    rows = [
        {"name": name, "value": str(value)}
        for name, value in _flattened(summaries)
        if not name.endswith(".map")
    ]
    return {
        "teach_summary": rows,
        "teach_localize": Localizing("navis", map=path).run(scratch),
        "teach_drive": Driving("left", {"map": path, "start": "beginning"}).run(scratch),
    }


def _flattened(tree, prefix=""):
    for key, value in tree.items() if isinstance(tree, dict) else enumerate(tree):
        if isinstance(value, dict | list):
            yield from _flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def _options(localizer):
    return {"localizer": localizer, "localizer_model": _LOCALIZER_MODELS[localizer]}


def _flags(localizer):
    return "--localizer", localizer, "--model", _LOCALIZER_MODELS[localizer]


def _network(pilot):
    options = {"goal": CAFE, "pilot": pilot, "pilot_model": MODELS / f"{pilot}_1.onnx"}
    return Driving(pilot, options, guarded=False)


_GIST = {"pilot": "gist", "pilot_model": MODELS / "gist_1.onnx"}
_LOCALIZER_MODELS = {
    "siamese": MODELS / "siamese_1.onnx",
    "lovis": LOVIS,
    "lovis_f": LOVIS,
    "regression": REGRESSION,
}

REPLAYS = {
    # Each of these drove its own drive, in closed loop, when that was recorded.
    "pilot_path": Driving("left", {"goal": CAFE}),
    "pilot_replay": Driving("replay", {"pilot": "replay", "start": "beginning"}, guarded=False),
    "pilot_navis": _network("navis"),
    "pilot_local_path": _network("local_path"),
    "pilot_command": _network("command"),
    "stop_sign": Driving(
        "stop_sign", {"detector": "dense", "detector_model": MODELS / "detector_1.onnx"}
    ),
    "camera_faults": Driving("camera_faults", {"start": "beginning"}),
    "kidnap": Driving("kidnap", guarded=False),
    # These ride along on another's drive.
    "pilot_gist": Driving("left", _GIST),
    "pilot_gist_no_map": Driving("right", {**_GIST, "map": None}, guarded=False),
    "pilot_command_no_map": Driving(
        "right", {"pilot": "command", "pilot_model": FOLLOWER, "map": None}, guarded=False
    ),
    "encoder": Driving("left", encoder=True),
    "goal_changes": Driving("left", goals={8: CAFE, 14: INPUTS / "left/045.jpg", 36: "depot"}),
    "drive_gps": Driving("left", {"fuse_gps": True}, gps_astray=range(2)),
    **{
        f"drive_{name}": Driving("left", _options(name), guarded=name == "siamese")
        for name in _LOCALIZER_MODELS
    },
    "kidnap_lovis": Driving("kidnap", _options("lovis"), guarded=False),
    "localize_topometric": Localizing("right"),
    "localize_siamese": Localizing("right", _flags("siamese")),
    "localize_gps": Localizing("right", ("--fuse-gps",)),
    "localize_lovis": Localizing("camera_faults", _flags("lovis")),
    "localize_lovis_f": Localizing("camera_faults", _flags("lovis_f")),
    "localize_lovis_f_gps": Localizing("camera_faults", (*_flags("lovis_f"), "--fuse-gps")),
    "localize_regression": Localizing("right", _flags("regression")),
}
