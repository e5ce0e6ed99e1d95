"""Who has the car, with time passed in."""

import math

import numpy as np
import pytest

from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Trajectory
from drive_by_vision.pipeline.controller_stage import ControllerStage
from drive_by_vision.safety import events
from drive_by_vision.safety.teleop import Gamepad, Keyboard, Request

AHEAD = np.linspace(0, 2, 9)
RESTING, PUSHED = Request("gamepad"), Request("gamepad", True, 0.5, 0.1)


class Car:
    """The road ahead is always clear, so whatever stops it is the supervisor."""

    def __init__(self, engaged=True, settings=None):
        self.now, self.goes = 0.0, []
        settings = with_values(settings or Settings(), {"ros.engage": engaged})
        self.stage = ControllerStage(settings, wall=lambda: self.now)
        self.supervisor, self.machine = self.stage.supervisor, self.stage.supervisor.machine
        self.supervisor.on_go = lambda: self.goes.append(self.now)

    def step(self, *requests, times=1):
        for _ in range(times):
            self.now += 0.05
            for request in requests:
                self.supervisor.hear(request, self.now)
            poses = np.column_stack([AHEAD, 0 * AHEAD, 0 * AHEAD])
            command = self.stage.step(Trajectory(self.now, poses=poses, times=AHEAD))
        return command

    def engage(self):
        return self.supervisor.engage(self.now)


def test_a_person_takes_over_at_once_and_autonomy_waits_to_be_engaged():
    car = Car()
    assert car.step(RESTING, times=20).speed == pytest.approx(1.0)
    assert (car.step(PUSHED).speed, car.step(PUSHED).steering) == (0.5, 0.1)
    assert car.engage() == "a person is driving with the gamepad"
    assert car.step(RESTING).speed == 0
    assert car.step(RESTING, times=20).reason == "not engaged (a person took over)"
    assert car.engage() == "" and car.step(RESTING).speed > 0
    assert len(car.goes) == 2


@pytest.mark.parametrize("word", [RESTING, PUSHED])
def test_a_lost_gamepad_stops_the_car_and_must_be_back_before_it_is_engaged(word):
    car = Car()
    car.step(word, times=5)
    assert car.step(times=4).speed > 0
    lost = car.step()
    assert lost.speed == 0 and "the gamepad was lost" in lost.reason
    assert car.engage() == "the gamepad was lost"
    assert car.step(RESTING, times=5).speed == 0
    assert car.engage() == "" and car.step(RESTING).speed > 0


def test_of_two_people_the_slower_wins():
    assert Car().step(PUSHED, Request("keyboard", driving=True), times=9).speed == 0


def test_a_device_that_says_goodbye_stops_the_car_without_being_missed():
    car = Car()
    car.step(Request("keyboard"))
    assert car.step(Request("keyboard", driving=True, watched=False)).speed == 0
    assert car.step(times=9).speed == 0
    assert car.engage() == "" and car.step().speed > 0


def test_the_car_waits_for_a_part_to_start_and_is_disengaged_by_its_failure():
    car = Car(engaged=False)
    car.machine.set("servo", events.PORT_FAILED("arming"))
    assert car.engage() == ""
    assert (car.step().speed, car.step().reason) == (0, "arming")
    car.machine.set("servo", None)
    assert car.step().speed > 0
    car.machine.set("servo", events.PORT_FAILED("unplugged"))
    car.machine.set("servo", events.PORT_FAILED("arming"))
    assert car.step().speed == 0 and car.engage() == "arming"
    car.machine.set("servo", None)
    assert car.step().reason == "not engaged (unplugged)"


def test_without_a_stage_only_a_person_drives():
    car = Car()
    car.machine.set("planner", events.NODE_DIED("planner"))
    assert car.step().reason == "not engaged (the planner node has died)"
    assert car.step().code == "node_died" and car.engage() == "the planner node has died"
    assert car.step(PUSHED).speed > 0
    car.machine.set("planner", None)
    assert car.step(RESTING).speed == 0
    assert car.engage() == "" and car.step(RESTING).speed > 0


@pytest.mark.parametrize("trouble", ["hold", "estop"])
def test_a_stick_held_through_trouble_must_be_let_go_first(trouble):
    car = Car()
    car.machine.set("servo", None)

    def set_trouble(on):
        if trouble == "hold":
            car.machine.set("servo", events.PORT_FAILED("unplugged") if on else None)
        else:
            car.supervisor.estop(on)

    car.step(PUSHED)
    set_trouble(True)
    assert car.step(PUSHED).speed == 0
    set_trouble(False)
    assert car.step(PUSHED, times=9).speed == 0 and len(car.goes) == 1
    car.step(RESTING)
    assert car.step(PUSHED).speed > 0 and len(car.goes) == 2


