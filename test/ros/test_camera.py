import http.server
import threading
import time

import cv2
import numpy as np
import pytest
from node_graphs import node, started
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, CompressedImage, Image
from stand_in_boards import wait_for

from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings.source import SourceSettings
from drive_by_vision.hardware.camera import Capture
from drive_by_vision.ros.transport.images import read_image
from drive_by_vision.vision.ros_images import decode_lens

ORANGE, LIVE, OLD = (0, 120, 250), 200, 50


def write_video(path, frames, size=(640, 480)):
    writer = cv2.VideoWriter(str(path), cv2.VideoWriter_fourcc(*"MJPG"), 10, size)
    for _ in range(frames):
        writer.write(np.full((size[1], size[0], 3), ORANGE, np.uint8))
    writer.release()
    return str(path)


class Stream(http.server.ThreadingHTTPServer):
    """An MJPEG camera. Set `backlog` for a stall that ends in a burst of old frames."""

    def __init__(self):
        super().__init__(("127.0.0.1", 0), StreamHandler)
        self.url = f"http://127.0.0.1:{self.server_port}/video"
        self.online, self.backlog, self.bursts = True, 0, 0
        threading.Thread(target=self.serve_forever, daemon=True).start()


class StreamHandler(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        server = self.server
        try:
            self.send_response(200 if server.online else 503)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
            self.end_headers()
            while server.online:
                if server.backlog:
                    time.sleep(1.5)
                    for _ in range(2):  # a network, or a busy computer, breaks a burst up
                        self.wfile.write(self.part(OLD) * (server.backlog // 2))
                        time.sleep(0.04)
                    server.backlog, server.bursts = 0, server.bursts + 1
                self.wfile.write(self.part(LIVE))
                time.sleep(0.04)
        except OSError:
            pass

    def part(self, grey):
        jpeg = cv2.imencode(".jpg", np.full((120, 160, 3), grey, np.uint8))[1].tobytes()
        head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
        return head.encode() + jpeg + b"\r\n"

    def log_message(self, *_):
        pass


@pytest.fixture
def stream():
    with Stream() as server:
        yield server
        server.online = False
        server.shutdown()


def test_large_frames_reach_a_best_effort_subscriber_with_their_lens(tmp_path, environment, probe):
    video = write_video(tmp_path / "a video.avi", 10, (1280, 720))
    raw = probe.listen(Image, "/car/camera/image_raw", qos_profile_sensor_data)
    jpeg = probe.listen(CompressedImage, "/car/camera/image_raw/compressed")
    info = probe.listen(CameraInfo, "/car/camera/camera_info")
    parameters = {"source.device": video, "source.loop": True, "camera.hfov": 1}
    with started(environment, node("camera", parameters, namespace="car")) as graph:
        graph.wait_for(lambda: len(raw) > 12 and jpeg and info and probe.says("/car/camera"))
    for message in (raw[-1], jpeg[-1]):
        assert read_image(message).shape == (720, 1280, 3)
        assert read_image(message)[9, 9] == pytest.approx(ORANGE, abs=6)
    assert decode_lens(info[0], "image_raw").fx == pytest.approx(640 / np.tan(0.5))
    assert raw[-3].header.stamp in [message.header.stamp for message in info]


def test_a_stream_that_goes_away_is_reported_and_opened_again(stream, environment, probe):
    frames = probe.listen(Image, "camera/image_raw")
    info = probe.listen(CameraInfo, "camera/camera_info")
    with started(environment, node("camera", {"source.device": stream.url + "?key=abc"})) as graph:
        graph.wait_for(lambda: frames and info)
        assert decode_lens(info[0], "image_raw") is None  # nobody has described this lens
        stream.online = False
        graph.wait_for(lambda: "cannot be opened" in probe.says("/camera"))
        assert "abc" not in probe.says("/camera")
        frames.clear()
        stream.online = True
        graph.wait_for(lambda: len(frames) > 3 and "160x120" in probe.says("/camera"))


def test_frames_held_up_by_a_stall_are_not_served(stream):
    greys = []
    source = SourceSettings(device=stream.url, timeout=10.0)
    capture = Capture(source, lambda: greys.append(int(capture.take().image.mean().round())))
    try:
        wait_for(lambda: len(greys) > 10, 60)
        stream.backlog = 30
        wait_for(lambda: stream.bursts, 60)
        seen = len(greys)
        wait_for(lambda: len(greys) > seen + 10, 60)
    finally:
        capture.close()
    assert set(greys) == {LIVE}


def test_a_file_ends_and_says_so(tmp_path):
    capture = Capture(SourceSettings(device=write_video(tmp_path / "v.avi", 5)), lambda: None)
    wait_for(lambda: "has ended" in capture.problem, 60)
    assert capture.take().image.shape == (480, 640, 3)
    assert capture.take() is None


@pytest.mark.parametrize(("content", "cause"), [(None, "no such"), (b"", "not a video")])
def test_a_bad_file_is_refused(tmp_path, content, cause):
    if content is not None:
        (tmp_path / "v.mp4").write_bytes(content)
    with pytest.raises(InputError, match=f"v.mp4: .*{cause}"):
        Capture(SourceSettings(device=str(tmp_path / "v.mp4")), lambda: None)
