"""Recording a drive while a person has the car, and building its map at the end."""

from __future__ import annotations

import math
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from drive_by_vision.core.config import as_parameter_file
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import check_writable
from drive_by_vision.core.settings import Settings
from drive_by_vision.core.values import Event
from drive_by_vision.recordings.bags.recorder import BagRecorder
from drive_by_vision.safety import events
from drive_by_vision.vision.lens_choice import LensChoice

JPEG_QUALITY = 92  # raw, 640x480 at 30 Hz would be 1.7 GB a minute
_LONGEST_GAP = 1.0  # s without a picture, after which driving on would leave a hole in the map


class TeachingSession:
    """The host serializes the messages, and holds the car for as long as there is a `hindrance`."""

    def __init__(self, settings: Settings) -> None:
        self._settings, self.map = settings, map_to_teach(settings)
        dated = self.map.with_name(f"{self.map.stem}_{time.strftime('%Y-%m-%d_%H-%M-%S')}")
        path = Path(settings.teleop.recording or dated)
        if path.resolve() == self.map.resolve():
            raise InputError(f"{path}: is named as both the recording and the map")
        LensChoice(settings)  # a bad calibration file is refused before the drive, and not after
        self.bag = BagRecorder(path)
        self.failure = ""  # why the recording cannot be trusted from here on
        self._pictured_at = -math.inf
        self._is_waiting = settings.teleop.wait_for_record
        self._building: Future[None] | None = None
        self.has_ended = False

    @property
    def is_recording(self) -> bool:
        return not (self._is_waiting or self.has_ended)

    def greeting(self) -> str:
        doing = f"{events.RECORDER_WAITING().reason}, to record" * self._is_waiting or "recording"
        return f"{doing} to {self.bag.path}; Ctrl-C ends it and builds {self.map}"

    def write(self, topic: str, type_name: str, stamp: int, data: bytes) -> None:
        """As `BagRecorder.write`, but only while it records."""
        if not self.is_recording:
            return
        try:
            self.bag.write(topic, type_name, stamp, data)
        except InputError as error:
            self.failure = str(error)
        except ValueError:
            if not self.has_ended:  # else another thread has just closed the bag
                raise
        else:
            if type_name.endswith("Image"):
                self._pictured_at = time.monotonic()

    def set_recording(self, wanted: bool) -> str:
        """Starts it, or ends it and starts to build the map. Gives why not, or ""."""
        if self.has_ended:
            return "the recording has ended; launch again to teach another"
        if wanted:
            self._is_waiting = False
        elif self._pictured_at == -math.inf:
            return "no picture has been recorded yet"
        else:
            self._start_building()
        return ""

    def hindrance(self, camera_problem: str = "") -> Event | None:
        if self.has_ended:
            return events.RECORDING_ENDED()
        if self.failure:
            return events.RECORDER_TROUBLE(self.failure)
        if self._is_waiting:
            return events.RECORDER_WAITING()
        if time.monotonic() - self._pictured_at > _LONGEST_GAP:
            return events.RECORDER_TROUBLE(camera_problem or "the recorder gets no pictures")
        return None

    def progress(self) -> tuple[bool, Event]:
        """Whether all is well with the recording or the build, and how it stands."""
        if self._building is None:
            return not self.failure, Event("", f"recording to {self.bag.path}")
        if self._building.done() and (error := self._building.exception()):
            return False, Event("", str(error))
        doing = "built" if self._building.done() else "building"
        return True, Event(events.RECORDING_ENDED.code, f"{doing} {self.map}")

    def finish(self) -> None:
        """Returns once the map is built. Raises InputError."""
        (self._building or self._start_building()).result()

    def _start_building(self) -> Future[None]:
        self.has_ended = True
        # In a thread, so that the host can go on saying how it stands.
        self._building = ThreadPoolExecutor(1).submit(self._build)
        return self._building

    def _build(self) -> None:
        self.bag.close()
        if self._pictured_at == -math.inf:
            raise InputError(f"{self.bag.path}: no picture was recorded, so there is no map")
        _build_map(self.bag.path, self.map, self._settings)


def map_to_teach(settings: Settings) -> Path:
    if not settings.map:
        raise InputError("no map was given; add map:=FILE, the name of the map to build")
    check_writable(path := Path(settings.map))
    if path.exists():
        raise InputError(f"{path}: exists already; teach to a new name, or move it away")
    return path


def _build_map(recording: Path, map_file: Path, settings: Settings) -> None:
    """By `dbv teach`, in a process that outlives an impatient launcher."""
    words = ["teach", str(recording.absolute()), "--map", str(map_file.absolute())]
    kept = f"The recording is kept; to build a map from it: dbv {shlex.join(words)} --config FILE"
    if map_file.exists():
        raise InputError(f"{map_file}: has appeared meanwhile, and is left alone. {kept}")
    scratch = Path(tempfile.mkdtemp(prefix="dbv-teach-"))
    config, log = scratch / "settings.yaml", scratch / "teach.log"
    config.write_text(as_parameter_file(settings, _is_for_the_build), encoding="utf-8")
    with log.open("wb") as output:
        # Its own session and no pipe, so that neither Ctrl-C nor the launcher's end reaches it.
        builder = subprocess.Popen(
            [sys.executable, "-m", "drive_by_vision", *words, "--config", str(config)],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )
    _say(f"building {map_file}; if this launch ends first, that goes on and reports to {log}")
    code = builder.wait()
    said = log.read_text(errors="replace").strip()
    shutil.rmtree(scratch)
    if code:
        cause = said.rpartition("\n")[2].removeprefix("dbv: error: ") or f"exit code {code}"
        raise InputError(f"no map was built: {cause}. {kept}")
    _say(said)


def _is_for_the_build(setting: str) -> bool:
    """The recording has one topic of each kind, or none. A stream's URL may hold a password."""
    return not (setting.endswith("_topic") or setting.startswith("source."))


def _say(text: str) -> None:
    with suppress(OSError):  # the terminal may have been closed
        os.write(sys.stderr.fileno(), os.fsencode(f"{text}\n"))
