"""The sketch's own code, alone and behind the bridge."""

from contextlib import closing

import pytest
from bridge_driving import drives_only_once_engaged, run
from stand_in_arduino import Sketch, StandInArduino
from stand_in_boards import Car, wait_for

from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware import ServoBridge

NEUTRAL, DRIVE = b"1500 1480 1480 6327\n", b"1700 1600 1480 6887\n"


@pytest.mark.parametrize("start", [0, 2**32 - 100], ids=["at first", "as millis() wraps"])
def test_it_starts_from_neutral_and_returns_to_it_after_250_ms(start):
    sketch = Sketch()
    assert sketch.run(start, DRIVE) == b"dbv1 waiting\r\n"
    assert sketch.pulses == (None, None)
    sketch.run(start, NEUTRAL + DRIVE)
    assert sketch.run(start + 250) == b"dbv1 ready\r\n"
    assert sketch.pulses == (1700, 1600)
    assert sketch.run(start + 251, DRIVE) == b"dbv1 timeout\r\n"
    assert sketch.pulses == (1700, 1480)
    sketch.run(start + 252, NEUTRAL + DRIVE)
    assert sketch.pulses == (1700, 1600)


def test_no_damaged_line_is_obeyed_or_feeds_the_timeout():
    sketch = Sketch()
    sketch.run(0, NEUTRAL)
    damaged = [b"1500 2500 1480 9387\n", b"1" * 256 + DRIVE, DRIVE[:-1] + DRIVE]
    for at in range(len(DRIVE) - 1):
        others = (bytes([byte]) for byte in range(256) if byte != DRIVE[at])
        damaged += [DRIVE[:at] + one + DRIVE[at + 1 :] for one in (b"", *others)]
    for line in damaged:
        sketch.run(200, line)
        assert sketch.pulses == (1500, 1480), line
    assert b"timeout" in sketch.run(251)


def test_the_bridge_waits_out_the_bootloader_and_disengages_for_a_timeout_or_a_reset(tmp_path):
    with StandInArduino(tmp_path / "port", Car(neutral=1480)) as board:
        board.boot_time = 1.6
        settings = with_values(Settings(), board.settings | {"servo.throttle_neutral": 1480})
        with closing(ServoBridge(settings)) as bridge:

            def has_started():
                assert "answers" not in bridge.status.reason
                bridge.engage()  # a busy computer may let the sketch time out
                return board.speed

            run(bridge, (1.0, 0.3), has_started)
            assert (board.speed, board.steering) == pytest.approx((1.0, 0.3))
            assert not board.sent_to_the_bootloader

            wait_for(lambda: board.output.failsafe)
            assert (board.output.throttle, board.steering) == pytest.approx((1480, 0.3))
            run(bridge, (1.0, 0.0), lambda: "reported: a timeout" in bridge.status.reason)
            drives_only_once_engaged(board, bridge)

            board.brown_out()
            run(bridge, (1.0, 0.0), lambda: "reported: a reset" in bridge.status.reason)
            drives_only_once_engaged(board, bridge)
        wait_for(lambda: board.output.neutral and not board.steering)