def test_a_light_touch_is_raised_to_a_speed_that_moves_the_car():
    car = Car(settings=with_values(Settings(), {"vehicle.min_speed": 0.2}))
    assert car.step(Request("gamepad", True, 0.01)).speed == 0.2
    vesc = {"servo.protocol": "vesc", "servo.min_erpm": 1500, "servo.erpm_per_speed": 5000}
    car = Car(settings=with_values(Settings(), vesc))
    assert car.step(Request("gamepad", True, 0.01)).speed == 0.3


def buttons(*held):
    return [int(index in held) for index in range(8)]


@pytest.mark.parametrize(
    ("axes", "held", "expected"),
    [
        ([0.1, 0.3], [], Request("gamepad")),
        ([0.0, 0.9], [], Request("gamepad", driving=True)),
        ([-1.0, 0.5], [4], Request("gamepad", True, 0.5, -0.45)),
        ([9.0, 9.0], [4], Request("gamepad", True, 1.0, 0.45)),
        ([0.0, -1.0], [4], Request("gamepad", driving=True)),
    ],
)
def test_the_sticks_drive_only_with_the_dead_man_button(axes, held, expected):
    assert Gamepad(Settings()).read(axes, buttons(*held)) == expected


@pytest.mark.parametrize(
    ("axes", "pressed", "words"),
    [
        ([], [], "teleop.speed_axis is 1"),
        ([0.0, 1.0], [1, 1], "teleop.dead_man_button is 4"),
        ([0.0, math.nan], buttons(4), "not a finite number"),
    ],
)
def test_a_gamepad_that_makes_no_sense_stops_the_car(axes, pressed, words):
    car = Car()
    command = car.step(Gamepad(Settings()).read(axes, pressed))
    assert command.speed == 0 and words in command.reason and words in car.engage()


def test_only_a_fresh_press_engages():
    gamepad = Gamepad(Settings())
    states = [[7], [], [7], [7], [], [4, 7], [7]]
    engages = [gamepad.read([0, 0], buttons(*held)).engage for held in states]
    assert engages == [False, False, True, False, False, False, False]


@pytest.mark.parametrize(
    ("typed", "speed", "steps"),
    [
        (b"9w", 1.0, 0),
        (b"9\x1b[A\x1b[D\x1bOD", 1.0, 2),
        (b"3WD", 1 / 3, -1),
        (b"a" * 20, 0, 6),
        (b"9aw", 1.0, 0),
        (b"9b", -1.0, 0),
        (b"w ", 0, 0),
        (b"w\x1b[B", 0, 0),
        (b"w\x1b", 0, 0),
        (b"w\x1b[15~", 0, 0),
        ("wä".encode(), 0, 0),
        (b"wg", 0, 0),
    ],
)
def test_keys(typed, speed, steps):
    request = Keyboard(with_values(Settings(), {"servo.allow_reverse": True})).read(typed, 0.0)
    assert request.driving and not request.engage
    assert (request.speed, request.steering) == pytest.approx((speed, steps * 0.075))


def test_the_car_stops_when_keys_stop_coming_and_steering_does_not_restart_it():
    keyboard = Keyboard(Settings())
    keyboard.read(b"w", 0.0)
    assert keyboard.read(b"", 0.69).speed > 0
    assert keyboard.read(b"", 0.71) == Request("keyboard")
    assert keyboard.read(b"a", 0.72).speed == 0
    assert keyboard.read(b"g", 0.73) == Request("keyboard", engage=True)


def test_a_stick_that_rests_a_little_off_centre_asks_for_no_speed():
    gamepad, dead_man = Gamepad(Settings()), [0, 0, 0, 0, 1]
    assert gamepad.read([0.0, 0.03], dead_man).speed == 0 < gamepad.read([0.0, 0.1], dead_man).speed


def test_a_stick_that_was_held_through_a_fault_at_the_start_must_be_let_go():
    car = Car(engaged=False)
    car.machine.set("link", events.CLOCKS_DISAGREE(1, "behind"))
    car.step(PUSHED, times=3)
    car.machine.set("link", None)
    assert car.step(PUSHED, times=5).speed == 0
    car.step(RESTING)
    assert car.step(PUSHED).speed > 0
