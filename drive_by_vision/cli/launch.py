"""Run a launch file: with `ros2 launch` where ROS is installed, else with a small runner.

examples:
  dbv launch repeat map:=yard.dbvmap config:=car.yaml
  dbv launch sim --show-args
"""

from __future__ import annotations

import argparse
import os
import signal
import sys
import time
from collections.abc import Sequence

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.files import share_folder
from drive_by_vision.ros.launch import (
    Description,
    Graph,
    find_launch_file,
    read_description,
    ros2_launch_command,
)
from drive_by_vision.ros.launch.description import own_files
from drive_by_vision.ros.process import END_SIGNALS


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.usage = "%(prog)s [-h] [--show-args] [--no-ros2] FILE [name:=value ...]"
    parser.add_argument("file", metavar="FILE", help=f"a path, or one of {', '.join(own_files())}")
    # With "*", argparse takes none of them once a flag follows FILE.
    parser.add_argument("arguments", nargs="+", default=[], metavar="name:=value").required = False
    parser.add_argument("--show-args", action="store_true", help="list the file's arguments")
    parser.add_argument("--no-ros2", action="store_true", help="always use the small runner")


def run(args: argparse.Namespace) -> int:
    path, arguments = find_launch_file(args.file), _parse(args.arguments)
    if args.show_args:
        for name, meaning in read_description(path, arguments, skip_foreign=True).arguments.items():
            print(f"{name:<19}{meaning}")
        return 0
    handover = None if args.no_ros2 else ros2_launch_command(path, arguments)
    if handover is not None:
        if path.resolve().parent == (share_folder() / "launch").resolve():
            from drive_by_vision.ros.launch.preflight import check_before_launch  # NumPy

            # Reading it refuses a misspelt argument, which `ros2 launch` would ignore.
            check_before_launch(read_description(path, arguments, skip_foreign=True))
        command, environment = handover
        os.execve(command[0], command, environment)
    return _supervise(read_description(path, arguments))


def _parse(words: Sequence[str]) -> dict[str, str]:
    arguments = {}
    for word in words:
        name, mark, value = word.partition(":=")
        if not (name and mark):
            raise InputError(f"'{word}' is not a launch argument; write name:=value")
        # A shell leaves ~ alone after `:=`.
        arguments[name] = os.path.expanduser(value) if value.startswith("~/") else value
    return arguments


def _supervise(description: Description) -> int:
    received: list[int] = []
    for number in END_SIGNALS:
        signal.signal(number, lambda number, _frame: received.append(number))
    crashed: set[str] = set()
    with Graph(description, os.environ, _say) as graph:
        over = False
        while not (received or over):
            time.sleep(0.05)
            over = graph.is_over()
            for name, code in graph.ended().items():
                if code not in (0, 2) and name not in crashed and not received:
                    crashed.add(name)
                    _say(f"dbv: {name} died with exit code {code}")
    if graph.mistake:
        raise InputError(graph.mistake)
    return 1 if crashed else 0


def _say(line: str) -> None:
    sys.stderr.write(line + "\n")
