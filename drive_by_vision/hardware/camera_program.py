"""Cameras that OpenCV cannot open, read from a child process that writes JPEGs to a pipe.

A CSI camera's /dev/video0 gives raw sensor data, which only the vendor's own stack develops.
PyPI's OpenCV has no GStreamer, and libcamera's Python bindings fit only the system's Python.
"""

from __future__ import annotations

import os
import re
import select
import shlex
import shutil
import signal
import subprocess
import time
from collections.abc import Callable
from typing import NamedTuple

import cv2
import numpy as np

from drive_by_vision.core.arrays import Image
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings.source import SourceSettings

_QUALITY = 90
_JPEG_START, _JPEG_END = b"\xff\xd8\xff", b"\xff\xd9"
_LARGEST_JPEG = 32 << 20  # bytes
_READ = 1 << 16  # bytes, which is what a pipe holds
_LOG_KEPT = 4096  # bytes
_TO_END = 0.5  # s for the program to give the camera back
_ARGUS_SHORTEST = 34_000  # ns of exposure that the IMX219 and the IMX477 both have


def _rpicam(source: SourceSettings, words: list[str], pipe: int) -> list[str]:
    number, *own = words
    options = {
        "--camera": number,
        "--timeout": 0,
        "--verbose": 0,
        "--width": source.width,
        "--height": source.height,
        "--framerate": source.frame_rate,  # which bounds the exposure too
        "--exposure": "sport",  # more gain before a longer exposure
        "--shutter": round(source.exposure * 1e6),  # us; 0 is automatic
        "--codec": "mjpeg",
        "--quality": _QUALITY,
        "--output": f"/dev/fd/{pipe}",
    }
    given = {word.partition("=")[0] for word in own}  # it refuses an option that comes twice
    ours = [str(word) for pair in options.items() if pair[0] not in given for word in pair]
    return ["--nopreview", "--flush", *ours, *own]


def _jetson(source: SourceSettings, words: list[str], pipe: int) -> list[str]:
    number, *own = words
    longest = max(round((source.exposure or 1 / source.frame_rate) * 1e9), _ARGUS_SHORTEST)
    exposure = f"exposuretimerange={_ARGUS_SHORTEST} {longest}"
    mode = f"width={source.width},height={source.height},framerate={round(source.frame_rate)}/1"
    camera = ["nvarguscamerasrc", f"sensor-id={number}", exposure, *own]
    rest = f"! video/x-raw(memory:NVMM),{mode} ! nvvidconv ! video/x-raw,format=I420"
    return _gstreamer(source, [*camera, *rest.split()], pipe)


def _gstreamer(_source: SourceSettings, words: list[str], pipe: int) -> list[str]:
    # Not to stdout, on which NVIDIA's elements print.
    sink = f"! videoconvert ! jpegenc quality={_QUALITY} ! fdsink fd={pipe} sync=false"
    return ["--quiet", *words, *sink.split()]


class _Kind(NamedTuple):
    program: str
    package: str
    arguments: Callable[[SourceSettings, list[str], int], list[str]]


_GSTREAMER = "gst-launch-1.0", "gstreamer1.0-tools gstreamer1.0-plugins-good"
_KINDS = {
    "rpicam": _Kind("rpicam-vid", "rpicam-apps-lite", _rpicam),
    "jetson": _Kind(*_GSTREAMER, _jetson),
    "gst": _Kind(*_GSTREAMER, _gstreamer),
}


def names_a_program(device: str) -> bool:
    return device.startswith(tuple(f"{kind}:" for kind in _KINDS))


class CameraProgram:
    """What `source.device` asks for, checked. Raises InputError."""

    def __init__(self, source: SourceSettings) -> None:
        kind, _, rest = source.device.partition(":")
        self._source, self._kind = source, _KINDS[kind]
        try:
            self._words = shlex.split(rest)
        except ValueError as error:
            raise InputError(f"source.device: a quote after `{kind}:` is not closed") from error
        first = self._words[0] if self._words else ""
        self.name = f"{kind}:{first}"  # the rest may hold a password
        if kind != "gst" and not first.isdecimal():
            raise InputError(f"{self.name}: give the camera's number, as in {kind}:0")
        if not first or self._words[-1] == "!" or "appsink" in self._words:
            raise InputError(f"{self.name}: give a pipeline that ends in raw video, with no sink")
        if shutil.which(self._kind.program) is None:
            program, package, _ = self._kind
            raise InputError(f"{self.name}: needs {program}; run: sudo apt install {package}")

    def command(self, pipe: int) -> list[str]:
        return [self._kind.program, *self._kind.arguments(self._source, self._words, pipe)]


class ProgramCapture:
    """One run of the program, with the methods of a cv2.VideoCapture. `grab` waits `patience` s."""

    def __init__(self, program: CameraProgram, patience: float) -> None:
        self._patience = patience
        self._unread, self._jpeg, self._log = bytearray(), b"", b""
        self._pipe, far_end = os.pipe()
        self._log_pipe, log_end = os.pipe()
        self._open_pipes = [self._pipe, self._log_pipe]
        self._process: subprocess.Popen[bytes] | None = None
        try:
            # Should this process be killed, the broken pipe ends that one.
            self._process = subprocess.Popen(
                program.command(far_end),
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                stderr=log_end,
                pass_fds=[far_end],
            )
        except OSError as error:
            self._log = str(error).encode()
        finally:
            os.close(far_end)
            os.close(log_end)

    @property
    def complaint(self) -> str:
        """The first error that the program has printed, which is the cause of the others."""
        lines = self._log.decode(errors="replace").strip().splitlines()
        errors = [line for line in lines if re.search("error|erroneous", line, re.IGNORECASE)]
        return (errors or lines[-1:] or [""])[0].strip()

    def isOpened(self) -> bool:
        return self._process is not None

    def grab(self) -> bool:
        deadline = time.monotonic() + self._patience
        while (end := self._unread.find(_JPEG_END)) < 0:
            wait = deadline - time.monotonic()
            if wait <= 0 or not self._open_pipes or len(self._unread) > _LARGEST_JPEG:
                return False
            for pipe in select.select(self._open_pipes, [], [], wait)[0]:
                if not (data := os.read(pipe, _READ)):
                    self._open_pipes.remove(pipe)
                elif pipe == self._pipe:
                    self._unread += data
                else:
                    self._log = (self._log + data)[-_LOG_KEPT:]
        end += len(_JPEG_END)
        self._jpeg = bytes(self._unread[max(self._unread.rfind(_JPEG_START, 0, end), 0) : end])
        del self._unread[:end]
        return True

    def retrieve(self) -> tuple[bool, Image | None]:
        image = cv2.imdecode(np.frombuffer(self._jpeg, np.uint8), cv2.IMREAD_COLOR)
        return image is not None, None if image is None else np.asarray(image, np.uint8)

    def interrupt(self) -> None:
        """From any thread. Argus keeps the camera busy after a program that was killed outright."""
        if self._process:
            self._process.send_signal(signal.SIGINT)
            try:
                self._process.wait(_TO_END)
            except subprocess.TimeoutExpired:
                self._process.kill()

    def release(self) -> None:
        self.interrupt()
        os.close(self._pipe)
        os.close(self._log_pipe)
        if self._process:
            self._process.wait()
