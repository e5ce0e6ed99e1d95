"""Files that release 0.1.0 wrote, as a user has them. Never remake, edit or delete any.

A failure here means that a user's files no longer work: mend the reader, not the files. All are
simulated. `fork.dbvmap` was taught from two drives that part at a junction, and `lovis.onnx` was
trained on those. `drive` is a third, overcast drive that the recorder node wrote. `roads.dbvmap`
was fitted to traces of that town. `car.yaml` is what `dbv calibrate` found of CAR and its camera.
"""

import csv
import hashlib
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from stand_in_boards import BOARDS, Car, wait_for

from drive_by_vision import Driver
from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.hardware import ServoBridge
from drive_by_vision.recordings import open_drive

STORED = Path(__file__).parents[1] / "stored/0.1.0"
MAP, DRIVE, CONFIG = STORED / "fork.dbvmap", STORED / "drive", STORED / "car.yaml"
CAFE = "Café du Nord"
CAR = Car(centre=1540, left_gain=-750, right_gain=-600, forwards=-1, dead_band=17, throttle_gain=70)
# Where the simulator had the car in some frames of the drive, in the map's frame.
TRUE_POSES = {
    10: (-0.08, 0.18, -1.555),
    20: (-0.06, -1.19, -1.558),
    30: (0.35, -2.29, -0.807),
    40: (1.39, -2.76, -0.042),
}
STRAIGHT, BEND = slice(4, 18), slice(21, 33)  # frames; in the bend its driver steered 0.17 rad


def directions(dbv, path, start, goal):
    way = dbv("route", "--map", path, "--from", start, "--to", goal)
    return way["length_m"], [one["text"] for one in way["directions"]]


def test_the_files_are_those_of_the_release():
    files = sorted(path for path in STORED.rglob("*") if path.is_file())
    digest = hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()
    assert (len(files), digest[:16]) == (6, "99286e587b91c728")


def test_the_map_opens_whole(dbv):
    wanted = {"keyframes": 51, "places": 44, "junctions": 1, "measures_sideways_error": True}
    assert wanted.items() <= dbv("info", MAP).items()
    listed = dbv("map", "list", "--map", MAP)
    assert [one["name"] for one in listed["names"]] == ["start", CAFE, "depot"]
    assert [one["name"] for one in listed["landmarks"]] == ["pedestrian_crossing"]
    (closure,) = listed["closed"]
    assert (closure["lat"], closure["lon"]) == pytest.approx((0.0001299, -29.9998773), abs=2e-7)


def test_the_map_routes_by_its_names_landmark_and_closure(dbv, tmp_path):
    length, texts = directions(dbv, MAP, "start", CAFE)
    assert length == pytest.approx(5.7, abs=0.2)
    assert texts[0] == "Turn left at the pedestrian crossing"
    assert "closed road" in dbv.refusal("route", "--map", MAP, "--from", "start", "--to", "depot")
    path = shutil.copy(MAP, tmp_path)
    dbv("map", "open", "--all", "--map", path)
    assert directions(dbv, path, "start", "depot")[1][0] == "Turn right at the pedestrian crossing"


def test_the_map_of_roads_routes_and_takes_more_traces(dbv, tmp_path):
    path = shutil.copy(STORED / "roads.dbvmap", tmp_path)
    assert directions(dbv, path, "-3.5,-4.5", "depot")[0] == pytest.approx(14.3, abs=0.5)
    dbv("map", "labels", DRIVE, "--csv", tmp_path / "trace.csv", "--config", CONFIG)
    added = dbv("teach", tmp_path / "trace.csv", "--map", path, "--add", "--config", CONFIG)
    assert (added["traces"], added["junctions"]) == (3, 2)
    assert directions(dbv, path, "-3.5,-4.5", "depot")[0] == pytest.approx(14.3, abs=0.5)


def test_the_recording_opens_whole():
    drive = open_drive(DRIVE, load_settings(CONFIG))
    frames = list(drive)
    assert (len(frames), frames[0].image.shape, drive.warnings) == (43, (144, 192, 3), [])
    assert drive.intrinsics.fx == pytest.approx(114.0, abs=0.1)
    frame = frames[30]
    motion = frame.time - frames[0].time, frame.speed, frame.steering, frame.measured_speed
    assert (*motion, *frame.pose) == pytest.approx(
        (3.0, 1.275, 0.174, 1.241, 11.094, 0.524, 0.759), abs=0.002
    )
    assert (frame.lat, frame.lon) == pytest.approx((0.00012898, -29.99986185), abs=1e-7)


@pytest.mark.parametrize(
    ("flags", "metres"),
    [((), 0.15), (("--localizer", "lovis", "--model", STORED / "lovis.onnx"), 0.25)],
    ids=["topometric", "lovis"],
)
def test_the_recording_is_localized(dbv, tmp_path, flags, metres):
    dbv("localize", DRIVE, "--map", MAP, "--config", CONFIG, "--csv", tmp_path / "a.csv", *flags)
    with (tmp_path / "a.csv").open() as file:
        rows = list(csv.DictReader(file))
    for frame, (x, y, yaw) in TRUE_POSES.items():
        row = rows[frame]
        assert row["state"] == "tracking"
        assert np.hypot(float(row["x"]) - x, float(row["y"]) - y) < metres
        assert float(row["yaw"]) == pytest.approx(yaw, abs=0.1)


@pytest.mark.parametrize("pilot", ["path", "navis", "local_path", "command"])
def test_a_pilot_takes_the_turn(pilot):
    model = None if pilot == "path" else Path(__file__).parents[1] / f"stored/models/{pilot}_1.onnx"
    driver = Driver.open(MAP, CONFIG, goal=CAFE, pilot=pilot, pilot_model=model)
    frames = open_drive(DRIVE, load_settings(CONFIG))
    commands, trims = [], []
    for frame in frames:
        commands.append(driver.step(frame.image, frame.time, frame.measured_speed))
        trims.append(driver._latest["fix"].steering_bias * (pilot == "path"))
    assert {command.state for command in commands[STRAIGHT] + commands[BEND]} == {"driving"}
    # A recording does not answer the steering. So single commands may swing, and a turn that
    # nobody steered is learned as trim, which `path` takes off its commands.
    steering = np.add([command.steering for command in commands], trims)
    assert steering[STRAIGHT].mean() == pytest.approx(0, abs=0.07)
    assert steering[BEND].mean() == pytest.approx(0.17, abs=0.08)


def test_the_recording_is_added_to_the_map(dbv, tmp_path):
    path = shutil.copy(MAP, tmp_path)
    added = dbv("teach", DRIVE, "--map", path, "--add", "--no-landmarks")
    assert added["views"] > 80 and added["places"] < 50
    assert directions(dbv, path, "start", CAFE)[0] == pytest.approx(5.7, abs=0.2)
    assert "closed road" in dbv.refusal("route", "--map", path, "--from", "start", "--to", "depot")


@pytest.mark.parametrize("steering", [0.3, -0.3])
def test_the_config_moves_its_car_as_told(tmp_path, steering):
    with BOARDS["maestro"](tmp_path / "port", CAR, np.inf) as board:
        settings = with_values(load_settings(CONFIG), {"servo.port": board.port})
        with closing(ServoBridge(settings)) as bridge:

            def moves():
                bridge.command(0.8, steering)
                bridge.tick()
                return board.speed and board.steering

            wait_for(moves)
            assert (board.speed, board.steering) == pytest.approx((0.8, steering), abs=0.02)
