import signal
import subprocess
import sys

import psutil
import pytest
from node_graphs import PATIENCE
from rcl_interfaces.srv import GetParameters
from stand_in_boards import BOARDS, wait_for

from drive_by_vision.ros.launch import ros2_launch_command

DBV = [sys.executable, "-m", "drive_by_vision"]
SERVO_ONLY = """<launch>
  <arg name="config"/><arg name="port" default=""/><arg name="laps" default=""/>
  <node pkg="drive_by_vision" exec="dbv_servo">
    <param name="config" value="$(var config)" type="str"/>
    <param name="servo.port" value="$(var port)" type="str"/>
    <param name="laps" value="$(var laps)" type="str"/>
    <param name="pilot" value="" type="str"/>
    <param name="vehicle.max_speed" value="1"/>
  </node>
</launch>"""
CONFIG = "/**:\n  ros__parameters:\n    pilot: replay\n    laps: 5\n"


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_parameters_arrive_and_no_node_outlives_the_launcher(tmp_path, environment, probe, number):
    file, config = tmp_path / "a b.xml", tmp_path / "café: #1.yaml"
    file.write_text(SERVO_ONLY)
    config.write_text(CONFIG)
    with BOARDS["maestro"](tmp_path / "a port") as board:
        words = [file, f"config:={config}", f"port:={board.port}", "laps:=3", "--no-ros2"]
        launcher = subprocess.Popen([*DBV, "launch", *words], env=environment)
        try:
            wait_for(lambda: board.received, PATIENCE)
            names = ["pilot", "laps", "vehicle.max_speed"]
            pilot, laps, speed = probe.call(
                GetParameters, "servo/get_parameters", names=names
            ).values
            (child,) = psutil.Process(launcher.pid).children()
        finally:
            launcher.send_signal(number)
        assert launcher.wait(PATIENCE) == (0 if number == signal.SIGTERM else -number)
        wait_for(lambda: has_ended(child), PATIENCE)
    assert (pilot.string_value, laps.integer_value, speed.double_value) == ("replay", 3, 1.0)


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["nowhere"], "no such launch file"),
        (["sim", "mpa:=x"], "unknown argument 'mpa'; did you mean 'map'?"),
        (["sim", "map=x"], "write name:=value"),
        (["sim", "--show-args", "map=x"], "write name:=value"),
        (["sim", "laps:=many"], "laps must be"),
        (["sim", "config:=typo.yaml"], "typo.yaml, line 4: unknown setting 'lapz'"),
        (["repeat", "camera:=false", "servo:=false", "map:=no such.dbvmap"], "no such.dbvmap"),
    ],
)
def test_a_mistake_gives_one_message(tmp_path, environment, words, cause):
    (tmp_path / "typo.yaml").write_text(CONFIG.replace("laps", "lapz"))
    command = [*DBV, "launch", *words, "--no-ros2"]
    result = subprocess.run(
        command, env=environment, cwd=tmp_path, capture_output=True, text=True, timeout=PATIENCE
    )
    assert result.returncode == 2
    assert result.stderr.count(cause) == result.stderr.count("error") == 1
    assert "Traceback" not in result.stderr


def test_ros2_launch_is_given_a_prefix_with_working_executables(tmp_path, environment, monkeypatch):
    (tmp_path / "ros2").touch(0o755)  # only found, never run
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "a cache"))
    command, changed = ros2_launch_command(tmp_path / "x.xml", {"map": "a b", "laps": ""})
    assert command[1:] == ["launch", str(tmp_path / "x.xml"), "map:=a b"]
    servo = changed["AMENT_PREFIX_PATH"].split(":")[0] + "/lib/drive_by_vision/dbv_servo"
    words = [servo, "--ros-args", "-p", "lapz:=1", "-p", f"servo.port:={tmp_path}/none"]
    result = subprocess.run(
        words, env=environment, capture_output=True, text=True, timeout=PATIENCE
    )
    assert result.returncode == 2
    assert "unknown setting 'lapz'" in result.stderr
