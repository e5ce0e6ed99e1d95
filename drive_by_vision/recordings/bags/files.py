"""Which files make up a bag, and which storage format each is in."""

from __future__ import annotations

import re
import shutil
import tempfile
import weakref
from pathlib import Path

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import read_text
from drive_by_vision.recordings.bags.storage import Storage
from drive_by_vision.recordings.pictures import visible_entries

ZSTD = b"\x28\xb5\x2f\xfd"
_MCAP, _SQLITE, _ROS1 = b"\x89MCAP", b"SQLite format 3", b"#ROSBAG"
_BAG_NAME = re.compile(r"(.*?)(?:_(\d+))?\.(mcap|db3|bag)(\.zstd|\.active)?", re.IGNORECASE)


def is_bag(path: Path) -> bool:
    if path.is_dir():
        return any(_BAG_NAME.fullmatch(file.name) for file in visible_entries(path))
    return bool(_BAG_NAME.fullmatch(path.name)) or _start(path).startswith((_MCAP, _ROS1))


def open_storage(file: Path) -> Storage:
    if not _start(file).startswith(ZSTD):
        return _storage(file)
    import zstandard

    copy = Path(tempfile.mkdtemp(prefix="dbv-bag-")) / file.stem
    try:
        with file.open("rb") as packed, copy.open("wb") as plain:
            zstandard.ZstdDecompressor().copy_stream(packed, plain)
        storage = _storage(copy)
    except BaseException as error:
        shutil.rmtree(copy.parent)
        if isinstance(error, zstandard.ZstdError | OSError | InputError):
            raise InputError(f"{file}: cannot be unpacked: {error}") from error
        raise
    weakref.finalize(storage, shutil.rmtree, copy.parent, ignore_errors=True)
    return storage


def missing_parts(folder: Path, files: list[Path]) -> list[str]:
    """The numbers of the parts that metadata.yaml lists and the folder lacks."""
    try:
        listing = read_text(folder / "metadata.yaml", lossy=True)
    except InputError:
        return []
    listed = {int(number) for number in re.findall(r"_(\d+)\.(?:mcap|db3)", listing)}
    present = {_number(file) for file in files}
    return [str(number) for number in sorted(listed) if number not in present and len(listed) > 1]


def files_in(folder: Path) -> list[Path]:
    found = [file for file in visible_entries(folder) if _BAG_NAME.fullmatch(file.name)]
    # `ros2 bag play` leaves an unpacked copy beside a compressed file.
    files = [file for file in found if file.with_suffix("") not in found]
    if not files:
        raise InputError(f"{folder}: holds no .mcap, .db3 or .bag file")
    numbers = {_number(file) for file in files}
    # ROS 1 puts a new date in the name of each part.
    patterns = {re.sub(r"\d+", "", file.name).removesuffix(".zstd") for file in files}
    if len(files) > 1 and (None in numbers or len(numbers) < len(files) or len(patterns) > 1):
        names = ", ".join(file.name for file in files[:8])
        raise InputError(f"{folder}: holds several bags; give one of them: {names}")
    return files


def _number(file: Path) -> int | None:
    match = _BAG_NAME.fullmatch(file.name)
    return int(match[2]) if match and match[2] else None


def _start(file: Path) -> bytes:
    with file.open("rb") as opened:
        return opened.read(16)


def _storage(file: Path) -> Storage:
    start = _start(file)
    if start.startswith(_MCAP):
        from drive_by_vision.recordings.bags.mcap_file import McapFile

        return McapFile(file)
    if start.startswith(_SQLITE):
        from drive_by_vision.recordings.bags.sqlite_file import SqliteFile

        return SqliteFile(file)
    if start.startswith(_ROS1):
        from drive_by_vision.recordings.bags.ros1_file import Ros1File

        return Ros1File(file)
    cause = "is cut short, or not an MCAP, sqlite3 or ROS 1 bag" if start else "is empty"
    raise InputError(f"{file}: {cause}")
