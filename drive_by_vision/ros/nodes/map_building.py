"""`dbv teach` at the end of a recording, in a process that outlives an impatient launcher."""

from __future__ import annotations

import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from contextlib import suppress
from pathlib import Path

from drive_by_vision.core.config import as_parameter_file
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import check_writable
from drive_by_vision.core.settings import Settings
from drive_by_vision.ros import PACKAGE


def map_to_teach(settings: Settings) -> Path:
    if not settings.map:
        raise InputError("no map was given; add map:=FILE, the name of the map to build")
    check_writable(path := Path(settings.map))
    if path.exists():
        raise InputError(f"{path}: exists already; teach to a new name, or move it away")
    return path


def build_map_from(recording: Path, map_file: Path, settings: Settings) -> None:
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
            [sys.executable, "-m", PACKAGE, *words, "--config", str(config)],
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
