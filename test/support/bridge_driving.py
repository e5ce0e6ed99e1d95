"""Driving a bridge as a host does, in this process or in another."""

import time
from contextlib import suppress

import psutil
from stand_in_boards import wait_for

DRIVE_FOR_EVER = """
import time
from drive_by_vision.core.config import with_values
from drive_by_vision.core.settings import Settings
from drive_by_vision.hardware import ServoBridge
bridge = ServoBridge(with_values(Settings(), {settings!r}))
while True:
    bridge.command(1.0, 0.0)
    bridge.tick()
    time.sleep(bridge.period)
"""


def run(bridge, command, until):
    def step():
        if command:
            bridge.command(*command)
        bridge.tick()
        time.sleep(bridge.period)
        return until()

    wait_for(step)


def run_for(bridge, command, seconds):
    end = time.monotonic() + seconds
    run(bridge, command, lambda: time.monotonic() > end)


def drives_only_once_engaged(board, bridge):
    run(bridge, (1.0, 0.0), lambda: "engage to drive" in bridge.status.reason)
    run_for(bridge, (1.0, 0.0), 0.05)
    assert board.output.neutral
    bridge.engage()
    run(bridge, (1.0, 0.0), lambda: board.speed)


def watchdog_of(pid):
    """The PWM watchdog that this process has started, if any."""
    for child in psutil.Process(pid).children():
        with suppress(psutil.NoSuchProcess):
            if any(word.endswith("pwm.watchdog") for word in child.cmdline()):
                return child
    return None
