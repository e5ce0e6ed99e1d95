from contextlib import closing

import pytest
from onboard_runs import PATIENCE
from stand_in_boards import wait_for
from virtual_gamepad import VirtualGamepad

from drive_by_vision.core.config import with_values
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware.gamepad import GamepadReader, in_standard_layout

OLD = {"teleop.dead_man_button": 4, "teleop.engage_button": 7}
STANDARD = {"teleop.dead_man_button": 9, "teleop.engage_button": 6}


@pytest.mark.parametrize("values", [{}, OLD, STANDARD], ids=["default", "old", "standard"])
def test_the_left_shoulder_drives_and_start_engages_through_a_replugging(values):
    settings, requests, gamepad = with_values(Settings(), values), [], VirtualGamepad()

    def after(**held):
        gamepad.set(**held)
        count = len(requests)
        wait_for(lambda: len(requests) > count + 2, PATIENCE)
        return requests[-1]

    with closing(GamepadReader(settings, requests.append)):
        try:
            assert not after(start=True).driving  # held from the start, so no press
            forwards_left = after(leftshoulder=True, lefty=-1, leftx=-1)
            assert (forwards_left.speed, forwards_left.steering) == pytest.approx((1.0, 0.45))
            assert after(leftshoulder=True, leftx=0.525).steering == pytest.approx(-0.225, abs=1e-3)
            assert after(back=True, lefty=-1).speed == 0
            after(leftstick=True)
            gamepad.set(plugged_in=False)
            wait_for(lambda: requests[-1].fault, PATIENCE)
            assert requests[-1].fault.code == "device_lost"
            assert after(start=True).fault is None
            assert not any(request.engage for request in requests)
            after()
            after(start=True)
            assert sum(request.engage for request in requests) == 1
        finally:
            gamepad.set(plugged_in=False)


@pytest.mark.parametrize(
    ("name", "number"),
    [
        ("speed_axis", 4),  # joy_node's right stick, and here a trigger
        ("steering_axis", 3),
        ("engage_button", 9),  # joy_node's Options on a PlayStation pad, and here the dead man
        ("engage_button", 8),
        ("dead_man_button", 21),
    ],
)
def test_a_number_that_makes_no_sense_in_the_standard_layout_is_refused(name, number):
    with pytest.raises(InputError, match=f"teleop.{name} is {number}"):
        in_standard_layout(with_values(Settings(), {f"teleop.{name}": number}))
