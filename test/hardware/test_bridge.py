"""The bridge against stand-in boards, through real pseudo-terminals."""

import math
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing

import pytest
from bridge_driving import DRIVE_FOR_EVER, run, run_for
from stand_in_boards import BOARDS, Car, wait_for

from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware import ServoBridge

every_board = pytest.mark.parametrize("protocol", BOARDS)


@pytest.fixture
def connect(tmp_path):
    with ExitStack() as stack:

        def connect(protocol, car=None, **servo):
            # Without its own timeout, whatever stops the board is the bridge's doing.
            board = stack.enter_context(BOARDS[protocol](tmp_path / "port", car, math.inf))
            values = board.settings | {f"servo.{name}": value for name, value in servo.items()}
            bridge = ServoBridge(with_values(Settings(), values))
            return board, stack.enter_context(closing(bridge))

        yield connect


@every_board
def test_it_arms_with_neutral_drives_and_leaves_neutral(connect, protocol):
    board, bridge = connect(protocol, arming_time=0.3)
    bridge.command(1.0, 0.3)
    time.sleep(0.03)
    assert not board.received
    first_tick = time.monotonic()
    run(bridge, (1.0, 0.3), lambda: board.speed and board.steering)
    assert next(out.time for out in board.history if not out.neutral) - first_tick >= 0.3
    assert (board.speed, board.steering) == pytest.approx((1.0, 0.3), abs=0.005)
    bridge.close()
    run_for(bridge, (1.0, 0.3), 0.1)
    wait_for(lambda: board.output.neutral and board.steering == 0)
    assert bridge.status.reason == "the bridge is closed"


@every_board
def test_a_stale_or_non_finite_command_is_neutral(connect, protocol):
    board, bridge = connect(protocol)
    for command, words in [
        (None, "no command for 0.2 s"),
        ((math.nan, 0.1), "not a finite number"),
        ((1.0, math.inf), "not a finite number"),
    ]:
        run(bridge, (1.0, -0.2), lambda: board.speed > 0)
        run(bridge, command, lambda: board.output.neutral)
        assert board.steering == pytest.approx(-0.2, abs=0.01)  # it may be rolling round a bend
        assert words in bridge.status.reason


def test_a_good_command_does_not_hide_a_non_finite_one(connect):
    board, bridge = connect("maestro", timeout=5)
    run(bridge, (1.0, 0.0), lambda: board.speed > 0)
    bridge.command(math.nan, 0.0)
    run(bridge, (1.0, 0.0), lambda: board.output.neutral)
    assert "not a finite number" in bridge.status.hindrance.reason


def test_the_first_tick_after_the_timeout_sends_neutral(connect):
    board, bridge = connect("maestro")
    run(bridge, (1.0, 0.0), lambda: board.speed > 0)
    time.sleep(0.2)
    bridge.tick()
    wait_for(lambda: board.output.neutral)
    assert not board.output.failsafe


@every_board
def test_it_comes_back_disengaged_after_an_unplugged_cable(connect, protocol):
    board, bridge = connect(protocol)
    run(bridge, (1.0, 0.0), lambda: board.speed > 0)
    board.unplug()
    run(bridge, (1.0, 0.0), lambda: not bridge.status.connected)
    assert board.port in bridge.status.reason
    assert (bridge.measured_speed, bridge.receiver) == (None, None)
    bridge.engage()
    board.plug_in()
    run(bridge, (1.0, 0.0), lambda: bridge.status.armed and board.output.neutral)
    seen = len(board.history)
    run_for(bridge, (1.0, 0.0), 0.15)
    assert all(output.neutral for output in board.history[seen - 1 :])
    assert bridge.status.connected and not bridge.status.engaged
    bridge.engage()
    run(bridge, (1.0, 0.0), lambda: board.speed > 0)


def test_a_board_that_is_plugged_in_late_needs_no_engage(connect):
    board, bridge = connect("maestro")
    board.unplug()
    bridge.tick()
    assert "no such port" in bridge.status.reason
    board.plug_in()
    run(bridge, (1.0, 0.0), lambda: board.speed > 0)
    assert bridge.status.engaged


def test_a_board_that_stops_answering_gets_neutral(connect):
    board, bridge = connect("maestro")
    run(bridge, (1.0, 0.0), lambda: board.speed > 0)
    board.mute = True
    run(bridge, (1.0, 0.0), lambda: board.output.neutral)
    assert "USB Dual Port" in bridge.status.reason
    assert not bridge.status.engaged


