import pytest

from drive_by_vision.core.settings import Settings
from drive_by_vision.safety import events
from drive_by_vision.safety.teleop import Request
from drive_by_vision.web.joysticks import Joysticks

AHEAD = (1.0, 0.5)


@pytest.fixture
def sticks():
    return Joysticks(Settings())


def test_a_page_that_only_watches_has_no_say(sticks):
    sticks.hear("a", None, 1.0, 1.0)
    sticks.leave("a")
    assert sticks.request(1.0) == Request("dashboard", watched=False)
    assert sticks.request(1.1) is None
    assert sticks.request(2.0)  # again, for a controller that has missed it


def test_a_stick_drives_as_a_gamepad_does_and_letting_go_is_no_loss(sticks):
    vehicle = Settings().vehicle
    sticks.hear("a", AHEAD, 1.0, 1.1)
    request = sticks.request(1.1)
    assert request.driving and request.watched
    assert (request.speed, request.steering) == (vehicle.max_speed / 2, vehicle.max_steering / 2)
    sticks.hear("a", None, 0.0, 1.2)  # a stop counts however old it is
    request = sticks.request(1.2)
    assert not (request.driving or request.watched or request.fault)


def test_a_word_runs_out_by_its_ticket_and_not_by_its_arrival(sticks):
    sticks.hear("a", AHEAD, 1.0, 1.29)
    assert sticks.request(1.29).driving
    assert sticks.request(1.31).fault == events.PAGE_LATE()
    assert not sticks.request(1.32).fault  # or nobody could engage


@pytest.mark.parametrize("was_driving", [False, True])
def test_queued_words_never_drive_nor_do_fresh_ones_until_the_finger_has_lifted(
    sticks, was_driving
):
    if was_driving:
        sticks.hear("a", AHEAD, 1.0, 1.0)
    for stick, ticket in ((AHEAD, 1.1), (None, 1.2), (AHEAD, 1.3), (AHEAD, 5.0), (AHEAD, 5.0)):
        sticks.hear("a", stick, ticket, 5.0)
        request = sticks.request(5.0)
        assert request is None or not request.driving
    assert sticks.trouble("a") == events.PAGE_LATE.sentence
    sticks.hear("a", None, 5.0, 5.0)
    sticks.hear("a", AHEAD, 5.0, 5.0)
    assert sticks.request(5.0).driving


def test_only_the_closing_of_the_page_that_drives_stops_the_car(sticks):
    sticks.hear("a", AHEAD, 1.0, 1.0)
    sticks.hear("b", None, 1.0, 1.0)
    sticks.leave("b")
    assert sticks.request(1.0).driving
    sticks.leave("a")
    assert sticks.request(1.0).fault == events.PAGE_CLOSED() and not sticks.request(1.0).driving


def test_a_second_hand_stops_the_car_and_its_lifting_does_not_restart_it(sticks):
    sticks.hear("a", AHEAD, 1.0, 1.0)
    sticks.hear("b", AHEAD, 1.0, 1.0)
    assert sticks.request(1.0).fault == events.PAGE_CONTESTED()
    sticks.hear("b", None, 1.0, 1.0)
    sticks.hear("a", AHEAD, 1.0, 1.0)
    assert not sticks.request(1.0).driving


def test_a_tap_between_two_looks_still_takes_the_car(sticks):
    sticks.hear("a", AHEAD, 1.0, 1.0)
    sticks.hear("a", None, 1.0, 1.001)
    request = sticks.request(1.02)
    assert request.driving and request.speed == 0
    assert not sticks.request(1.05).driving
