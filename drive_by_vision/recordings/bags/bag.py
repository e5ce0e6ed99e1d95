"""A bag of one or several files, in any storage format."""

from __future__ import annotations

import logging
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from drive_by_vision.core.errors import InputError
from drive_by_vision.recordings.bags.files import ZSTD, files_in, missing_parts, open_storage
from drive_by_vision.recordings.bags.storage import RawMessage, Storage, Topic

_log = logging.getLogger(__name__)


class Bag:
    """metadata.yaml is not needed: a recorder that loses power never writes it."""

    def __init__(self, path: str | Path) -> None:
        self.path = Path(path)
        self.warnings: list[str] = []
        try:
            files = files_in(self.path) if self.path.is_dir() else [self.path]
            self._parts = self._opened(files)
        except OSError as error:
            raise InputError(f"{self.path}: cannot be read: {error.strerror}") from error
        self.kind = self._parts[0].kind
        self._is_ros1 = self.kind == "ROS 1 bag"
        self.topics: dict[str, Topic] = {}
        for topic in (topic for part in self._parts for topic in part.topics if topic.count):
            seen = self.topics.setdefault(topic.name, replace(topic, count=0))
            if seen.type == topic.type:
                self.topics[topic.name] = replace(seen, count=seen.count + topic.count)
        if not self.topics:
            cut = any(part.damaged for part in self._parts)
            cause = "is cut short before its first message" if cut else "holds no ROS messages"
            raise InputError(f"{self.path}: {cause}")
        self._warn_of_damage()
        if missing := missing_parts(self.path, files):
            self._warn(f"metadata.yaml lists parts that are missing: {', '.join(missing)}")

    def messages(self, topics: Collection[str]) -> Iterator[RawMessage]:
        """In the order and serialization they were written in, for `decode`."""
        for part in self._parts:
            for message in part.messages(topics):
                topic = self.topics.get(message.topic)
                if topic is None or topic.type != message.type:
                    continue
                if not self._is_ros1 and message.data[:4] == ZSTD:
                    message = message._replace(data=_inflated(message.data))
                yield message
        self._warn_of_damage()

    def decode(self, message: RawMessage) -> Any:
        """The message's fields, or None where its bytes do not fit its type."""
        try:
            types = self._types(message.topic)
            read = types.deserialize_ros1 if self._is_ros1 else types.deserialize_cdr
            return read(message.data, message.type)
        except Exception:  # the generated readers raise whatever bad bytes lead them to
            return None

    def first(self, topic: str) -> Any:
        return next(filter(None, map(self.decode, self.messages([topic]))), None)

    def _types(self, name: str) -> Any:
        from drive_by_vision.recordings.bags.message_types import known_types, types_defined_by

        topic = self.topics[name]
        if not self._is_ros1 and topic.type in known_types().types:
            return known_types()
        return types_defined_by(topic.definition, topic.type)

    def _opened(self, files: list[Path]) -> list[Storage]:
        parts = []
        for file in files:
            try:
                parts.append(open_storage(file))
            except InputError as error:
                if not parts:
                    raise
                self._warn(f"a part is left out: {error}")
        return parts

    def _warn_of_damage(self) -> None:
        if any(part.damaged for part in self._parts):
            self._warn("is cut short or damaged; the messages that are whole are read")

    def _warn(self, message: str) -> None:
        if message not in self.warnings:
            self.warnings.append(message)
            _log.warning("%s: %s", self.path, message)


def _inflated(data: bytes) -> bytes:
    import zstandard

    try:
        return zstandard.ZstdDecompressor().decompressobj().decompress(data)
    except zstandard.ZstdError:
        return b""
