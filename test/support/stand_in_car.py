"""A simulated car in real time: an MJPEG stream as its camera, and wheels that obey a board.

The world is a process of its own, so that drawing it does not upset the board's timing.
"""

import http.server
import multiprocessing
import threading
import time
from contextlib import closing, suppress
from types import SimpleNamespace

import cv2
from sensor_msgs.msg import Joy

from drive_by_vision.core.config import load_settings
from drive_by_vision.maps.storage import save_map
from drive_by_vision.recordings import open_drive
from drive_by_vision.sim import Simulation, record_drive
from drive_by_vision.teach import teach

CAMERA_MODES = ("working", "frozen", "covered", "silent", "at 3 Hz")
_CAR = {
    "vehicle.max_speed": 2.5,
    "camera.height": 0.16,
    "camera.forward": 0.2,
    "camera.pitch": 0.1,
    "camera.hfov": 1.4,
    "sim.seed": 7,
    "sim.route": 2,
    "sim.duration": 4,
}


def write_config(path, *changes):
    values = dict(_CAR)
    for change in changes:
        values |= change
    lines = (f"    {name}: {value}\n" for name, value in values.items())
    path.write_text("/**:\n  ros__parameters:\n" + "".join(lines))
    return path


def teach_short_route(folder, *changes):
    """A short route in a town: its map, and what a scorer needs."""
    settings = load_settings(write_config(folder / "car.yaml", *changes))
    path = record_drive(settings, folder / "drive")
    save_map(
        teach([open_drive(folder / "drive", settings)], settings, landmarks=False),
        folder / "a.dbvmap",
    )
    with closing(Simulation(settings)) as world:
        return SimpleNamespace(map=folder / "a.dbvmap", path=path, lane_width=world.lane_width)


class StandInCar:
    """Set `camera` to one of CAMERA_MODES.

    `driven` is the true distance since it was put down, and `pose` the true pose. Both are for
    scoring, and for a stand-in person who steers.
    """

    def __init__(self, config, board):
        self.camera = "working"
        self._board = board
        processes = multiprocessing.get_context("spawn")
        self._pipe, far_end = processes.Pipe()
        self._world = processes.Process(target=_run_world, args=(config, far_end), daemon=True)
        self._world.start()
        far_end.close()
        self.url = f"http://127.0.0.1:{self._pipe.recv()}/video"
        self.driven, self.pose, self._put_down, self._closing = 0.0, None, [], False
        self._thread = threading.Thread(target=self._answer, daemon=True)
        self._thread.start()

    def put_down(self, share):
        self._put_down.append(share)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._closing = True
        self._thread.join()
        self._pipe.close()
        self._world.join()

    def _answer(self):
        while not self._closing:
            self.driven, self.pose = self._pipe.recv()
            share = self._put_down.pop() if self._put_down else None
            self._pipe.send((self._board.speed, self._board.steering, self.camera, share))


class StandInGamepad:
    """Repeats its state 20 times a second, as joy_node does, and falls silent when unplugged."""

    def __init__(self, probe, topic="joy"):
        self.plugged_in = True
        self.set()
        self._publisher = probe.node.create_publisher(Joy, topic, 10)
        probe.node.create_timer(0.05, self._send)

    def set(self, push=0.0, turn=0.0, dead_man=False, engage=False):
        buttons = [0, 0, 0, 0, int(dead_man), 0, 0, int(engage)]
        self._state = Joy(axes=[float(turn), float(push), 1.0], buttons=buttons)

    def _send(self):
        if self.plugged_in:
            self._publisher.publish(self._state)


class _Stream(http.server.BaseHTTPRequestHandler):
    def do_GET(self):
        self.send_response(200)
        self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=frame")
        self.end_headers()
        with suppress(OSError):
            while True:
                with self.server.new_frame:
                    self.server.new_frame.wait()
                    jpeg = self.server.jpeg
                head = f"--frame\r\nContent-Type: image/jpeg\r\nContent-Length: {len(jpeg)}\r\n\r\n"
                self.wfile.write(head.encode() + jpeg + b"\r\n")

    def log_message(self, *_):
        pass


def _run_world(config, pipe):
    cv2.setNumThreads(1)
    world = Simulation(load_settings(config))
    picture = world.image()
    server = http.server.ThreadingHTTPServer(("127.0.0.1", 0), _Stream)
    server.new_frame = threading.Condition()
    threading.Thread(target=server.serve_forever, daemon=True).start()
    pipe.send(server.server_port)
    began, slow_due, driven = time.monotonic(), 0.0, 0.0
    with suppress(EOFError, OSError):
        while True:
            time.sleep(max(began + world.time + world.period - time.monotonic(), 0))
            pipe.send((driven, world.truth))
            speed, steering, camera, share = pipe.recv()
            if share is not None:
                world.put_down(share)
                driven = 0.0
            while began + world.time + world.period <= time.monotonic():
                world.step(speed, steering)
                driven += world.measured_speed * world.period
            if camera == "silent" or (camera == "at 3 Hz" and world.time < slow_due):
                continue
            slow_due = (slow_due if camera == "at 3 Hz" else world.time) + 1 / 3
            if camera != "frozen":
                picture = world.image() // (100 if camera == "covered" else 1)
            with server.new_frame:
                server.jpeg = cv2.imencode(".jpg", picture)[1].tobytes()
                server.new_frame.notify_all()
