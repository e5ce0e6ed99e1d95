"""Small recordings for the tests. Picture number n is plain grey of level 10 n."""

from fractions import Fraction

import av
import cv2
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from drive_by_vision.recordings.bags.message_types import known_types

EPOCH = 1_700_000_000


def picture(number):
    return np.full((48, 64, 3), 10 * number, np.uint8)


def shown(frames):
    return [round(frame.image.mean() / 10) for frame in frames]


def encoded(image, suffix=".jpg"):
    return cv2.imencode(suffix, image)[1].tobytes()


def save_pictures(folder, names):
    folder.mkdir(parents=True, exist_ok=True)
    for number, name in enumerate(names):
        (folder / name).write_bytes(encoded(picture(number), name[name.rfind(".") :].lower()))
    return folder


def save_video(path, times, *, images=None, rotation=0, tags=None, options=None):
    with av.open(str(path), "w", options=options) as container:
        container.metadata.update(tags or {})
        stream = container.add_stream("libx264", rate=10)
        stream.width, stream.height = 64, 48
        stream.codec_context.time_base = Fraction(1, 1000)
        if rotation:
            stream.set_display_rotation(rotation)
        for number, time in enumerate(times):
            image = picture(number % 25) if images is None else images[number]
            frame = av.VideoFrame.from_ndarray(image, format="bgr24")
            frame.pts, frame.time_base = round(time * 1000), Fraction(1, 1000)
            container.mux(stream.encode(frame))
        container.mux(stream.encode())
    return path


def message(kind, stamp=0.0, *, types=None, **fields):
    """A message of zeros but for `fields`, in whose names `__` goes one level down."""
    built = _zeros(types or known_types(), kind.replace("/", "/msg/"))
    if hasattr(built, "header"):
        built.header.stamp.sec, built.header.stamp.nanosec = divmod(round(stamp * 1e9), 10**9)
    for name, value in fields.items():
        *parents, last = name.split("__")
        target = built
        for parent in parents:
            target = getattr(target, parent)
        old = getattr(target, last)
        setattr(target, last, np.array(value, old.dtype) if isinstance(old, np.ndarray) else value)
    return built


def _zeros(types, kind):
    values = {}
    for name, (node, detail) in types.fielddefs[kind][1]:
        if node.name == "BASE":
            values[name] = "" if detail[0] == "string" else 0
        elif node.name == "NAME":
            values[name] = _zeros(types, detail)
        else:
            values[name] = np.zeros(detail[1], detail[0][1][0])
    return types.types[kind](**values)


def image_message(number, stamp=0.0, *, encoding="bgr8", types=None):
    data = picture(number).ravel()
    layout = {"width": 64, "height": 48, "step": 192, "encoding": encoding}
    return message("sensor_msgs/Image", stamp, types=types, data=data, **layout)


def jpeg_message(number, stamp=0.0):
    data = np.frombuffer(encoded(picture(number)), np.uint8)
    return message("sensor_msgs/CompressedImage", stamp, format="jpeg", data=data)


def cdr(built):
    return bytes(known_types().serialize_cdr(built, built.__msgtype__))


def save_bag(path, rows, *, storage="MCAP", compression=None):
    """Rows are (topic, seconds on the recorder's clock, message)."""
    if storage == "ROS1":
        writer, types = rosbag1.Writer(path), get_typestore(Stores.ROS1_NOETIC)
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
        types = known_types()
    if compression:
        writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
    serialize = types.serialize_ros1 if storage == "ROS1" else types.serialize_cdr
    with writer:
        links = {}
        for topic, time, built in rows:
            if topic not in links:
                links[topic] = writer.add_connection(topic, built.__msgtype__, typestore=types)
            writer.write(links[topic], round(time * 1e9), serialize(built, built.__msgtype__))
    return path
