"""`dbv calibrate intrinsics` and `mounting`, on boards ray-traced through known lenses."""

import contextlib
import io
import json
import math
import threading
from functools import cache
from http.server import BaseHTTPRequestHandler, HTTPServer

import cv2
import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from drive_by_vision.cli import main
from drive_by_vision.core.config import load_settings
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.hardware.calibration.config_file import save_settings

WIDTH, HEIGHT, SQUARE = 480, 360, 0.04
PINHOLE = Intrinsics(WIDTH, HEIGHT, 360, 360, 247.0, 173.0, (-0.25, 0.07, 0, 0, 0), "plumb_bob")
FISHEYE = Intrinsics(WIDTH, HEIGHT, 190, 190, 234.0, 184.0, (-0.03, 0.004, 0, 0), "equidistant")
both_lenses = pytest.mark.parametrize("lens", [PINHOLE, FISHEYE], ids=["pinhole", "fisheye"])


@cache
def rays(lens):
    """A unit ray through each quarter of each pixel, from the lens models' formulas alone."""
    v, u = np.mgrid[: 2 * HEIGHT, : 2 * WIDTH] / 2 - 0.25
    x, y = (u - lens.cx) / lens.fx, (v - lens.cy) / lens.fy
    radius = np.hypot(x, y)
    angles = np.linspace(0, 1.8 if lens.model == "equidistant" else 1.0, 2000)
    k = lens.distortion
    if lens.model == "equidistant":
        bent = angles * (1 + sum(k[i] * angles ** (2 * i + 2) for i in range(4)))
    else:
        flat = np.tan(angles)
        bent = flat * (1 + k[0] * flat**2 + k[1] * flat**4 + k[4] * flat**6)
    angle = np.interp(radius, bent, angles)
    sine = np.sin(angle) / radius
    return np.dstack([x * sine, y * sine, np.cos(angle)]).astype(np.float32)


def picture(lens, rotation, middle, seed=0):
    """A board of 10 by 7 squares; `rotation` and `middle` place it in the optical frame."""
    x, y, z = np.moveaxis(rays(lens) @ rotation.astype(np.float32), 2, 0)
    eye = (-middle @ rotation / SQUARE).astype(np.float32)
    with np.errstate(all="ignore"):
        depth = -eye[2] / z
        x, y = eye[0] + depth * x + 5, eye[1] + depth * y + 3.5
    print_ = np.full((9, 12), 225, np.uint8)
    print_[1:-1, 1:-1] = 30 + 195 * (np.indices((7, 10)).sum(axis=0) % 2)
    print_ = np.kron(print_, np.ones((32, 32), np.uint8))
    x[depth < 0] = -9
    fine = cv2.remap(print_, x * 32 + 31.5, y * 32 + 31.5, cv2.INTER_LINEAR, borderValue=120)
    grey = cv2.resize(cv2.GaussianBlur(fine, (0, 0), 1), None, None, 0.5, 0.5, cv2.INTER_AREA)
    noisy = grey + np.random.default_rng(seed).normal(0, 2, grey.shape)
    return cv2.cvtColor(noisy.clip(0, 255).astype(np.uint8), cv2.COLOR_GRAY2BGR)


@cache
def waved(lens, tilt=0.45, seed=5):
    """Twelve views of a board that is held all over the picture."""
    random, pictures = np.random.default_rng(seed), []
    wide = lens.model == "equidistant"
    for across in (-1, -0.35, 0.35, 1):
        for down in (-1, 0, 1):
            towards = np.array([down * 0.24, across * 0.36, 0]) * (1.8 if wide else 1)
            aim = Rotation.from_rotvec(towards)
            held = aim * Rotation.from_rotvec(random.uniform(-tilt, tilt, 3) * [1, 1, 0.3])
            middle = aim.apply([0, 0, 0.42 if wide else 0.75])
            pictures.append(picture(lens, held.as_matrix() if tilt else np.eye(3), middle))
    return pictures


def on_the_ground(lens, height, pitch, gap, *, roll=0.0, yaw=0.0):
    """The nearest row of inner corners is `gap` ahead of the lens."""
    optical_axes = np.array([[0, 0, 1], [-1, 0, 0], [0, -1, 0]])
    camera = Rotation.from_euler("ZYX", [yaw, pitch, roll]).as_matrix() @ optical_axes
    board = np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 1]])
    return picture(lens, camera.T @ board, camera.T @ [gap + 2.5 * SQUARE, 0.01, -height])


def folder_of(pictures, folder):
    folder.mkdir()
    for number, image in enumerate(pictures):
        cv2.imwrite(str(folder / f"{number}.jpg"), image)
    return folder


def write_lens(config, lens):
    values = {
        "camera.hfov": 2 * math.atan(WIDTH / 2 / lens.fx),
        "camera.centre_x": (lens.cx - 239.5) / WIDTH,
        "camera.centre_y": (lens.cy - 179.5) / WIDTH,
        "camera.distortion_model": lens.model,
        "camera.distortion": lens.distortion,
    }
    save_settings(config, values)


@pytest.fixture
def config(tmp_path):
    return tmp_path / "car.yaml"


@pytest.fixture
def calibrate(config, monkeypatch, capsys):
    def calibrate(*words, typed=""):
        monkeypatch.setattr("sys.stdin", io.StringIO(typed))
        code = main(["calibrate", *map(str, words), "--config", str(config)])
        return code, *capsys.readouterr()

    return calibrate


