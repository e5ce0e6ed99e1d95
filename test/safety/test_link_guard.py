import math

import pytest

from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.safety import events
from drive_by_vision.safety.link_guard import Answer, LinkGuard

EPOCH = 1.8e9


class Link:
    """A call each 40 ms, whose answer takes `out` seconds there and `back` seconds back."""

    def __init__(self):
        self.guard, self.now, self.car_clock = LinkGuard(Settings()), 100.0, EPOCH

    def run(self, seconds, out=0.002, back=0.002, ahead=0.0, vehicle=None):
        """Every trouble that the car had meanwhile, in order."""
        vehicle, troubles = vehicle or Settings().vehicle, []
        for _ in range(round(seconds / 0.04)):
            self.now += 0.04
            laptop = EPOCH + self.now - back + ahead
            car = vehicle.wheelbase, vehicle.max_steering, vehicle.kind
            answer = Answer(self.now - out - back, laptop, *car)
            self.guard.hear(answer, self.now, self.car_clock + self.now)
            troubles.append(self.trouble())
        return list(dict.fromkeys(troubles))

    def command(self, age):
        clock = self.car_clock + self.now
        self.guard.check_command(clock - age, self.now, clock)
        return self.trouble()

    def trouble(self):
        event = self.guard.trouble(self.now)
        return event.reason if event else ""


@pytest.fixture
def link():
    link = Link()
    assert link.trouble() == events.WAITING_FOR_LAPTOP.sentence
    assert link.run(0.2) == [""]
    return link


@pytest.mark.parametrize(("out", "back"), [(0.25, 0.0), (0.0, 0.25), (0.1, 0.1)])
@pytest.mark.parametrize("ahead", [-0.049, 0.049])
def test_a_slow_lopsided_link_is_not_taken_for_a_wrong_clock(link, out, back, ahead):
    assert link.run(1, out, back, ahead) == [""]


def test_a_gap_counts_though_nobody_looked_and_ends_only_after_a_sound_second(link):
    link.now += 0.31
    assert link.run(0.9) == ["the link to the laptop is lost, or slower than 0.3 s"]
    assert link.run(0.3)[-1] == ""


def test_answers_that_keep_coming_late_are_a_lost_link(link):
    assert "lost" in link.run(1, back=0.4)[-1]
    assert all(link.run(3, back=0.4))


@pytest.mark.parametrize(
    ("ahead", "words"), [(0.06, "0.06 s ahead of"), (-0.06, "0.06 s behind"), (7200, "7200 s")]
)
def test_clocks_that_disagree_either_way_hold_the_car_until_they_agree(link, ahead, words):
    (trouble,) = link.run(3, ahead=ahead)
    assert words in trouble
    assert link.run(1.2) == [trouble, ""]


def test_a_step_of_the_cars_clock_does_not_make_a_dead_link_look_alive(link):
    link.car_clock -= 3600
    link.now += 0.31
    assert "lost" in link.trouble()


@pytest.mark.parametrize(("age", "words"), [(0.31, "after"), (-0.31, "before"), (EPOCH, "after")])
def test_a_command_that_is_not_of_now_stops_the_car_on_a_sound_link(link, age, words):
    assert link.command(0.29) == ""
    assert f"s {words} its stamp" in link.command(age)
    assert all(link.run(0.9))


@pytest.mark.parametrize(
    ("name", "value"), [("wheelbase", 0.33), ("max_steering", 0.33), ("kind", "differential")]
)
def test_a_laptop_that_assumes_another_car_never_drives(name, value):
    other = with_values(Settings(), {f"vehicle.{name}": value}).vehicle
    (trouble,) = Link().run(2, vehicle=other)
    assert f"vehicle.{name}" in trouble
    assert f"{value} on the laptop" in trouble


def test_a_clock_that_is_no_number_is_a_trouble(link):
    assert all(link.run(2, ahead=math.nan))


def test_an_answer_to_another_car_does_not_keep_the_link_alive(link):
    car = Settings().vehicle
    link.guard.hear(
        Answer(link.now + 5000, EPOCH, car.wheelbase, car.max_steering), link.now, EPOCH
    )
    assert link.run(2)[-1] == ""
    link.now += 1
    assert "lost" in link.trouble()
