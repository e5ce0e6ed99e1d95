"""teach.launch.xml, with a stand-in person, car and board."""

import array
import math
import signal
import time
from contextlib import contextmanager

import numpy as np
import psutil
import pytest
from geometry_msgs.msg import Twist
from node_graphs import PATIENCE, launched
from sensor_msgs.msg import Image
from stand_in_boards import BOARDS, wait_for
from stand_in_car import StandInCar, StandInGamepad, write_config

from drive_by_vision.core.config import load_settings
from drive_by_vision.core.settings import Settings
from drive_by_vision.maps import open_map
from drive_by_vision.recordings import open_drive

UNHURRIED = {"control.timeout": 1.0, "servo.timeout": 1.0}


def test_a_drive_by_gamepad_becomes_a_map_even_if_the_launcher_kills_the_recorder(
    tmp_path, environment, probe
):
    map_file = tmp_path / "my yard.dbvmap"
    gamepad = StandInGamepad(probe, "/car/joy")
    gamepad.set(push=0.4, dead_man=True)
    with BOARDS["vesc"](tmp_path / "port", timeout=math.inf) as board:
        config = write_config(tmp_path / "car.yaml", board.settings, UNHURRIED)
        arguments = {"map": map_file, "config": config, "namespace": "car"}
        with (
            StandInCar(config, board) as car,
            launched("teach", environment, device=car.url, **arguments) as graph,
        ):
            graph.wait_for(lambda: car.driven > 1.0)
            gamepad.set()
            graph.wait_for(lambda: board.output.neutral)
            time.sleep(0.5)
            recorder = graph.processes["recorder"]
            recorder.send_signal(signal.SIGINT)
            (builder,) = wait_for(psutil.Process(recorder.pid).children, PATIENCE)
            recorder.kill()
    wait_for(lambda: not builder.is_running() or builder.status() == "zombie", PATIENCE)

    (recording,) = tmp_path.glob("my yard_20*")
    assert (recording / "metadata.yaml").is_file()
    drive = open_drive(recording, load_settings(config))
    frames = list(drive)
    assert max(frame.speed or 0 for frame in frames) == pytest.approx(0.5)
    assert max(frame.measured_speed or 0 for frame in frames) == pytest.approx(0.5, abs=0.01)
    assert drive.intrinsics.fx == pytest.approx(160 / math.tan(0.7))
    keyframe_map = open_map(map_file).keyframe_map
    assert keyframe_map.measures_pose and keyframe_map.rig.vehicle.max_speed == 2.5
    assert keyframe_map.describe()["length_m"] == pytest.approx(car.driven, rel=0.2)


class OtherDrivers:
    """A car's own camera driver and teleoperation, at 10 Hz. `shown` holds each picture's time."""

    def __init__(self, probe):
        self.camera_works, self.shown = True, []
        self._clock, self._random = probe.node.get_clock(), np.random.default_rng(1)
        self._images = probe.node.create_publisher(Image, "/usb/image", 1)
        self._commands = probe.node.create_publisher(Twist, "/by_hand", 1)
        probe.node.create_timer(0.1, self._send)

    def _send(self):
        command = Twist()
        command.linear.x = 0.7
        self._commands.publish(command)
        if self.camera_works:
            blocks = self._random.integers(0, 255, (12, 16), np.uint8)
            image = Image(width=160, height=120, step=160, encoding="mono8")
            image.data = array.array("B", blocks.repeat(10, 0).repeat(10, 1).tobytes())
            image.header.stamp = self._clock.now().to_msg()
            self._images.publish(image)
            self.shown.append(time.time())


@contextmanager
def teaching(folder, environment, **arguments):
    usual = {"map": folder / "a.dbvmap", "recording": folder / "drive", "outputs": False}
    arguments = usual | arguments | {"camera": False, "servo": False, "image_topic": "/usb/image"}
    with launched("teach", environment, command_topic="/by_hand", **arguments) as graph:
        yield graph