def assert_sees_like(config, lens):
    found = Intrinsics.from_settings(load_settings(config).camera, WIDTH, HEIGHT)
    assert found.model == lens.model
    assert (found.fx, found.cx, found.cy) == pytest.approx((lens.fx, lens.cx, lens.cy), abs=1)
    inside = np.s_[80:-80, 100:-100]
    assert np.linalg.norm(rays(found) - rays(lens), axis=2)[inside].max() < math.radians(0.5)


@both_lenses
def test_all_finds_the_lens_and_then_the_mounting(calibrate, config, tmp_path, lens):
    save_settings(config, {"servo.port": str(tmp_path / "no board")})
    pictures = folder_of([*waved(lens), np.zeros((HEIGHT, WIDTH, 3))], tmp_path / "waved")
    (pictures / "empty.jpg").touch()
    cv2.imwrite(str(tmp_path / "ground.png"), on_the_ground(lens, 0.2, 0.35, 0.27))
    sources = ("--pictures", pictures, "--ground-pictures", tmp_path / "ground.png")
    code, out, err = calibrate("all", *sources, "--json", typed="n\nn\n0.04\n40\n45\n0,45\n")
    assert code == 0, err
    assert "degrees" not in err
    assert_sees_like(config, lens)
    camera = load_settings(config).camera
    assert (camera.height, camera.forward) == pytest.approx((0.2, 0.18), abs=0.004)
    assert camera.pitch == pytest.approx(0.35, abs=0.01)
    assert json.loads(out)["camera.hfov"] == camera.hfov


def test_intrinsics_from_a_video(calibrate, config, tmp_path):
    video = tmp_path / "waved.avi"
    writer = cv2.VideoWriter(str(video), cv2.VideoWriter_fourcc(*"MJPG"), 10, (WIDTH, HEIGHT))
    for image in waved(PINHOLE):
        writer.write(image)
    writer.release()
    code, _, err = calibrate(
        "intrinsics", "--pictures", video, "--lens", "pinhole", "--corners=6x9"
    )
    assert code == 0, err
    assert_sees_like(config, PINHOLE)


@both_lenses
def test_mounting_of_a_low_level_camera(calibrate, config, tmp_path, lens):
    write_lens(config, lens)
    cv2.imwrite(str(tmp_path / "ground.jpg"), on_the_ground(lens, 0.13, 0.03, 0.37))
    code, _, err = calibrate("mounting", "--pictures", tmp_path / "ground.jpg", typed="40\n0.6\n")
    assert code == 0, err
    camera = load_settings(config).camera
    found = camera.height, camera.pitch, camera.forward
    assert found == pytest.approx((0.13, 0.03, 0.23), abs=0.004)


def test_mounting_from_a_live_stream_warns_of_a_crooked_camera(calibrate, config):
    jpeg = cv2.imencode(".jpg", on_the_ground(PINHOLE, 0.25, 0.5, 0.3, roll=0.06, yaw=0.09))[1]

    class Camera(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.send_header("Content-Type", "multipart/x-mixed-replace; boundary=next")
            self.end_headers()
            head = b"--next\r\nContent-Type: image/jpeg\r\nContent-Length: %d\r\n\r\n" % jpeg.size
            with contextlib.suppress(ConnectionError):
                while not done.wait(0.03):
                    self.wfile.write(head + jpeg.tobytes() + b"\r\n")

    write_lens(config, PINHOLE)
    done = threading.Event()
    with HTTPServer(("127.0.0.1", 0), Camera) as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        save_settings(config, {"source.device": f"http://127.0.0.1:{server.server_port}/"})
        code, _, err = calibrate("mounting", typed="y\n40\n0.4\n")
        done.set()
        server.shutdown()
    assert code == 0, err
    assert "rolled by 3." in err
    assert "degrees left of the board" in err
    camera = load_settings(config).camera
    assert (camera.height, camera.pitch, camera.forward) == pytest.approx(
        (0.25, 0.5, 0.1), abs=0.004
    )


@pytest.mark.parametrize(
    ("pictures", "flags", "words"),
    [
        (lambda: waved(PINHOLE)[:2], ["--corners", "7x5"], "no whole board of 7x5"),
        (lambda: waved(PINHOLE)[4:5] * 9, [], "in 1 different positions"),
        (lambda: waved(PINHOLE, tilt=0), ["--lens", "pinhole"], "tilt it"),
        (lambda: [waved(PINHOLE)[4], waved(PINHOLE)[4][:-8]], [], "differ in size"),
        (
            lambda: [cv2.resize(image, (640, 360)) for image in waved(PINHOLE)],
            ["--lens", "pinhole"],
            "unstretched",
        ),
    ],
    ids=["miscounted", "one view", "never tilted", "two sizes", "stretched"],
)
def test_pictures_that_cannot_give_a_lens_write_nothing(
    calibrate, config, tmp_path, pictures, flags, words
):
    folder = folder_of(pictures(), tmp_path / "pictures")
    code, _, err = calibrate("intrinsics", "--pictures", folder, *flags)
    assert (code, config.exists()) == (2, False)
    assert words in err


def test_a_mounting_is_refused_for_a_waved_board_or_the_wrong_lens(calibrate, config, tmp_path):
    write_lens(config, PINHOLE)
    for name, pictures, words in [
        ("waved", waved(PINHOLE)[3:6], "must lie still"),
        ("fisheye", [on_the_ground(FISHEYE, 0.2, 0.5, 0.1)], "calibrate the intrinsics first"),
    ]:
        folder = folder_of(pictures, tmp_path / name)
        code, _, err = calibrate("mounting", "--pictures", folder, typed="40\n0.4\n")
        assert code == 2
        assert words in err
    assert load_settings(config).camera.height == 0
