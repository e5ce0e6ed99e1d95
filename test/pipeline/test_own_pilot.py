"""A user's own pilot, through the public names alone."""

import json
import zipfile

import cv2
import numpy as np
import pytest
from replays.cases import CONFIG, INPUTS, MAP, read_rows

from drive_by_vision import Driver, InputError, Trajectory
from drive_by_vision.core.config import load_settings

MODULE = """
from drive_by_vision import Trajectory

class Slow:
    def step(self, route, frame):
        return Trajectory(poses=route.poses, times=route.times * 5)

class Picky:
    def __init__(self, gain): ...
"""


class Pilot:
    def __init__(self, answer):
        self.answer, self.seen = answer, []

    def step(self, route, frame):
        self.seen.append((route, frame))
        return self.answer(route)


@pytest.fixture
def module(tmp_path, monkeypatch):
    (tmp_path / "my_pilots.py").write_text(MODULE)
    monkeypatch.syspath_prepend(tmp_path)


def commands_of(driver, count=10):
    rows = read_rows(INPUTS / "left/frames.csv")[:count]
    pictures = (cv2.imread(str(INPUTS / "left" / row["file"])) for row in rows)
    return [driver.step(one, float(row["time"])) for one, row in zip(pictures, rows, strict=True)]


def last_command(pilot):
    return commands_of(Driver.open(MAP, CONFIG, pilot=pilot))[-1]


def test_it_drives_as_a_class_by_name_and_as_an_object(module):
    own = Pilot(lambda route: Trajectory(poses=route.poses, times=route.times * 5))
    by_name, by_object, ours = map(last_command, ("my_pilots:Slow", own, "path"))
    assert by_name == by_object and by_name.code == "" and 0 < by_name.speed < ours.speed / 2
    route, frame = own.seen[-1]
    assert frame.image.ndim == 3 and frame.time == route.time == by_object.time
    assert 0 < len(own.seen) < 10  # it is not asked until the place is confirmed


@pytest.mark.parametrize(
    ("answer", "code", "words"),
    [
        (lambda route: None, "pilot_holding", "holds back"),
        (lambda route: 1 / 0, "pilot_failed", "ZeroDivisionError"),
        (lambda route: route.poses, "pilot_failed", "ndarray, and no Trajectory"),
        (
            lambda route: Trajectory(poses=route.poses[:, :2], times=route.times),
            "pilot_failed",
            "x, y and yaw",
        ),
        (lambda route: Trajectory(poses="left", times=[1]), "pilot_failed", "ValueError"),
        (
            lambda route: Trajectory(poses=route.poses, times=-route.times),
            "trajectory_malformed",
            "increase",
        ),
        (
            lambda route: Trajectory(poses=route.poses * np.nan, times=route.times),
            "trajectory_not_finite",
            "finite",
        ),
        (lambda route: Trajectory(poses=route.poses + 5, times=route.times), "off_path", "too far"),
    ],
)
def test_whatever_it_gets_wrong_stops_the_car_with_the_cause(answer, code, words):
    command = last_command(Pilot(answer))
    assert (command.speed, command.code) == (0, code) and words in command.reason


def test_it_cannot_pass_the_speed_limit_nor_write_in_the_callers_picture():
    class Rash:
        def step(self, route, frame):
            assert not frame.image.flags.writeable
            return Trajectory(poses=route.poses, times=route.times / 100)

    commands = commands_of(Driver.open(MAP, CONFIG, pilot=Rash()), 20)
    assert max(one.speed for one in commands) == load_settings(CONFIG).vehicle.max_speed


@pytest.mark.parametrize(
    ("pilot", "words"),
    [
        ("no_such_module:Slow", "PYTHONPATH"),
        ("my_pilots:Fast", "no attribute 'Fast'"),
        ("my_pilots:Picky", "gain"),
        ("my_pilots.py", "or module:Class"),
        ("builtins:dict", "no method step"),
        (Pilot, "is a class"),
        (7, "no method step"),
        ("external", "for the ROS nodes"),
    ],
)
def test_what_is_no_pilot_is_refused_by_name(module, pilot, words):
    with pytest.raises(InputError, match=words):
        Driver.open(MAP, CONFIG, pilot=pilot)


def test_it_drives_without_a_map_only_if_it_says_that_it_can():
    own = Pilot(lambda route: Trajectory(poses=[(0, 0, 0), (1, 0, 0)], times=[0, 2]))
    with pytest.raises(InputError, match="no map was given"):
        Driver.open(pilot=own)
    own.needs_map = False
    assert commands_of(Driver.open(pilot=own))[-1].speed == pytest.approx(0.5)


def test_a_map_cannot_name_code(tmp_path, monkeypatch):
    (tmp_path / "planted.py").write_text("raise SystemExit('it was imported')")
    monkeypatch.syspath_prepend(tmp_path)
    with zipfile.ZipFile(MAP) as old, zipfile.ZipFile(tmp_path / "a.dbvmap", "w") as new:
        header = json.loads(old.read("dbvmap.json"))
        for part in (header, header["rig"]):
            part["pilot"] = "planted:Pilot"
        for name in old.namelist():
            new.writestr(name, json.dumps(header) if name == "dbvmap.json" else old.read(name))
    assert commands_of(Driver.open(tmp_path / "a.dbvmap", CONFIG))[-1] == last_command("path")
