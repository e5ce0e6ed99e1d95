"""A person drives a stand-in board through the controller and the servo node."""

import math
import signal
import subprocess
from contextlib import closing, contextmanager

import pytest
from keyboard_terminal import KEYBOARD, Terminal
from node_graphs import PATIENCE, node, started
from rcl_interfaces.msg import Log
from sensor_msgs.msg import Joy
from stand_in_boards import BOARDS
from stand_in_car import StandInGamepad
from std_srvs.srv import SetBool

UNHURRIED = {"control.timeout": 1.0, "servo.timeout": 1.0}


@pytest.fixture
def car(request, tmp_path, environment, probe):
    protocol = getattr(request, "param", "maestro")
    with BOARDS[protocol](tmp_path / "port", timeout=math.inf) as board:
        nodes = [node(name, board.settings | UNHURRIED) for name in ("controller", "servo")]
        with started(environment, *nodes) as graph:
            graph.wait_for(lambda: probe.says("/servo") == "obeying cmd_vel")
            yield board, graph


def drives(board, speed, steering):
    return (board.speed, board.steering) == pytest.approx((speed, steering), abs=0.015)


def test_a_gamepad_drives_engages_and_brings_back_a_board_that_was_unplugged(car, probe):
    board, graph = car
    gamepad = StandInGamepad(probe)
    gamepad.set(push=1, turn=1)
    graph.wait_for(lambda: probe.says("/controller") == "a person is driving")
    assert all(output.neutral for output in board.history)
    gamepad.set(push=0.8, turn=-0.5, dead_man=True)
    graph.wait_for(lambda: drives(board, 0.8, -0.225))
    assert "with the gamepad" in probe.call(SetBool, "engage", data=True).message

    board.unplug()
    graph.wait_for(lambda: "serial port" in probe.says("/controller"))
    board.plug_in()
    graph.wait_for(lambda: "engage to drive" in probe.says("/servo"))
    graph.wait_for(lambda: probe.says("/controller").startswith("not engaged (lost serial port"))
    assert board.output.neutral

    gamepad.set(engage=True)
    graph.wait_for(lambda: probe.says("/controller") == "no trajectory yet")
    graph.wait_for(lambda: probe.says("/servo") == "obeying cmd_vel")
    gamepad.set(push=0.5, dead_man=True)
    graph.wait_for(lambda: drives(board, 0.5, 0))
    gamepad.set(push=0.4)
    graph.wait_for(lambda: board.output.neutral and "took over" in probe.says("/controller"))


@pytest.mark.parametrize("car", ["robohat"], indirect=True)
def test_a_transmitter_takes_over_and_its_loss_stops_the_car(car, probe):
    board, graph = car
    board.sticks = (1500, 1500)
    assert probe.call(SetBool, "engage", data=True).success
    board.sticks = (1700, 1590)
    graph.wait_for(lambda: drives(board, 1.0, 0.3))
    board.sticks = (1500, 1500)
    graph.wait_for(lambda: board.output.neutral and "took over" in probe.says("/controller"))
    board.sticks = (1300, 1565)
    graph.wait_for(lambda: drives(board, 0.5, -0.3))
    board.sticks = None  # the board goes on reporting the last pulses
    graph.wait_for(lambda: board.output.neutral)
    assert "with the transmitter" in probe.call(SetBool, "engage", data=True).message


@pytest.mark.parametrize(
    ("dead_man", "engage", "other", "own", "advice"),
    [(9, 6, 12, 21, "game_controller:=true"), (4, 9, 21, 12, "is the left shoulder")],
)
def test_another_layouts_trigger_or_shoulder_does_not_engage(
    environment, probe, dead_man, engage, other, own, advice
):
    buttons = UNHURRIED | {"teleop.dead_man_button": dead_man, "teleop.engage_button": engage}
    gamepad = probe.node.create_publisher(Joy, "joy", 10)
    warnings = probe.listen(Log, "/rosout", keep=lambda one: one.msg)

    def press(count):
        for is_down in (False, True):
            gamepad.publish(
                Joy(axes=[0.0] * 6, buttons=[is_down * (n == engage) for n in range(count)])
            )

    with started(environment, node("controller", buttons)) as graph:
        graph.wait_for(lambda: press(other) or advice in "".join(warnings))
        assert not any(one.message == "no trajectory yet" for one in probe.statuses)
        graph.wait_for(lambda: press(own) or probe.says("/controller") == "no trajectory yet")


@contextmanager
def keyboard(environment, graph):
    with closing(Terminal(environment)) as terminal:
        graph.wait_for(lambda: terminal.shows("Hold a key") and terminal.shows("car: "))
        yield terminal


def test_keys_drive_and_every_end_of_the_keyboard_stops_the_car(car, environment, probe):
    board, graph = car

    def engage_by_key():
        graph.wait_for(lambda: terminal.type(b"g") or "no trajectory" in probe.says("/controller"))

    with keyboard(environment, graph) as terminal:
        assert all(output.neutral for output in board.history) and not terminal.echoes()
        graph.wait_for(lambda: terminal.type(b"9\x1b[A\x1b[D\x1b[D") or drives(board, 1.0, 0.15))
        graph.wait_for(lambda: board.output.neutral and terminal.shows("a person took over"))
        engage_by_key()
        terminal.type(b"\x1a")  # Ctrl-Z
        graph.wait_for(lambda: "took over" in probe.says("/controller"))
        engage_by_key()
        terminal.type(b"\x03")
        assert terminal.process.wait(PATIENCE) == 0 and terminal.echoes()
        graph.wait_for(lambda: "took over" in probe.says("/controller"))
        assert probe.call(SetBool, "engage", data=True).success

    with keyboard(environment, graph) as terminal:
        graph.wait_for(lambda: terminal.type(b"w") or board.speed)
        terminal.process.send_signal(signal.SIGKILL)
        graph.wait_for(lambda: "the keyboard was lost" in probe.says("/controller"))
        graph.wait_for(lambda: board.output.neutral)

    with keyboard(environment, graph) as terminal:
        engage_by_key()
        terminal.hang_up()  # as when ssh drops
        assert terminal.process.wait(PATIENCE) == 0
        graph.wait_for(lambda: probe.says("/controller").startswith("not engaged"))


def test_the_keyboard_says_when_it_has_no_terminal(environment):
    result = subprocess.run(
        KEYBOARD, env=environment, capture_output=True, text=True, start_new_session=True
    )
    assert result.returncode == 2 and "needs a terminal" in result.stderr
