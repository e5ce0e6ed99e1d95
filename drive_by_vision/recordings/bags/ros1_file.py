"""A ROS 1 bag file."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from pathlib import Path

from rosbags.rosbag1 import Reader

from drive_by_vision.core.errors import InputError
from drive_by_vision.recordings.bags.storage import RawMessage, Topic


# On damaged bytes the library lets the errors of struct, bz2 and lz4 through beside its own.
class Ros1File:
    kind = "ROS 1 bag"

    def __init__(self, path: Path) -> None:
        self._path = path
        self.damaged = False
        try:
            with Reader(path) as reader:
                self.topics = [
                    Topic(link.topic, link.msgtype, link.msgcount, link.msgdef.data)
                    for link in reader.connections
                ]
        except Exception as error:
            raise InputError(
                f"{path}: is a ROS 1 bag that is cut short or damaged ({error}); "
                "`rosbag reindex` may mend it"
            ) from error

    def messages(self, names: Collection[str]) -> Iterator[RawMessage]:
        try:
            with Reader(self._path) as reader:
                links = [link for link in reader.connections if link.topic in names]
                for link, time, data in reader.messages(links) if links else ():
                    yield RawMessage(link.topic, link.msgtype, time, data)
        except Exception:
            self.damaged = True