def record_for_a_while(graph, probe, others, pictures):
    graph.wait_for(lambda: probe.says("/recorder").startswith("recording to"))
    enough = len(others.shown) + pictures
    graph.wait_for(lambda: len(others.shown) > enough)


def test_a_killed_recorder_stops_the_car_and_leaves_all_but_the_last_moments(
    tmp_path, environment, probe
):
    others = OtherDrivers(probe)
    others.camera_works = False
    with teaching(tmp_path, environment) as graph:
        graph.wait_for(lambda: probe.says("/controller") == "the recorder gets no pictures")
        others.camera_works = True
        record_for_a_while(graph, probe, others, 35)
        graph.processes["recorder"].kill()
        killed_at = time.time()
        graph.wait_for(
            lambda: probe.says("/controller") == "the recorder node has died", may_end=["recorder"]
        )
    frames = list(open_drive(tmp_path / "drive", load_settings(None)))
    assert not (tmp_path / "drive/metadata.yaml").exists()
    assert frames[0].time < killed_at - 3 and frames[-1].time > killed_at - 2
    assert frames[len(frames) // 2].speed == pytest.approx(0.7)


def test_a_full_disk_stops_the_car_and_keeps_what_was_written(tmp_path, environment, probe):
    others, recording = OtherDrivers(probe), tmp_path / "drive.mcap"
    with teaching(tmp_path, environment, recording=recording) as graph:
        record_for_a_while(graph, probe, others, 15)
        room = recording.stat().st_size + 1000
        psutil.Process(graph.processes["recorder"].pid).rlimit(psutil.RLIMIT_FSIZE, (room, room))
        graph.wait_for(lambda: "cannot be written" in probe.says("/controller"))
    assert "drive.mcap: cannot be written" in graph.mistake
    assert len(list(open_drive(recording, load_settings(None)))) > 3


@pytest.mark.parametrize("in_the_way", [False, True])
def test_the_end_builds_the_map_unless_one_has_appeared(tmp_path, environment, probe, in_the_way):
    others, map_file = OtherDrivers(probe), tmp_path / "a.dbvmap"
    with teaching(tmp_path, environment, recording=tmp_path / "drive.mcap") as graph:
        record_for_a_while(graph, probe, others, 8)
        if in_the_way:
            map_file.write_text("mine")
        graph.processes["recorder"].send_signal(signal.SIGTERM)
        assert graph.processes["recorder"].wait(PATIENCE) == (2 if in_the_way else 0)
    assert open_drive(tmp_path / "drive.mcap", load_settings(None)).frame_count > 3
    if in_the_way:
        assert map_file.read_text() == "mine" and "dbv teach" in graph.mistake
    else:
        assert open_map(map_file).keyframe_map.has_distances


def test_the_config_may_name_the_map_and_what_it_states_reaches_the_map(
    tmp_path, environment, probe
):
    others, map_file = OtherDrivers(probe), tmp_path / "a.dbvmap"
    stated = {"map": map_file, "camera.hfov": Settings().camera.hfov, "camera.height": 0}
    config = write_config(tmp_path / "car.yaml", stated)
    with teaching(tmp_path, environment, map="", config=config, outputs=True) as graph:
        graph.wait_for(lambda: probe.says("/outputs"))
        record_for_a_while(graph, probe, others, 8)
    assert open_map(map_file).keyframe_map.rig.lens_is_known


@pytest.mark.parametrize("name", ["a.dbvmap", "drive/notes"])
def test_nothing_is_overwritten_and_the_car_stands(tmp_path, environment, probe, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    with teaching(tmp_path, environment) as graph:
        assert graph.processes["recorder"].wait(PATIENCE) == 2
        wait_for(lambda: probe.says("/controller") == "waiting for the recorder", PATIENCE)
    assert "exists already" in graph.mistake
    assert [path.read_text() for path in tmp_path.rglob("*") if path.is_file()] == ["mine"]
