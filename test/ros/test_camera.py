import http.server
import os
import pty
import shutil
import signal
import subprocess
import sys
import threading
import time
import tty
from contextlib import closing
from pathlib import Path

import cv2
import numpy as np
import psutil
import pytest
import stand_in_rpicam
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


def picture_of(capture):
    return wait_for(capture.take, 60).image


def child(name):
    (one,) = (one for one in psutil.Process().children() if one.name() == name)
    return one


def test_a_gstreamer_pipeline_is_read_and_started_anew_when_it_hangs():
    device = (
        "gst:videotestsrc is-live=true pattern=solid-color foreground-color=0xfffa7800 "
        "! 'video/x-raw, format=BGRx, width=322, height=240'"
    )
    with closing(Capture(SourceSettings(device=device, timeout=0.5), lambda: None)) as capture:
        image = picture_of(capture)
        assert image.shape == (240, 322, 3) and image[9, 9] == pytest.approx(ORANGE, abs=6)
        (hung := child("gst-launch-1.0")).send_signal(signal.SIGSTOP)
        wait_for(lambda: "gst:videotestsrc: stopped sending" in capture.problem, 60)
        wait_for(lambda: not hung.is_running() and not capture.problem, 60)
        last = child("gst-launch-1.0")
    wait_for(lambda: not last.is_running(), 60)


def test_a_pipeline_that_fails_is_reported_in_its_own_words():
    with closing(Capture(SourceSettings(device="gst:nosuchsrc"), lambda: None)) as capture:
        assert 'no element "nosuchsrc"' in wait_for(lambda: capture.problem, 60)


def test_a_jetson_gets_its_mode_and_a_bound_on_the_exposure(tmp_path, monkeypatch):
    """The real GStreamer runs the pipeline, with its own elements in place of NVIDIA's two."""
    wrapper = tmp_path / "gst-launch-1.0"
    wrapper.write_text(
        f"""#!/bin/sh
printf '%s\\n' "$@" >"$0.args"
echo "GST_ARGUS: Creating output stream"
exec {shutil.which("gst-launch-1.0")} $(sed -e 's/nvarguscamerasrc/videotestsrc is-live=true/' \\
    -e '/^sensor-/d; /^exposuretimerange=/d; s/(memory:NVMM)//; s/nvvidconv/identity/' "$0.args")
"""
    )
    wrapper.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    source = SourceSettings(device="jetson:1 sensor-mode=3", width=328, height=246, exposure=0.005)
    with closing(Capture(source, lambda: None)) as capture:
        assert picture_of(capture).shape == (246, 328, 3)
    words = (tmp_path / "gst-launch-1.0.args").read_text().splitlines()
    assert words[2:5] == ["sensor-id=1", "exposuretimerange=34000 5000000", "sensor-mode=3"]


def test_a_pi_camera_is_read_through_rpicam_vid(stream, tmp_path, monkeypatch):
    for name, value in stand_in_rpicam.install(tmp_path, stream.url).items():
        monkeypatch.setenv(name, value)
    source = SourceSettings(device="rpicam:0 --rotation 180 --quality 70", exposure=0.004)
    with closing(Capture(source, lambda: None)) as capture:
        assert picture_of(capture).mean() == pytest.approx(LIVE, abs=1)
    arguments = (tmp_path / "rpicam-vid.args").read_text()
    for expected in ("--timeout 0", "--shutter 4000", "--framerate 30", "--rotation 180"):
        assert expected in arguments
    with closing(Capture(SourceSettings(device="rpicam:1"), lambda: None)) as capture:
        assert "selected camera is not available" in wait_for(lambda: capture.problem, 60)


@pytest.mark.parametrize(
    ("device", "cause"),
    [
        ("rpicam:", "give the camera's number"),
        ("rpicam:0", "needs rpicam-vid; run: sudo apt install"),
        ("gst:", "give a pipeline"),
        ("gst:v4l2src ! appsink drop=true", "with no sink"),
        ("gst:v4l2src ! 'video/x-raw", "quote"),
    ],
)
def test_a_bad_camera_program_is_refused(monkeypatch, device, cause):
    monkeypatch.setenv("PATH", "")
    with pytest.raises(InputError, match=cause):
        Capture(SourceSettings(device=device), lambda: None)


READ_A_WEBCAM = """
import os, sys, threading, time
from drive_by_vision.core.settings.source import SourceSettings
from drive_by_vision.hardware.camera import Capture

def say(line):
    os.write(1, f"{line}\\n".encode())

def report():
    while not time.sleep(0.02):
        say(capture.problem)

source = SourceSettings(device=sys.argv[1], exposure=0.004, timeout=0.5)
capture = Capture(source, lambda: say(f"grey {capture.take().image[0, 0, 0]}"))
threading.Thread(target=report, daemon=True).start()
sys.stdin.read()
capture.close()
"""


@pytest.mark.parametrize("opencv_waits", [None, "600"], ids=["opened anew", "stuck for good"])
def test_a_webcam_that_falls_silent_is_reported_and_does_not_hold_up_the_end(
    tmp_path, opencv_waits
):
    shim, said = tmp_path / "v4l2.so", tmp_path / "said"
    source = Path(stand_in_rpicam.__file__).with_name("stand_in_v4l2.cpp")
    subprocess.run(["g++", "-shared", "-fPIC", "-o", shim, source, "-ldl"], check=True)
    sensor, device = pty.openpty()
    tty.setraw(device)
    variable = "OPENCV_VIDEOIO_V4L_SELECT_TIMEOUT"
    environment = {name: value for name, value in os.environ.items() if name != variable}
    environment |= {"LD_PRELOAD": str(shim)} | ({variable: opencv_waits} if opencv_waits else {})

    def shows(grey):
        os.write(sensor, bytes([grey]))
        time.sleep(0.03)
        return f"grey {grey}" in said.read_text()

    command = [sys.executable, "-c", READ_A_WEBCAM, os.ttyname(device)]
    with said.open("wb") as output:
        reader = subprocess.Popen(command, env=environment, stdin=subprocess.PIPE, stdout=output)
    try:
        wait_for(lambda: shows(LIVE), 60)
        assert {"may slow down 0", "manual 1", "exposure 4000 us"} < set(
            said.read_text().splitlines()
        )
        starts = said.read_text().count("streaming")
        wait_for(lambda: "stopped sending" in said.read_text(), 60)
        if not opencv_waits:
            wait_for(lambda: said.read_text().count("streaming") > starts, 9)  # OpenCV's is 10 s
            wait_for(lambda: shows(OLD), 60)
        reader.stdin.close()
        assert reader.wait(60) == 0
    finally:
        reader.kill()
        os.close(sensor)
        os.close(device)