def test_a_second_bridge_cannot_share_the_port(connect):
    board, bridge = connect("maestro")
    bridge.tick()
    with closing(ServoBridge(with_values(Settings(), board.settings))) as second:
        second.tick()
        assert "another program has it open" in second.status.reason


def test_a_file_in_place_of_the_port_is_named_and_left_alone(tmp_path):
    (notes := tmp_path / "notes").write_text("mine")
    with closing(ServoBridge(with_values(Settings(), {"servo.port": str(notes)}))) as bridge:
        bridge.tick()
        assert f"cannot open serial port {notes}" in bridge.status.reason
    assert notes.read_text() == "mine"


def test_a_port_that_takes_no_more_bytes_does_not_block():
    master, slave = os.openpty()
    values = {"servo.port": os.ttyname(slave), "servo.protocol": "vesc"}
    with closing(ServoBridge(with_values(Settings(), values))) as bridge:
        wait_for(lambda: any(bridge.tick() or "lost" in bridge.status.reason for _ in range(500)))
    os.close(master)
    os.close(slave)


def test_a_maestro_error_is_named_and_needs_arming_and_engaging_again(connect):
    board, bridge = connect("maestro", Car(arming_time=0.05), arming_time=0.5)
    run(bridge, (1.0, 0.0), lambda: board.speed > 0)
    assert list(board.limits.values()) == [0] * 4
    board.raise_error(0x02)
    run(bridge, (1.0, 0.0), lambda: "serial overrun error" in bridge.status.reason)
    bridge.engage()  # too early to count
    run(bridge, (1.0, 0.0), lambda: bridge.status.armed)
    run_for(bridge, (1.0, 0.0), 0.15)
    assert board.output.neutral and "engage to drive" in bridge.status.reason
    bridge.engage()
    run(bridge, (1.0, 0.0), lambda: board.speed > 0)


@pytest.mark.parametrize("protocol", ["maestro", "vesc"])
def test_reverse_needs_its_setting(connect, protocol):
    board, bridge = connect(protocol)
    run(bridge, (-1.0, 0.2), lambda: board.steering > 0)
    assert all(output.neutral for output in board.history)


@every_board
def test_an_inverted_motor_goes_both_ways(connect, protocol):
    board, bridge = connect(protocol, Car(forwards=-1), throttle_inverted=True, allow_reverse=True)
    run(bridge, (0.5, 0.0), lambda: board.speed)
    assert board.speed == pytest.approx(0.5)
    run(bridge, (-0.5, 0.0), lambda: board.speed < 0)
    assert board.speed == pytest.approx(-0.5)


def test_a_vesc_reports_speed_brakes_and_names_its_fault(connect):
    board, bridge = connect("vesc", Car(forwards=-1), throttle_inverted=True)
    board.wheel_speed = 0.7
    run(bridge, (1.0, 0.0), lambda: board.speed)
    run(bridge, (1.0, 0.0), lambda: bridge.measured_speed == pytest.approx(0.7, abs=0.001))
    board.fault = 2
    run(bridge, (1.0, 0.0), lambda: board.output.braking)
    assert "under voltage" in bridge.status.reason
    assert board.brake_current == 5.0
    board.mute = True
    run(bridge, (1.0, 0.0), lambda: bridge.measured_speed is None)


def test_a_robohat_reports_the_transmitter(connect):
    board, bridge = connect("robohat")
    run(bridge, (0.0, 0.0), lambda: bridge.receiver == (0, 0, False))
    board.sticks = (1700, 1590)
    run(bridge, (0.0, 0.0), lambda: bridge.receiver == pytest.approx((1, 0.3, True), abs=0.01))
    board.sticks = None
    run(bridge, (0.0, 0.0), lambda: bridge.receiver == pytest.approx((0, 0.3, True), abs=0.01))


def test_a_robohat_is_not_flooded_however_often_it_is_ticked(connect):
    board, bridge = connect("robohat", rate=100)
    started = time.monotonic()
    wait_for(lambda: bridge.tick() or board.received.count(b"\r") > 15)
    assert board.received.count(b"\r") - 1 <= 40 * (time.monotonic() - started)


@every_board
def test_only_the_boards_own_timeout_stops_the_car_of_a_killed_bridge(tmp_path, protocol):
    with BOARDS[protocol](tmp_path / "port", timeout=0.3) as board:
        script = DRIVE_FOR_EVER.format(settings=board.settings)
        with subprocess.Popen([sys.executable, "-c", script]) as process:
            try:
                wait_for(lambda: board.speed > 0, timeout=60)
            finally:
                process.send_signal(signal.SIGKILL)
        wait_for(lambda: board.output.failsafe)
        assert board.output.neutral
