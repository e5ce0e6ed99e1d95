"""Gazebo's transport, through its C interface, since conda-forge's Gazebo has no Python one."""

from __future__ import annotations

import ctypes
import shutil
import subprocess
import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

from google.protobuf import descriptor_pb2, message_factory

_Callback = ctypes.CFUNCTYPE(
    None, ctypes.c_void_p, ctypes.c_size_t, ctypes.c_char_p, ctypes.c_void_p
)


class Transport:
    """Of the Gazebo Harmonic whose `gz` is on the PATH. Callbacks come on Gazebo's own thread."""

    def __init__(self) -> None:
        if (command := shutil.which("gz")) is None:
            raise SystemExit("gz is not on the PATH; see docs/gazebo.md")
        prefix = Path(command).parents[1]
        self.types = _message_types(prefix)
        self._library = ctypes.CDLL(str(prefix / "lib/libgz-transport13.so"))
        self._library.gzTransportNodeCreate.restype = ctypes.c_void_p
        self._node = ctypes.c_void_p(self._library.gzTransportNodeCreate(None))
        self._callbacks: list[Any] = []  # C holds no reference to them

    def subscribe(self, topic: str, kind: str, callback: Callable[[Any], None]) -> None:
        def on_bytes(address: int, size: int, sent_as: bytes, _user_data: int) -> None:
            if sent_as.decode() == kind:
                callback(self.types[kind].FromString(ctypes.string_at(address, size)))

        self._callbacks.append(_Callback(on_bytes))
        self._library.gzTransportSubscribe(self._node, topic.encode(), self._callbacks[-1], None)

    def advertise(self, topic: str, kind: str) -> None:
        self._library.gzTransportAdvertise(self._node, topic.encode(), kind.encode())

    def publish(self, topic: str, message: Any) -> None:
        data, kind = message.SerializeToString(), message.DESCRIPTOR.full_name
        if b"\0" in data:
            raise ValueError("the C interface would end this message at its first zero byte")
        self._library.gzTransportPublish(self._node, topic.encode(), data, kind.encode())


def _message_types(prefix: Path) -> dict[str, Any]:
    folder = prefix / "share/gz/gz-msgs10/protos"
    sources = [
        f"gz/msgs/{name}.proto" for name in ("camera_info", "clock", "image", "pose_v", "twist")
    ]
    with tempfile.NamedTemporaryFile() as compiled:
        options = [f"-I{folder}", "--include_imports", f"--descriptor_set_out={compiled.name}"]
        subprocess.run([prefix / "bin/protoc", *options, *sources], check=True)
        files = descriptor_pb2.FileDescriptorSet.FromString(compiled.read()).file
    return dict(message_factory.GetMessages(files))
