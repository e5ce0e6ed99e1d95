"""An MCAP file, whole or cut short at any byte."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection, Iterator
from pathlib import Path

from mcap.reader import SeekingReader
from mcap.records import Channel, Chunk, McapRecord, Message, Schema
from mcap.stream_reader import StreamReader, breakup_chunk
from mcap.summary import Summary

from drive_by_vision.recordings.bags.storage import RawMessage, Topic

_MAGIC = b"\x89MCAP0\r\n"


# On damaged bytes the library raises its own errors and those of struct, zstd and lz4, with no
# common base; hence the wide `except` clauses.
class McapFile:
    kind = "ROS 2 bag (MCAP)"

    def __init__(self, path: Path) -> None:
        self._path = path
        self.damaged = False
        summary = self._summary()
        if summary and summary.statistics and summary.channels and summary.schemas:
            schemas, channels = summary.schemas, summary.channels
            counts = Counter(summary.statistics.channel_message_counts)
        else:
            schemas, channels, counts = self._census()
        self._channels = {
            number: Topic(
                channel.topic,
                schema.name,
                counts[number],
                schema.data.decode(errors="replace") if schema.encoding == "ros2msg" else "",
            )
            for number, channel in channels.items()
            if channel.message_encoding == "cdr" and (schema := schemas.get(channel.schema_id))
        }
        self.topics = list(self._channels.values())

    def messages(self, names: Collection[str]) -> Iterator[RawMessage]:
        for record in self._records():
            if isinstance(record, Message):
                topic = self._channels.get(record.channel_id)
                if topic and topic.name in names:
                    yield RawMessage(topic.name, topic.type, record.log_time, record.data)

    def _summary(self) -> Summary | None:
        with self._path.open("rb") as file:
            try:
                file.seek(-len(_MAGIC), 2)
                if file.read() != _MAGIC:
                    return None
                file.seek(0)
                return SeekingReader(file).get_summary()
            except Exception:
                return None

    def _census(self) -> tuple[dict[int, Schema], dict[int, Channel], Counter[int]]:
        schemas: dict[int, Schema] = {}
        channels: dict[int, Channel] = {}
        counts: Counter[int] = Counter()
        for record in self._records():
            if isinstance(record, Schema):
                schemas.setdefault(record.id, record)  # the copy in a cut summary may be garbled
            elif isinstance(record, Channel):
                channels.setdefault(record.id, record)
            elif isinstance(record, Message):
                counts[record.channel_id] += 1
        return schemas, channels, counts

    def _records(self) -> Iterator[McapRecord]:
        size = self._path.stat().st_size
        with self._path.open("rb") as file:
            try:
                for record in StreamReader(file, emit_chunks=True, record_size_limit=size).records:
                    yield from self._unpacked(record) if isinstance(record, Chunk) else [record]
            except Exception:
                self.damaged = True

    def _unpacked(self, chunk: Chunk) -> list[McapRecord]:
        try:
            return breakup_chunk(chunk, validate_crc=True)
        except Exception:
            self.damaged = True
            return []
