"""The PWM boards and their watchdog process, against stand-in chips."""

import math
import os
import signal
import subprocess
import sys
import time
from contextlib import ExitStack, closing, contextmanager

import psutil
import pytest
from bridge_driving import DRIVE_FOR_EVER, drives_only_once_engaged, run, run_for, watchdog_of
from stand_in_boards import Car, wait_for
from stand_in_pwm import (
    DONKEYCAR,
    PWM_BOARDS,
    StandInDeepRacer,
    StandInDuckiebot21,
    StandInJetBot,
    StandInMotorHat,
    StandInPca9685,
    StandInSysfsPwm,
    StandInWaveshare,
    StandInWaveshareJetBot,
)

from drive_by_vision.core.config import load_settings, with_values
from drive_by_vision.core.files import share_folder
from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware import ServoBridge

# Unless a test is about the timeout, a busy computer must not trip it.
UNHURRIED = {"servo.timeout": 5.0, "servo.arming_time": 0.05}


@pytest.fixture
def connect(tmp_path):
    with ExitStack() as stack:

        def connect(kind, car=None, base=None, **servo):
            board = stack.enter_context(kind(tmp_path / "port", car))
            values = {"servo.port": board.port} if base else board.settings
            values |= UNHURRIED | {f"servo.{name}": value for name, value in servo.items()}
            bridge = ServoBridge(with_values(base or Settings(), values))
            return board, stack.enter_context(closing(bridge))

        yield connect


def shipped(name):
    return load_settings(share_folder() / "config" / f"{name}.yaml")


def test_the_donkeycars_config_gives_donkeycars_own_registers(connect):
    board, bridge = connect(StandInPca9685, DONKEYCAR, shipped("donkeycar_pca9685"))
    registers = board.chips[0x40].registers

    def counts():
        return [int.from_bytes(registers[at : at + 2], "little") for at in (8, 12)]

    run(bridge, (0.0, 0.35), lambda: board.steering)
    assert (registers[0xFE], counts()) == (101, [370, 460])
    run(bridge, (1.5, -0.35), lambda: board.speed)
    assert counts() == [397, 290]
    assert (board.speed, board.steering) == pytest.approx((1.5, -0.35), abs=0.01)
    bridge.close()
    assert counts() == [370, 375]
    assert not watchdog_of(os.getpid())


@pytest.mark.parametrize("kind", [StandInPca9685, StandInWaveshare, StandInSysfsPwm])
def test_a_car_goes_both_ways_and_stops_for_a_bad_command(connect, kind):
    inverted = {"throttle_inverted": True, "allow_reverse": True, "brake_time": 0.1}
    board, bridge = connect(kind, Car(forwards=-1), **inverted)
    run(bridge, (1.0, 0.3, -5.0), lambda: board.speed)
    assert (board.speed, board.steering) == pytest.approx((1.0, 0.3), abs=0.04)
    run(bridge, (-1.0, -0.2), lambda: board.speed < 0)
    assert (board.speed, board.steering) == pytest.approx((-1.0, -0.2), abs=0.04)
    run(bridge, (1.0, 0.0, math.nan), lambda: board.output.neutral)
    assert board.steering == pytest.approx(-0.2, abs=0.01)


@pytest.mark.parametrize(
    "kind", [StandInMotorHat, StandInJetBot, StandInWaveshareJetBot, StandInDuckiebot21]
)
def test_a_differential_robot_obeys_the_yaw_rate(connect, kind):
    board, bridge = connect(kind)
    run(bridge, (0.0, 0.0), lambda: not bridge.status.reason)
    for command, motion in [
        ((0.5, 0.4, 0.0), (0.5, 0.0)),
        ((0.0, 0.0, 1.0), (0.0, 1.0)),
        ((0.3, 0.0, -1.0), (0.3, -1.0)),
        ((0.6, 0.0, 3.0), (0.3, 1.5)),  # too fast a turn, so the same arc more slowly
        ((2.0, 0.0, 1.0), (2 / 1.065, 1 / 1.065)),  # and too fast for the outer wheel
        ((-0.5, 0.0, 1.0), (0.0, 0.0)),
    ]:
        run(bridge, command, lambda: True)
        assert (board.speed, board.yaw_rate) == pytest.approx(motion, abs=0.01)
    assert board.output.neutral


def test_a_deepracers_outputs_are_enabled(connect):
    board, bridge = connect(StandInDeepRacer)
    run(bridge, (1.0, 0.3), lambda: board.speed)
    assert (board.speed, board.steering) == pytest.approx((1.0, 0.3))


def test_another_programs_last_throttle_ends_with_the_first_tick(connect):
    board, bridge = connect(StandInPca9685)
    chip = board.chips[0x40]
    chip.write(0, [0x20])
    chip.write(6, [0, 0, 0x00, 0x06])  # 1900 us at the factory's 200 Hz, and 6 ms at 60 Hz
    wait_for(lambda: board.output.throttle)
    seen = len(board.history)
    bridge.tick()
    assert {round(out.throttle or 1501) for out in board.history[seen:]} == {1501}


def test_a_channel_that_was_left_inverted_and_slow_is_set_right(connect):
    board, bridge = connect(StandInSysfsPwm)
    board.leave_running(1, period=10**9, duty_cycle=10**8, enable=1, polarity="inversed")
    bridge.tick()
    assert board.output.throttle == 1500 and board.channels[1]["period"] == 20_000_000


