"""`dbv calibrate steering` and `throttle`, answered through stdin by one who watches the car."""

import math
import os
import re
import signal
import subprocess
import sys
from contextlib import ExitStack, closing

import pytest
import yaml
from bridge_driving import run
from stand_in_boards import BOARDS, Car, wait_for
from stand_in_pwm import PWM_BOARDS

from drive_by_vision.cli import main
from drive_by_vision.core.config import load_settings
from drive_by_vision.hardware import ServoBridge


class Person:
    def __init__(self, process, board, config):
        self.process, self.board, self.config = process, board, config
        self.heard = ""
        self._looked = 0

    def question(self, words=""):
        text = ""
        while not text.endswith(" > ") and (letter := self.process.stderr.read(1)):
            text += letter
        self.heard += text
        assert words in text, self.heard
        return text

    def say(self, answer):
        print(answer, file=self.process.stdin, flush=True)

    def answer(self, words, answer):
        self.question(words)
        self.say(answer)

    def speed_seen(self):
        """Of the run that has just ended."""
        rest = 0 if self.board.protocol in ("vesc", "motor_hat") else 1500
        wait_for(lambda: any(out.throttle not in (rest, None) for out in self._news()))
        wait_for(lambda: self.board.output.throttle == rest)
        speed = max((out.speed for out in self._news()), key=abs)
        self._looked = len(self.board.history)
        return speed

    def watch_nudges(self):
        self.answer("Nudge the motor", "y")
        while True:
            self.question("Did it move")
            speed = self.speed_seen()
            self.say("forwards" if speed > 0 else "back" if speed < 0 else "n")
            if speed:
                return speed

    def measure_runs(self):
        for _ in range(2):
            self.answer("Drive for", "y")
            lasted = float(re.search(r"It ran ([\d.]+) s", self.question())[1])
            coasting = 0.3  # m, the same after either run
            self.say(self.speed_seen() * lasted + coasting)
        self.answer("Keep it", "y")

    def leave(self):
        self.heard += self.process.communicate(timeout=30)[1]
        assert "Traceback" not in self.heard
        return self.process.returncode

    def _news(self):
        return self.board.history[self._looked :]


