"""Stalls, a motor's dead band and long losses, through the last stage."""

import pytest

from drive_by_vision.core.config import with_values
from drive_by_vision.core.geometry import Pose, timed_arc
from drive_by_vision.core.scans import Scan
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Fix, Trajectory
from drive_by_vision.pipeline.controller_stage import ControllerStage
from drive_by_vision.safety import events


class Car:
    """It moves only at speeds above `dead_band`, and its localizer says when it does not."""

    def __init__(self, rate, **changes):
        self.stage = ControllerStage(with_values(Settings(), {"ros.engage": True} | changes))
        self.period, self.time, self.x, self.speed = 1 / rate, 0.0, 0.0, 0.0

    def run(self, seconds, wanted=1.0, dead_band=0.0, *, lost=False):
        commands = []
        for _ in range(round(seconds / self.period)):
            self.time += self.period
            moves = self.speed > dead_band
            self.x += self.speed * self.period * moves
            stalled = self.speed > 0 and not moves
            self.stage.on_fix(Fix(self.time, "tracking", pose=Pose(self.x), stalled=stalled))
            driving = Trajectory(self.time, "driving", None, *timed_arc(wanted, 0.0, 1.0))
            commands.append(
                self.stage.step(
                    Trajectory(self.time, "lost", events.NO_MATCH()) if lost else driving
                )
            )
            self.speed = commands[-1].speed
        return commands


@pytest.mark.parametrize("rate", [5, 20, 60])
def test_a_held_car_cuts_its_throttle_and_after_long_needs_engaging(rate):
    car = Car(rate)
    car.run(1)
    assert car.run(1.3, dead_band=9)[-1].speed > 0
    assert car.run(0.6, dead_band=9)[-1].code == "stalled"
    assert {(one.speed, one.code) for one in car.run(9)} == {(0, "stalled")}
    car.run(1.5)
    car.x += 1  # someone picks it up
    assert {(one.speed, one.code) for one in car.run(2)} == {(0, "stalled_too_long")}
    assert car.stage.engage() == "" and car.run(1)[-1].speed > 0


def test_a_stalled_car_that_is_soon_pushed_free_goes_on():
    car = Car(20)
    assert car.run(3, dead_band=9)[-1].code == "stalled"
    car.x += 0.3
    assert car.run(1)[-1].code == ""


def test_a_pose_that_settles_after_a_stall_does_not_set_the_car_off():
    car = Car(20)
    assert car.run(1.9, dead_band=9)[-1].code == "stalled"
    car.x -= 0.3
    assert {one.code for one in car.run(3)} == {"stalled"}


def test_a_dead_band_gets_a_little_more_throttle_and_is_no_stall():
    car = Car(20)
    commands = car.run(5, wanted=0.08, dead_band=0.25)
    assert {one.code for one in commands} == {""} and car.x > 1
    assert 0.25 < max(one.speed for one in commands) < 0.3
    assert car.run(15, wanted=0.08)[-1].speed == pytest.approx(0.08, abs=0.01)


def test_engaging_ends_a_stall():
    car = Car(20, **{"control.patience": 0})
    assert car.run(3, dead_band=9)[-1].code == "stalled"
    assert car.stage.engage() == "" and car.run(1)[-1].speed > 0


def test_a_car_that_is_lost_behind_an_obstacle_for_long_does_not_set_off_by_itself():
    car = Car(20)
    car.run(1)
    for step in range(220):
        car.stage.on_scan(Scan(car.time, ((0.45, 0.0),)))
        last = car.run(0.05, lost=step > 2)[-1]
        assert step > 150 or last.code == "obstacle"
    assert last.code == "lost_too_long"


@pytest.mark.parametrize(
    ("seconds", "patience", "code"), [(9, 10, ""), (11, 10, "lost_too_long"), (30, 0, "")]
)
def test_after_a_long_loss_it_does_not_set_off_by_itself(seconds, patience, code):
    car = Car(20, **{"control.patience": patience})
    car.run(1)
    car.run(seconds, lost=True)
    last = car.run(1)[-1]
    assert (last.code, last.speed > 0) == (code, not code)