def test_noise_is_borne_but_a_brown_out_or_a_loose_wire_disengages(connect):
    board, bridge = connect(StandInPca9685)
    run(bridge, (1.0, 0.0), lambda: board.speed)
    board.failing = 1
    run(bridge, (1.0, 0.0), lambda: not board.failing)
    assert board.speed and not bridge.status.reason

    board.brown_out()
    run(bridge, (1.0, 0.0), lambda: "a dip in its power" in bridge.status.reason)
    drives_only_once_engaged(board, bridge)

    board.unplug()
    run(bridge, (1.0, 0.0), lambda: "nothing answers at address 0x40" in bridge.status.reason)
    assert board.speed  # nothing can reach it
    board.plug_in()
    wait_for(lambda: board.output.neutral)  # with no tick, so by the watchdog
    drives_only_once_engaged(board, bridge)


@pytest.mark.parametrize(("number", "words"), [(signal.SIGKILL, "died"), (signal.SIGSTOP, "hangs")])
def test_the_bridge_stops_the_car_when_its_watchdog_fails(connect, number, words):
    board, bridge = connect(StandInPca9685, timeout=0.6)
    run(bridge, (1.0, 0.0), lambda: board.speed)
    watchdog = watchdog_of(os.getpid())
    watchdog.send_signal(number)
    run(bridge, (1.0, 0.0), lambda: board.output.neutral)
    assert "watchdog process" in bridge.status.reason and words in bridge.status.reason
    assert not watchdog.is_running()
    drives_only_once_engaged(board, bridge)


def test_nothing_moves_until_the_watchdog_answers(connect):
    board, bridge = connect(StandInPca9685)
    bridge.tick()
    (watchdog := watchdog_of(os.getpid())).suspend()
    run_for(bridge, (1.0, 0.0), 0.2)
    assert all(output.neutral for output in board.history)
    watchdog.resume()
    run(bridge, (1.0, 0.0), lambda: board.speed)


def test_a_bridge_that_hung_is_cut_and_comes_back_disengaged(connect):
    board, bridge = connect(StandInPca9685, timeout=0.6)
    run(bridge, (1.0, 0.2), lambda: board.speed)
    wait_for(lambda: board.output.neutral)
    assert board.steering == pytest.approx(0.2, abs=0.01)
    run(bridge, (1.0, 0.0), lambda: "the bridge hung" in bridge.status.reason)
    drives_only_once_engaged(board, bridge)


@contextmanager
def driving_elsewhere(board, timeout):
    script = DRIVE_FOR_EVER.format(settings=board.settings | {"servo.timeout": timeout})
    with subprocess.Popen([sys.executable, "-c", script], start_new_session=True) as process:
        try:
            wait_for(lambda: board.speed > 0, timeout=60)
            yield process
        finally:
            process.kill()


def has_ended(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.mark.parametrize("protocol", PWM_BOARDS)
def test_the_watchdog_outlives_a_killed_process_group_and_then_ends(tmp_path, protocol):
    with PWM_BOARDS[protocol](tmp_path / "port") as board, driving_elsewhere(board, 5.0) as bridge:
        watchdog = watchdog_of(bridge.pid)
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            watchdog.send_signal(number)
        time.sleep(0.05)
        assert board.speed > 0
        os.killpg(bridge.pid, signal.SIGKILL)
        wait_for(lambda: board.output.neutral, timeout=4)  # sooner than its timeout
        wait_for(lambda: has_ended(watchdog))


def test_the_watchdog_cuts_a_suspended_bridge(tmp_path):
    with StandInSysfsPwm(tmp_path / "port") as board, driving_elsewhere(board, 0.6) as bridge:
        os.killpg(bridge.pid, signal.SIGSTOP)
        wait_for(lambda: board.output.neutral)
        watchdog = watchdog_of(bridge.pid)
        bridge.kill()
        wait_for(lambda: has_ended(watchdog))


def refusal(values):
    with closing(ServoBridge(with_values(Settings(), values))) as bridge:
        bridge.tick()
        return bridge.status.reason


def test_what_keeps_a_pca9685_from_opening_is_named(connect, tmp_path):
    board, bridge = connect(StandInPca9685)
    (notes := tmp_path / "notes").write_text("mine")
    assert "no such bus" in refusal(board.settings | {"servo.port": f"{tmp_path}/i2c-9"})
    assert "not an I2C bus" in refusal(board.settings | {"servo.port": str(notes)})
    assert "nothing answers at address 0x41" in refusal(board.settings | {"servo.i2c_address": 65})
    board.owned_by_drivers = {0x40}
    assert "a kernel driver owns address 0x40" in refusal(board.settings)
    board.owned_by_drivers, board.chips[0x40].registers[5] = set(), 0
    assert "is not a PCA9685" in refusal(board.settings)
    assert not board.received and notes.read_text() == "mine"
    board.brown_out()
    bridge.tick()
    assert "another program has it open" in refusal(board.settings)


def test_what_keeps_a_pwm_chip_from_opening_is_named(connect, tmp_path):
    board, _ = connect(StandInSysfsPwm)
    assert "no such PWM chip" in refusal(board.settings | {"servo.port": f"{tmp_path}/pwmchip*"})
    assert "several chips" in refusal(board.settings | {"servo.port": f"{board.root}/*"})
    assert "not a PWM chip" in refusal(board.settings | {"servo.port": str(tmp_path)})
    assert "no channel 2, only 0 to 1" in refusal(board.settings | {"servo.throttle_channel": 2})
    board.leave_running(1)
    board.export_delay = math.inf
    assert "no permission for" in refusal(board.settings | {"servo.port": f"{board.root}/pwm*"})