@pytest.fixture
def calibrate(tmp_path):
    with ExitStack() as stack:

        def calibrate(step, protocol, car=None, run_time=0.5, stdin=subprocess.PIPE):
            board = stack.enter_context(
                (BOARDS | PWM_BOARDS)[protocol](tmp_path / "port", car, math.inf)
            )
            config = tmp_path / "car.yaml"
            values = {"ros__parameters": board.settings | {"servo.timeout": 2.0}}
            config.write_text("# my car\n" + yaml.safe_dump({"/**": values}))
            words = ["calibrate", step, "--config", config, "--run-time", str(run_time)]
            pipes = {"stdin": stdin, "stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
            process = subprocess.Popen(
                [sys.executable, "-m", "drive_by_vision", *words], text=True, **pipes
            )
            stack.callback(process.wait)
            stack.callback(process.kill)
            return Person(process, board, config)

        yield calibrate


def wheels_when_told(person, speed, steering):
    board = person.board
    with closing(ServoBridge(load_settings(person.config))) as bridge:

        def moves():
            bridge.command(speed, steering)
            bridge.tick()
            return board.speed and (board.steering or not steering)

        wait_for(moves)
        seen = board.speed, board.steering
    wait_for(lambda: board.output.neutral)
    return seen


def test_a_crooked_mirrored_steering_ends_up_true(calibrate):
    person = calibrate("steering", "maestro", Car(centre=1540, left_gain=-900, right_gain=-700))
    board = person.board
    person.question("hands clear")
    assert not board.received
    for answer in ("", "yes", "+50", "straight", "9000", "-"):
        person.say(answer)
        person.question()
    wait_for(lambda: board.output.steering_pulse == 1540)
    person.say("")
    person.question("which way")
    person.say("left" if wait_for(lambda: board.steering) > 0 else "right")
    for end, words in ((1200, "fully left"), (1750, "fully right")):
        person.answer(words, end)
        person.answer(words, "")
    person.answer("between the axles", "0,32")
    assert load_settings(person.config).servo.steering_left == 1200
    for end in (1200, 1750):
        person.question("Diameter")
        wait_for(lambda end=end: board.output.steering_pulse == end)
        person.say(2 * 0.32 / math.tan(abs(board.steering)))
    assert person.leave() == 0
    assert all(output.neutral for output in board.history)
    assert person.config.read_text().startswith("# my car\n")
    assert load_settings(person.config).vehicle.max_steering == pytest.approx(0.3)
    for angle in (0.25, -0.25):
        assert wheels_when_told(person, 1.0, angle)[1] == pytest.approx(angle, abs=0.002)


def test_an_inverted_esc_ends_up_at_the_commanded_speed(calibrate):
    person = calibrate("throttle", "robohat", Car(forwards=-1, dead_band=17, throttle_gain=70))
    person.answer("on the ground", "y")
    assert person.watch_nudges() < 0
    assert person.watch_nudges() > 0
    person.answer("Next throttle", "500")
    for throttle in (50, 95):
        person.answer("Next throttle", throttle)
        person.measure_runs()
    person.question("Next throttle")
    # The input ends here, and what was measured is kept.
    assert person.leave() == 2
    assert "input ended" in person.heard
    assert load_settings(person.config).vehicle.max_speed == pytest.approx(78 / 70, rel=0.02)
    assert wheels_when_told(person, 0.8, 0.0)[0] == pytest.approx(0.8, abs=0.03)


def test_a_sensorless_vesc_gets_its_gain_and_its_slowest_speed(calibrate):
    person = calibrate("throttle", "vesc", Car(erpm_gain=3500, steady_erpm=1100))
    person.answer("on the ground", "y")
    person.watch_nudges()
    person.measure_runs()
    for _ in range(2):
        person.answer("Drive at", "y")
        person.question("roll smoothly")
        person.say("yes" if person.speed_seen() else "no")
    assert person.leave() == 0
    assert wheels_when_told(person, 1.0, 0.0)[0] == pytest.approx(1.0, abs=0.02)
    slowest = load_settings(person.config).vehicle.min_speed
    assert wheels_when_told(person, 0.05, 0.0)[0] == pytest.approx(slowest, abs=0.01)


def test_a_robot_with_crossed_motors_ends_up_turning_the_right_way(calibrate):
    person = calibrate("steering", "motor_hat", Car(swapped=True, right_forwards=-1, track=0.1))
    board = person.board
    person.answer("off the ground", "y")
    for _ in range(2):
        person.question("which wheel")
        moved = next(output for output in reversed(board.history) if output.speed)
        person.say("right" if moved.speed * moved.yaw_rate > 0 else "left")
        person.answer("Which way", "forwards" if moved.speed > 0 else "backwards")
    person.answer("between the wheels", "0.1")
    assert person.leave() == 0
    with closing(ServoBridge(load_settings(person.config))) as bridge:
        run(bridge, (0.3, 0.0, 1.0), lambda: board.speed)
        assert (board.speed, board.yaw_rate) == pytest.approx((0.3, 1.0), abs=0.03)


def test_h_bridges_get_their_curve(calibrate):
    person = calibrate("throttle", "motor_hat", Car(dead_band=15, throttle_gain=100))
    person.answer("on the ground", "y")
    person.watch_nudges()
    person.answer("Next throttle", 65)
    person.measure_runs()
    person.answer("Next throttle", "")
    assert person.leave() == 0
    assert wheels_when_told(person, 0.3, 0.0)[0] == pytest.approx(0.3, abs=0.02)


def test_a_reversed_motor_is_remembered_without_a_timed_run(calibrate):
    person = calibrate("throttle", "vesc", Car(forwards=-1))
    person.answer("on the ground", "y")
    assert person.watch_nudges() < 0
    assert person.watch_nudges() > 0
    person.answer("Drive for", "no")
    assert person.leave() == 0
    assert wheels_when_told(person, 1.0, 0.0)[0] > 0


def start_long_run(calibrate):
    person = calibrate("throttle", "vesc", run_time=5)
    person.answer("on the ground", "y")
    person.watch_nudges()
    person.answer("Drive for", "y")
    wait_for(lambda: person.board.speed > 0)
    return person


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGTERM, signal.SIGTSTP])
def test_a_signal_in_mid_run_leaves_neutral(calibrate, stop):
    person = start_long_run(calibrate)
    before = person.config.read_text()
    person.process.send_signal(stop)
    assert person.leave() == 130
    wait_for(lambda: person.board.output.neutral)
    assert "It ran" not in person.heard
    assert person.config.read_text() == before


def test_a_run_that_loses_the_cable_is_not_measured(calibrate):
    person = start_long_run(calibrate)
    person.board.unplug()
    assert person.leave() == 2
    assert "cut short" in person.heard


def test_nothing_moves_on_keys_pressed_early_or_on_enter_alone(calibrate):
    keyboard, terminal = os.openpty()
    os.write(keyboard, b"yes\nyes\n")
    person = calibrate("throttle", "maestro", stdin=terminal)
    for keys in (b"\n", b"no\n"):
        person.question("on the ground")
        os.write(keyboard, keys)
    assert person.leave() == 0
    assert not person.board.received
    os.close(keyboard)
    os.close(terminal)


def test_a_missing_config_is_refused_before_any_port_is_opened(tmp_path, capsys):
    assert main(["calibrate", "--config", str(tmp_path / "cra.yaml")]) == 2
    assert "cra.yaml: no such file; `dbv init`" in capsys.readouterr().err
