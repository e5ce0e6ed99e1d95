"""Where the launch files, configs and models are, and the user's cache."""

from __future__ import annotations

import os
from pathlib import Path

from drive_by_vision.core.errors import InputError

_PACKAGE = __name__.partition(".")[0]


def share_folder() -> Path:
    """The checkout itself, or `share/drive_by_vision` of a pip or colcon install."""
    code = Path(__file__).resolve().parents[1]
    for folder in (code.parent, *(prefix / "share" / _PACKAGE for prefix in code.parents)):
        if (folder / "package.xml").is_file() and (folder / "launch").is_dir():
            return folder
    raise InputError(f"no share/{_PACKAGE} folder was installed with {code}; install it again")


def cache_folder() -> Path:
    """For what can be made again at any time."""
    caches = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    return Path(caches, "drive_by_vision")
