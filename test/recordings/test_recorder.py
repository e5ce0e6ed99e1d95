import subprocess
import sys
import time
from pathlib import Path

import pytest
from recording_samples import EPOCH, cdr, jpeg_message, shown
from rosbags.highlevel import AnyReader

from drive_by_vision.core.errors import InputError
from drive_by_vision.recordings import Bag, BagRecorder, open_drive

JPEG = "sensor_msgs/msg/CompressedImage"


def record(recorder, numbers):
    for n in numbers:
        recorder.write("/image", JPEG, (EPOCH + n) * 10**9, cdr(jpeg_message(n, EPOCH + n)))


def wait_for_frames(path, count):
    for _ in range(400):
        try:
            if open_drive(path).frame_count == count:
                return
        except InputError:
            pass
        time.sleep(0.05)
    pytest.fail(f"{count} frames never reached {path}")


@pytest.mark.parametrize("name", ["run", "run.mcap"])
def test_another_reader_accepts_the_bag(tmp_path, name):
    with BagRecorder(tmp_path / name) as recorder:
        record(recorder, range(3))
    with AnyReader([tmp_path / name]) as reader:
        read = [reader.deserialize(data, link.msgtype) for link, _, data in reader.messages()]
    assert [image.header.stamp.sec - EPOCH for image in read] == [0, 1, 2]
    drive = open_drive(tmp_path / name)
    assert (shown(drive), drive.warnings) == ([0, 1, 2], [])
    with pytest.raises(InputError, match="exists already"):
        BagRecorder(tmp_path / name)
    assert shown(open_drive(tmp_path / name)) == [0, 1, 2]


def test_messages_of_an_unknown_type_are_kept(tmp_path):
    with BagRecorder(tmp_path / "run.mcap") as recorder:
        recorder.write("/late", "my_msgs/msg/Own", 20, b"\0\1\0\0b")
        recorder.write("/early", "my_msgs/msg/Own", 10, b"\0\1\0\0a")
    assert list(Bag(tmp_path / "run.mcap").messages(["/early", "/late"])) == [
        ("/late", "my_msgs/msg/Own", 20, b"\0\1\0\0b"),
        ("/early", "my_msgs/msg/Own", 10, b"\0\1\0\0a"),
    ]


@pytest.mark.parametrize("tail", [b"", bytes(500)], ids=["cut", "zero-filled"])
def test_a_file_cut_anywhere_keeps_what_was_flushed(tmp_path, tail):
    path, flushed = tmp_path / "run.mcap", {}
    with BagRecorder(path) as recorder:
        for count in (2, 4):
            record(recorder, range(count - 2, count))
            wait_for_frames(path, count)
            flushed[path.stat().st_size] = count
    whole = path.read_bytes()
    for size in range(0, len(whole), 13):
        path.write_bytes(whole[:size] + tail)
        safe = max((count for end, count in flushed.items() if end <= size), default=0)
        try:
            drive = open_drive(path)
        except InputError as error:
            assert not safe and "run.mcap" in str(error)
        else:
            assert shown(drive) == list(range(max(safe, drive.frame_count)))
            assert "cut short" in drive.warnings[0]


def test_a_killed_recorder_leaves_a_drive(tmp_path):
    code = (
        "import sys, test_recorder as t;"
        "recorder = t.BagRecorder(sys.argv[1]); t.record(recorder, range(5)); input()"
    )
    here = Path(__file__).parent
    code = f"import sys; sys.path += {[str(here), str(here.parent / 'support')]!r}; {code}"
    command = [sys.executable, "-c", code, str(tmp_path / "run")]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as process:
        try:
            wait_for_frames(tmp_path / "run", 5)
        finally:
            process.kill()
    drive = open_drive(tmp_path / "run")
    assert shown(drive) == [0, 1, 2, 3, 4] and "cut short" in drive.warnings[0]


def test_messages_serialized_by_rclpy(tmp_path):
    from rclpy.serialization import serialize_message
    from sensor_msgs.msg import Image

    image = Image(width=2, height=1, step=8, encoding="rgb8", data=bytes([1, 2, 3, 4, 5, 6, 0, 0]))
    with BagRecorder(tmp_path / "run") as recorder:
        recorder.write("/image", "sensor_msgs/msg/Image", 1, serialize_message(image))
    (frame,) = open_drive(tmp_path / "run")
    assert frame.image.tolist() == [[[3, 2, 1], [6, 5, 4]]]
