"""`dbv init`, and the shipped configs against stand-ins that are wired as those cars are."""

import io
import os
from contextlib import closing

import pytest
from bridge_driving import run
from stand_in_boards import Car
from stand_in_pwm import (
    DONKEYCAR,
    StandInDeepRacer,
    StandInDuckiebot21,
    StandInJetRacer,
    StandInMotorHat,
    StandInPca9685,
    StandInWaveshare,
    StandInWaveshareJetBot,
)

from drive_by_vision.cli import main
from drive_by_vision.core.config import load_settings, value_of, with_values
from drive_by_vision.core.registry import BOARDS
from drive_by_vision.hardware import ServoBridge

COUNT = 4.08  # us
PINS = """PWM_STEERING_THROTTLE = {
    "PWM_STEERING_PIN": "PCA9685.7:41.3",  # servo
    "PWM_THROTTLE_PIN": "PCA9685.7:41.2",
    "STEERING_LEFT_PWM": 300,
    "STEERING_RIGHT_PWM": 440,
    "THROTTLE_FORWARD_PWM": 400,
    "THROTTLE_STOPPED_PWM": 380,
}
"""
COMMENTED = "".join(f"# {line}\n" for line in ["import os", *PINS.splitlines(), "Set it = so"])
FROM_PINS = {
    "servo.port": "/dev/i2c-7",
    "servo.i2c_address": 0x41,
    "servo.steering_channel": 3,
    "servo.throttle_channel": 2,
    "servo.steering_left": 300 * COUNT,
    "servo.steering_centre": 370 * COUNT,
    "servo.throttle_neutral": 380 * COUNT,
    "servo.curve_throttles": (20 * COUNT,),
    "source.device": "rpicam:0",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return tmp_path


def test_every_listed_car_gives_a_config_and_every_board_has_a_car(dbv):
    protocols = set()
    for car, description in dbv("init", "--list").items():
        assert len(description.split()) > 2
        dbv("init", "--car", car, "--config", f"{car}.yaml", "--wheelbase", "0,2")
        settings = load_settings(f"{car}.yaml")
        assert settings.vehicle.wheelbase == 0.2
        protocols.add(settings.servo.protocol)
    assert protocols == set(BOARDS)


@pytest.mark.parametrize(
    ("car", "kind", "body"),
    [
        ("jetracer_pca9685", StandInJetRacer, Car()),
        ("piracer_pro", StandInJetRacer, Car()),
        ("jetracer_waveshare", StandInWaveshare, Car()),
        ("piracer", StandInWaveshare, Car(centre=1367, left_gain=-900, right_gain=-900)),
        ("deepracer", StandInDeepRacer, Car(centre=1450, neutral=1446, forwards=-1)),
        ("jetbot", StandInWaveshareJetBot, Car()),
        ("duckiebot", StandInMotorHat, Car()),
        ("duckiebot_db21", StandInDuckiebot21, Car()),
    ],
)
def test_a_stock_car_goes_forwards_and_left(dbv, folder, car, kind, body):
    with kind(folder / "port", body) as board:
        dbv("init", "--car", car, "--port", board.port)
        text = (folder / "car.yaml").read_text().replace("/sys/class", str(board.root))
        (folder / "car.yaml").write_text(text)
        hurried = {"servo.arming_time": 0.05, "servo.timeout": 5}
        with closing(ServoBridge(with_values(load_settings("car.yaml"), hurried))) as bridge:
            run(bridge, (0.3, 0.2, 1.0), lambda: board.speed)
            assert board.speed > 0 and board.steering + board.output.yaw_rate > 0.1
        assert board.output.neutral and abs(board.steering) < 0.01


def test_it_asks_which_car_and_overwrites_only_when_told(dbv, folder, monkeypatch, capsys):
    monkeypatch.setattr("sys.stdin", io.StringIO("\ntank\nJetBot\n0.11\n"))
    assert main(["init"]) == 0
    assert "dbv calibrate steering --config car.yaml" in capsys.readouterr().out
    vehicle, before = load_settings("car.yaml").vehicle, (folder / "car.yaml").read_text()
    assert (vehicle.kind, vehicle.wheelbase) == ("differential", 0.11) and "# 0x60" in before
    assert "--overwrite" in dbv.refusal("init", "--car", "maestro")
    assert "input ended" in dbv.refusal("init", "--overwrite")
    assert "there are arduino" in dbv.refusal("init", "--overwrite", "--car", "../setup")
    assert "from 0.02" in dbv.refusal("init", "--overwrite", "--car=maestro", "--wheelbase=26")
    assert (folder / "car.yaml").read_text() == before and os.listdir() == ["car.yaml"]
    dbv("init", "--car", "maestro", "--overwrite")
    settings = load_settings("car.yaml")
    assert (settings.servo.protocol, settings.teleop.engage_button) == ("maestro", 6)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (PINS, FROM_PINS),
        (COMMENTED, FROM_PINS),
        (COMMENTED + "STEERING_LEFT_PWM = 500\n", FROM_PINS),
        (
            PINS + "PWM_STEERING_THROTTLE['PWM_STEERING_SCALE'] = 50 / 60\nCAMERA_VFLIP = True\n",
            {"servo.steering_left": 250 * COUNT, "source.device": "rpicam:0 --vflip"},
        ),
        (
            'PWM_THROTTLE_PIN = "PCA9685.1:40.5"\nTHROTTLE_FORWARD_PWM = 300\n',
            {"servo.throttle_channel": 5, "servo.throttle_inverted": True},
        ),
        (
            '# DRIVE_TRAIN_TYPE = "SERVO_ESC" # or MM1\n# STEERING_LEFT_PWM = 460\nMID = 380\n'
            "STEERING_LEFT_PWM = MID + 70\nPCA9685_I2C_BUSNUM = 0\nCAMERA_TYPE = 'CSIC'\n",
            {
                "servo.steering_left": 450 * COUNT,
                "servo.port": "/dev/i2c-0",
                "source.device": "jetson:0",
            },
        ),
        (
            "PCA9685_I2C_ADDR1 = 0x61\nTHROTTLE_STOPPED_PWM = 0\nTHROTTLE_FORWARD_PWM = 4095\n",
            {"servo.protocol": "pca9685_hbridge", "servo.motor_address": 0x61},
        ),
        (
            "DRIVE_TRAIN_TYPE = 'MM1'\nMM1_STEERING_MID = 1550\nMM1_SERIAL_PORT = '/dev/ttyS0'\n",
            {"servo.protocol": "robohat", "servo.steering_left": 1850, "servo.port": "/dev/ttyS0"},
        ),
        (
            "DRIVE_TRAIN_TYPE = 'VESC'\nVESC_STEERING_SCALE = -.3\nVESC_MAX_SPEED_PERCENT = -.2\n"
            "CAMERA_TYPE = 'WEBCAM'\nCAMERA_INDEX = 2\n",
            {
                "servo.protocol": "vesc",
                "servo.steering_left": 1800,
                "servo.throttle_inverted": True,
                "source.device": "/dev/video2",
            },
        ),
    ],
)
def test_each_style_of_myconfig_is_read(dbv, folder, text, expected):
    (folder / "myconfig.py").write_text(text, encoding="utf-8-sig", newline="\r\n")
    notes = dbv("init", "--myconfig", "myconfig.py")["notes"]
    assert ("is ignored" in "".join(notes)) == text.endswith("STEERING_LEFT_PWM = 500\n")
    for name, value in expected.items():
        assert value_of(load_settings("car.yaml"), name) == pytest.approx(value), name


