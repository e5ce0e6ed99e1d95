"""`dbv drive` when things go wrong. A pilot of the test's own drives straight on, with no map."""

import shlex
import signal
import subprocess
import sys
import time
from configparser import ConfigParser
from contextlib import contextmanager
from pathlib import Path

import pytest
from onboard_runs import CAMERA, PATIENCE, driving
from stand_in_boards import BOARDS, wait_for
from stand_in_car import write_config
from stand_in_pwm import StandInPca9685

from drive_by_vision.cli import _parser
from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import CameraFrame, Command
from drive_by_vision.onboard.recording import Recorder
from drive_by_vision.recordings import open_drive, read_picture

ROOT = Path(__file__).parents[2]
MAP = ROOT / "test/stored/0.1.0/fork.dbvmap"


@contextmanager
def without_failsafe(name, folder):
    with BOARDS[name](folder / "port", timeout=float("inf")) as board:
        yield board


def test_a_hung_stage_a_silent_camera_and_a_lost_gamepad_each_stop_the_car(tmp_path):
    eager = {"ros.engage": True}
    with (
        without_failsafe("vesc", tmp_path) as board,
        driving(tmp_path, board, "--no-engage", **eager) as run,
    ):
        speeds, hang = tmp_path / "no_ros/speeds", tmp_path / "no_ros/hang"
        run.wait_for(lambda: any(line.startswith("0.5") for line in speeds.read_text().split()))

        hang.touch()
        run.wait_for(lambda: board.output.neutral and "stale" in run.state)
        hang.unlink()
        run.press_start(until=lambda: board.speed > 0)

        run.gamepad(plugged_in=False)
        run.wait_for(lambda: board.output.neutral and "the gamepad was lost" in run.state)
        run.press_start(until=lambda: board.speed > 0)

        run.camera_process().suspend()
        run.wait_for(lambda: board.output.neutral and "stopped sending" in run.said)
        run.press_start(until=lambda: board.speed > 0)

        assert run.end(signal.SIGHUP) == 0
        wait_for(lambda: board.output.neutral, PATIENCE)


def test_a_measured_speed_that_runs_against_the_commands_stops_the_car(tmp_path):
    with without_failsafe("vesc", tmp_path) as board:
        board.wheel_speed = 0.0
        with driving(tmp_path, board, **{"ros.odom": "reversed"}) as run:
            board.wheel_speed = None
            run.wait_for(lambda: "odom runs against" in run.state and board.output.neutral)


def test_a_frozen_or_killed_host_leaves_neutral_and_the_transmitter_takes_over(tmp_path):
    with without_failsafe("robohat", tmp_path) as board, driving(tmp_path, board) as run:
        run.process.send_signal(signal.SIGSTOP)
        run.wait_for(lambda: board.output.neutral)
        time.sleep(1.5)  # with the watchdog's second, that is a hang and no hiccup
        changes = len(board.history)
        run.process.send_signal(signal.SIGCONT)
        run.wait_for(lambda: "not engaged (" in run.state)
        assert all(output.neutral for output in board.history[changes:])

        board.sticks = (1700, 1600)
        run.wait_for(lambda: "a person is driving" in run.state)
        run.wait_for(lambda: board.speed > 1 and board.steering > 0.25)
        assert run.end(signal.SIGKILL) == -signal.SIGKILL
        wait_for(lambda: board.output.neutral, PATIENCE)


def test_a_killed_board_process_ends_the_run_with_neutral_on_a_pca9685(tmp_path):
    with StandInPca9685(tmp_path / "i2c-1") as board, driving(tmp_path, board) as run:
        run.board_process().kill()
        assert run.wait() == 1 and "the board's process has ended" in run.said
        assert board.output.neutral


@pytest.mark.parametrize("kind", ["ackermann", "differential"])
def test_a_recording_reads_back_as_it_was_driven(tmp_path, kind):
    given = {"map": tmp_path / "a.dbvmap", "teleop.recording": tmp_path / "bag"}
    settings = with_values(Settings(), given | {"vehicle.kind": kind})
    recorder, speed = Recorder(settings), 0.4 if kind == "ackermann" else 0.0
    image, began = read_picture(ROOT / "test/replays/inputs/left/000.jpg"), time.monotonic()
    for moment in (began + step / 10 for step in range(5)):
        recorder.on_command(Command(moment - 0.01, speed, 0.2, "waiting", yaw_rate=0.7))
        recorder.step(CameraFrame(moment, image, speed=speed / 2))
    recorder.session.bag.close()
    frames = list(open_drive(tmp_path / "bag", settings))
    assert len(frames) == 5 and frames[4].time - frames[0].time == pytest.approx(0.4, abs=1e-4)
    frame = frames[2]
    assert abs(frame.image.astype(int) - image).mean() < 3
    assert (frame.speed, frame.measured_speed) == pytest.approx((speed, speed / 2))
    if kind == "ackermann":
        assert frame.steering == pytest.approx(0.2)
    else:
        assert frame.yaw_rate == pytest.approx(0.7)


@pytest.mark.parametrize(
    ("words", "values", "cause"),
    [
        ([], {}, "no map was given; add --map"),
        (["--map", "none.dbvmap"], {}, "none.dbvmap"),
        (["--teach", "--map", MAP], {}, "exists already"),
        (["--teach", "--engage"], {}, "cannot go with --teach"),
        (["--map", MAP], {"use_sim_time": True}, "real time"),
        (["--map", MAP], {"wait_for_goal": True}, "--dashboard"),
        (["--map", MAP], {"controller": "external"}, "is for the ROS nodes"),
        (["--teach", "--map", "new.dbvmap"], {"teleop.wait_for_record": True}, "--dashboard"),
        (["--teach", "--map", "new.dbvmap"], {"source.device": "none.mp4"}, "no such video"),
        (["--teach", "--map", "new.dbvmap"], {"teleop.steering_axis": 3}, "joy_node"),
        (["--teach", "--map", "new.dbvmap", "--dashboard-address", "0.0.0.0"], {}, "token"),
    ],
)
def test_a_mistake_is_refused_before_anything_is_written(
    dbv, tmp_path, monkeypatch, words, values, cause
):
    monkeypatch.chdir(tmp_path)
    monkeypatch.delenv("DBV_DASHBOARD_TOKEN", raising=False)
    own = {"source.device": CAMERA, "servo.port": tmp_path / "port"}
    config = write_config(tmp_path / "car.yaml", own, values)
    assert cause in dbv.refusal("drive", "--config", config, *words)
    assert list(tmp_path.iterdir()) == [config]


def test_the_systemd_unit_is_valid_and_never_drives_off(tmp_path):
    text, unit = (ROOT / "config/dbv.service").read_text(), ConfigParser()
    unit.read_string(text)
    program, *words = shlex.split(unit["Service"]["ExecStart"])
    assert _parser(words).parse_args(words).engage is False
    assert unit["Service"]["KillMode"] == "control-group"
    (tmp_path / "dbv.service").write_text(text.replace(program, sys.executable))
    verify = ["systemd-analyze", "verify", "--man=no", tmp_path / "dbv.service"]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert done.returncode == 0 and "dbv.service" not in done.stderr, done.stderr
