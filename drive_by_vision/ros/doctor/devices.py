"""The camera and the servo board, each opened directly."""

from __future__ import annotations

import os
import time
from collections.abc import Iterator
from contextlib import closing
from glob import glob

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.settings.servo import SENSORLESS_ERPM
from drive_by_vision.hardware import ServoBridge
from drive_by_vision.hardware.boards import make_board
from drive_by_vision.hardware.camera import Capture, Shot
from drive_by_vision.hardware.port import PI5_HEADER_UART, PortError, is_pi5_debug_uart
from drive_by_vision.ros.doctor import Finding
from drive_by_vision.ros.doctor.pictures import judge_pictures

_FIRST_PICTURE = 8.0  # s
_POLL = 0.005  # s


def check_camera(settings: Settings, seconds: float) -> Iterator[Finding]:
    if not settings.camera.height and (settings.map or settings.drives_without_map):
        message = "camera.height is unknown, so the car cannot measure how far aside it is"
        yield Finding("warning", message, "set camera.height, and teach again")
    device = settings.source.device
    device = f"/dev/video{device}" if device.isdecimal() else device
    if device.startswith("/dev/") and not os.access(device, os.R_OK | os.W_OK):
        if os.path.exists(device):
            mend = "sudo usermod -aG video $USER, then log in again"
            yield Finding("problem", f"{device}: no permission", mend)
        else:
            mend = f"plug it in, or set source.device; cameras here: {_present('/dev/video*')}"
            yield Finding("problem", f"{device}: no such camera", mend)
        return
    try:
        with closing(Capture(settings.source, lambda: None)) as capture:
            times, last = _watch(capture, seconds)
            problem = capture.problem.removesuffix("; trying again")
    except InputError as error:
        yield Finding("problem", str(error), "mend source.device")
        return
    if last is None:
        mend = "close whatever else has it open, and check source.device and source.format"
        yield Finding("problem", f"no picture came; {problem}", mend)
    else:
        yield from judge_pictures(capture.name, times, last.image, settings)


def _watch(capture: Capture, seconds: float) -> tuple[list[float], Shot | None]:
    times: list[float] = []
    last, deadline = None, time.monotonic() + _FIRST_PICTURE
    while time.monotonic() < deadline:
        if shot := capture.take():
            times.append(shot.taken)
            last, deadline = shot, times[0] + seconds
        time.sleep(_POLL)
    return times, last


def check_serial(settings: Settings) -> Iterator[Finding]:
    servo = settings.servo
    try:
        ServoBridge(settings)  # checks the settings, and opens nothing until it ticks
    except InputError as error:
        yield Finding("problem", str(error), "mend the config, or run dbv calibrate")
        return
    if is_pi5_debug_uart(servo.port):
        message = f"{servo.port} is this Raspberry Pi 5's debug socket, and not its header"
        mend = f"set servo.port to {PI5_HEADER_UART}, and add dtparam=uart0=on to config.txt"
        yield Finding("warning", message, mend)
    if servo.protocol == "vesc" and servo.min_erpm < SENSORLESS_ERPM:
        message = f"a motor without sensors may stutter at servo.min_erpm ({servo.min_erpm:g})"
        yield Finding("warning", message, "if yours has none, run dbv calibrate throttle")
    board = make_board(servo)
    try:
        report = board.probe()
    except PortError as error:
        ports = _present(*board.ports)
        yield Finding("problem", str(error), f"mend that, or set servo.port; ports here: {ports}")
        return
    if report is None:
        mend = f"check servo.protocol; {board.advice}"
        yield Finding("problem", f"no {board.name} answers on {servo.port}", mend)
    elif report.fault:
        yield Finding("problem", f"the {board.name} reports {report.fault}", board.advice)
    else:
        yield Finding("ok", f"the {board.name} answers on {servo.port}")
        yield Finding("skipped", board.failsafe, "try the failsafe as docs/hardware.md says")


def _present(*patterns: str) -> str:
    return ", ".join(path for pattern in patterns for path in sorted(glob(pattern))) or "none"