def test_config_py_wins_over_comments_nothing_is_run_and_the_counts_stay(dbv, folder):
    (folder / "config.py").write_text("STEERING_LEFT_PWM = 455\nTHROTTLE_STOPPED_PWM = 360\n")
    own = "# STEERING_LEFT_PWM = 400\nTHROTTLE_STOPPED_PWM = 372\nX = open('ran', 'w')\n"
    (folder / "myconfig.py").write_text(own)
    with StandInPca9685(folder / "port", DONKEYCAR) as board:
        dbv("init", "--myconfig", folder, "--port", board.port)
        settings = with_values(load_settings("car.yaml"), {"servo.arming_time": 0})
        with closing(ServoBridge(settings)) as bridge:
            run(bridge, (0.0, 1.0), lambda: board.steering > 0.1)
            pulses = board.output.steering_pulse, board.output.throttle
    assert pulses == pytest.approx((455 * COUNT, 372 * COUNT))
    assert not (folder / "ran").exists()


def test_a_pi_5_gets_the_uart_on_its_header(dbv, folder):
    (folder / "serial0").symlink_to("ttyAMA10")
    (folder / "myconfig.py").write_text("DRIVE_TRAIN_TYPE = 'MM1'\nMM1_SERIAL_PORT = 'serial0'\n")
    assert "uart0=on" in dbv("init", "--myconfig", folder)["notes"][-1]
    assert load_settings("car.yaml").servo.port == "/dev/ttyAMA0"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("print('hello')\n", "none of a Donkeycar's settings"),
        ("A = 1\n STEERING_LEFT_PWM = 400\n", "line 2: is not valid Python"),
        ("A = 1\nSTEERING_LEFT_PWM = int(input())\n", "line 2: STEERING_LEFT_PWM is computed"),
        ("STEERING_LEFT_PWM = 400\nif A:\n    STEERING_LEFT_PWM = 410\n", "is computed"),
        (PINS + "PWM_STEERING_THROTTLE.update(A)\n", "line 9: PWM_STEERING_THROTTLE is computed"),
        ("# THROTTLE_STOPPED_PWM = 370\n# THROTTLE_STOPPED_PWM = 410\n", "comments disagree"),
        ("from other import *\n", "may set anything"),
        ("STEERING_LEFT_PWM = 'left'\n", "cannot be 'left'"),
        ("STEERING_LEFT_PWM = 1e999\n", "out of range"),
        ("STEERING_LEFT_PWM = 4000\n", "must be from 500 to 2500"),
        ("DRIVE_TRAIN_TYPE = 'DC_TWO_WHEEL'\n", "cannot be driven from here"),
        ("PWM_STEERING_PIN = 'PIGPIO.BCM.13'\n", "not on a PCA9685"),
        ("PWM_STEERING_PIN = 'PCA9685.1:41.1'\n", "on one PCA9685"),
        (PINS.replace("}", "'PWM_THROTTLE_INVERTED': True}"), "cannot be inverted"),
        pytest.param("#" * 1_000_001, "larger than the limit", id="huge"),
    ],
)
def test_a_myconfig_that_cannot_be_trusted_is_refused(dbv, folder, text, words):
    (folder / "myconfig.py").write_text(text)
    assert words in dbv.refusal("init", "--myconfig", "myconfig.py")
    assert os.listdir() == ["myconfig.py"]


def test_a_guessed_neutral_is_named_and_myconfig_is_never_the_output(dbv, folder):
    (folder / "myconfig.py").write_text(COMMENTED)
    assert "off the ground" in dbv("init", "--myconfig", ".")["notes"][0]
    dbv.refusal("init", "--myconfig", ".", "--config", "myconfig.py", "--overwrite")
    assert (folder / "myconfig.py").read_text() == COMMENTED
