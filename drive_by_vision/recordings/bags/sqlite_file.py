"""A rosbag2 sqlite3 file, read without ever writing to it."""

from __future__ import annotations

import sqlite3
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

from drive_by_vision.core.errors import InputError
from drive_by_vision.recordings.bags.storage import RawMessage, Topic


class SqliteFile:
    kind = "ROS 2 bag (sqlite3)"

    def __init__(self, path: Path) -> None:
        self._path = path
        self.damaged = False
        listed = list(self._rows("SELECT id, name, type FROM topics"))
        if self.damaged:
            raise InputError(f"{path}: is cut short, or an sqlite3 file that is not a ROS 2 bag")
        counts = Counter(number for (number,) in self._rows("SELECT topic_id FROM messages"))
        definitions = self._definitions()
        self._topics = {
            number: Topic(name, kind, counts[number], definitions.get(kind, ""))
            for number, name, kind in listed
        }
        self.topics = list(self._topics.values())

    def messages(self, names: Collection[str]) -> Iterator[RawMessage]:
        wanted = [number for number, topic in self._topics.items() if topic.name in names]
        query = (
            "SELECT topic_id, timestamp, data FROM messages "
            f"WHERE topic_id IN ({','.join('?' * len(wanted))}) ORDER BY id"
        )
        for number, time, data in self._rows(query, wanted):
            yield RawMessage(self._topics[number].name, self._topics[number].type, time, data)

    def _definitions(self) -> dict[str, str]:
        if not list(self._rows("SELECT 1 FROM sqlite_master WHERE name = 'message_definitions'")):
            return {}  # Humble stores none
        query = "SELECT topic_type, encoded_message_definition FROM message_definitions"
        return dict(self._rows(f"{query} WHERE encoding = 'ros2msg'"))

    def _rows(self, query: str, values: Collection[int] = ()) -> Iterator[Any]:
        # A recorder that was killed leaves its last messages in a log, which `immutable` ignores.
        has_log = self._path.with_name(f"{self._path.name}-wal").exists()
        address = f"{self._path.resolve().as_uri()}?{'mode=ro' if has_log else 'immutable=1'}"
        try:
            with closing(sqlite3.connect(address, uri=True, check_same_thread=False)) as database:
                # Without this, SQLite refuses even the intact pages of a file that was cut short.
                database.execute("PRAGMA writable_schema = ON")
                yield from database.execute(query, list(values))
        except sqlite3.Error:
            self.damaged = True
