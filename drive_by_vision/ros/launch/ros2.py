"""Handing a launch file to the real `ros2 launch`, however this package was installed."""

from __future__ import annotations

import hashlib
import os
import shlex
import shutil
import sys
from collections.abc import Mapping
from pathlib import Path

from drive_by_vision.core.files import replacing
from drive_by_vision.core.share import cache_folder, share_folder
from drive_by_vision.ros import NODES, PACKAGE


def ros2_launch_command(
    path: Path, arguments: Mapping[str, str]
) -> tuple[list[str], dict[str, str]] | None:
    """The command and its environment, or None where ROS has no `ros2` command."""
    ros2 = shutil.which("ros2")
    if ros2 is None:
        return None
    prefixes = filter(None, [str(_ament_prefix()), os.environ.get("AMENT_PREFIX_PATH")])
    # `ros2 launch` refuses an empty value, which here means the same as none.
    words = [f"{name}:={value}" for name, value in arguments.items() if value]
    environment = {**os.environ, "AMENT_PREFIX_PATH": os.pathsep.join(prefixes)}
    return [ros2, "launch", str(path.absolute()), *words], environment


def _ament_prefix() -> Path:
    """An install prefix that leads to this very code and Python: pip makes no lib/<package>."""
    share = share_folder()
    key = hashlib.sha256(os.fsencode(f"{sys.executable}\n{share}")).hexdigest()[:12]
    prefix = cache_folder() / f"ament-{key}"
    with replacing(prefix / "share/ament_index/resource_index/packages" / PACKAGE) as marker:
        marker.touch()
    if not (prefix / "share" / PACKAGE).is_symlink():
        (prefix / "share" / PACKAGE).symlink_to(share)
    for node in NODES:
        command = shlex.join([sys.executable, "-m", f"{PACKAGE}.nodes", node])
        with replacing(prefix / "lib" / PACKAGE / f"dbv_{node}") as script:
            script.write_text(f'#!/bin/sh\nexec {command} "$@"\n')
            script.chmod(0o755)
    return prefix
