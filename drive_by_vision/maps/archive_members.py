"""Parts of a map file that are read later, and checked when they are.

They keep the file open, so a map that is replaced meanwhile stays what it was. It is not mapped
into memory, because a file that is then cut short kills the process with no word of why.
"""

from __future__ import annotations

import io
import os
import struct
import weakref
import zipfile
import zlib
from collections.abc import Iterable

import numpy as np

from drive_by_vision.core.arrays import Array
from drive_by_vision.core.errors import InputError

_LOCAL_HEADER = struct.Struct("<26xHH")  # it ends in the lengths of the name and the extra field


class Member:
    """One file of the archive. With `later` it is left on disk, unless it was compressed."""

    def __init__(self, file: zipfile.ZipFile, name: str, *, later: bool) -> None:
        entry = file.getinfo(name)
        self.size, self._check, self._name = entry.file_size, entry.CRC, name
        self._path, self._held = file.filename, None
        if not later or entry.compress_type != zipfile.ZIP_STORED:
            self._held = file.read(name)
            return
        assert file.fp is not None
        self._handle = os.dup(file.fp.fileno())
        weakref.finalize(self, os.close, self._handle)
        header = os.pread(self._handle, _LOCAL_HEADER.size, entry.header_offset)
        self._start = entry.header_offset + len(header) + sum(_LOCAL_HEADER.unpack(header))

    def read(self, start: int, stop: int, check: int) -> bytes:
        """`check` is the CRC-32 that those bytes have to have."""
        if self._held is not None:
            data = self._held[start:stop]
        else:
            try:
                data = os.pread(self._handle, stop - start, self._start + start)
            except OSError as error:
                raise InputError(f"{self._path}: cannot be read: {error.strerror}") from error
        if zlib.crc32(data) != check:
            raise self.damage()
        return data

    def array(self) -> Array:
        try:
            data = io.BytesIO(self.read(0, self.size, self._check))
            values: Array = np.lib.format.read_array(data, allow_pickle=False)
        except ValueError as error:
            raise self.damage() from error
        return values

    def read_ahead(self, start: int, stop: int) -> None:
        """Asks the system to fetch those bytes, and does not wait for them."""
        if self._held is None and stop > start and hasattr(os, "posix_fadvise"):
            os.posix_fadvise(
                self._handle, self._start + start, stop - start, os.POSIX_FADV_WILLNEED
            )

    def damage(self) -> InputError:
        return InputError(
            f"{self._path}: the map is truncated or damaged (in {self._name}), "
            "or was written over while in use"
        )


class Records:
    """Byte strings that lie end to end in one member. Each has a checksum of its own."""

    def __init__(self, member: Member, ends: Array, checks: Array) -> None:
        self.member, self._bounds, self._checks = member, np.append(0, ends), checks
        self.sizes = np.diff(self._bounds)
        if ends.dtype.kind != "i" or ends.shape != checks.shape or (self.sizes < 0).any():
            raise ValueError("its list of records is out of order")
        if self._bounds[-1] != member.size:
            raise ValueError("its records do not add up")

    def __len__(self) -> int:
        return len(self.sizes)

    def read(self, row: int) -> bytes:
        return self.member.read(*self._span(row), self._checks.item(row))

    def read_ahead(self, rows: Iterable[int]) -> None:
        for row in rows:
            self.member.read_ahead(*self._span(row))

    def _span(self, row: int) -> tuple[int, int]:
        return self._bounds.item(row), self._bounds.item(row + 1)
