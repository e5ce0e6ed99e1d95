"""From a Donkeycar's myconfig.py to a shipped config, and the settings that differ from it."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any, NamedTuple

from drive_by_vision.cli.init.python_constants import Computed, commented_constants, constants
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.text import MEGABYTE, read_text
from drive_by_vision.hardware.pwm.pca9685 import count_length

# Donkeycar's own, for a file that has lost its comments and its config.py.
_DEFAULTS = {
    "CAMERA_TYPE": "PICAM",
    "CAMERA_INDEX": 0,
    "CAMERA_HFLIP": False,
    "CAMERA_VFLIP": False,
    "CSIC_CAM_GSTREAMER_FLIP_PARM": 0,
    "PCA9685_I2C_ADDR": 0x40,
    "PCA9685_I2C_BUSNUM": None,
    "STEERING_CHANNEL": 1,
    "THROTTLE_CHANNEL": 0,
    "PWM_STEERING_PIN": "PCA9685.1:40.1",
    "PWM_THROTTLE_PIN": "PCA9685.1:40.0",
    "PWM_STEERING_SCALE": 1.0,
    "PWM_THROTTLE_SCALE": 1.0,
    "PWM_STEERING_INVERTED": False,
    "PWM_THROTTLE_INVERTED": False,
    "STEERING_LEFT_PWM": 460,
    "STEERING_RIGHT_PWM": 290,
    "THROTTLE_FORWARD_PWM": 500,
    "THROTTLE_STOPPED_PWM": 370,
    "MM1_SERIAL_PORT": "/dev/serial0",
    "MM1_STEERING_MID": 1500,
    "MM1_STOPPED_PWM": 1500,
    "MM1_MAX_FORWARD": 2000,
    "VESC_SERIAL_PORT": "/dev/ttyACM0",
    "VESC_BAUDRATE": 115200,
    "VESC_MAX_SPEED_PERCENT": 0.2,
    "VESC_STEERING_SCALE": 0.5,
    "VESC_STEERING_OFFSET": 0.5,
}
_TRAIN, _PINS = "DRIVE_TRAIN_TYPE", "PWM_STEERING_THROTTLE"
_NEUTRALS = {_PINS, "THROTTLE_STOPPED_PWM", "MM1_STOPPED_PWM"}
_PIN = re.compile(r"PCA9685\.(\d{1,3}):(?:0x)?([0-9a-fA-F]{2})\.(\d{1,2})")
_FREQUENCY = 60.0  # Hz, at which its pulses are counted
_USUAL_THROTTLE, _USUAL_DEAD_BAND = 110.0, 40.0  # us from neutral
_ROBOHAT_TRAVEL = 300.0  # us; its own ends are 1000 and 2000, whatever the linkage bears


class Translation(NamedTuple):
    car: str
    values: dict[str, Any]
    notes: list[str]


class _Config:
    def __init__(self, path: Path, values: dict[str, Any]) -> None:
        self.path, self.values = path, values

    def get(self, name: str, *kinds: type) -> Any:
        value = self.values[name]
        if isinstance(value, Computed):
            raise InputError(f"{value.place}: {name} is computed; write its value there")
        if not isinstance(value, kinds):
            raise InputError(f"{self.path}: {name} cannot be {value!r:.60}")
        return value

    def number(self, name: str) -> float:
        if not abs(value := self.get(name, int, float)) < 1e7:
            raise InputError(f"{self.path}: {name} is out of range")
        return float(value)

    def flag(self, name: str) -> bool:
        return bool(self.get(name, int))


def files_of(path: Path) -> tuple[Path, Path]:
    """myconfig.py, which may be given by its folder, and the config.py beside it."""
    path = path / "myconfig.py" if path.is_dir() else path
    return path, path.with_name("config.py")


def _in_comments(text: str, path: Path, own: dict[str, Any]) -> dict[str, Any]:
    """A stale neutral would make every stop a throttle, so of that none is picked."""
    found = commented_constants(text, path)
    for name in found.keys() & _NEUTRALS - own.keys():
        if any(value != found[name][0] for value in found[name]):
            raise InputError(f"{path}: comments disagree on {name}; take the # off the right one")
    return {name: values[-1] for name, values in found.items()}


def translate(path: Path) -> Translation:
    path, beside = files_of(path)
    text = read_text(path, limit=MEGABYTE)
    own = constants(text, path)
    # Donkeycar reads config.py first. The comments in myconfig.py began as a copy of it.
    if beside.is_file():
        defaults = constants(read_text(beside, limit=MEGABYTE), beside)
    else:
        defaults = _in_comments(text, path, own)
    if not (own | defaults).keys() & {*_DEFAULTS, _TRAIN, _PINS}:
        raise InputError(f"{path}: has none of a Donkeycar's settings")
    has_pins = (own | defaults).keys() & {_PINS, "PWM_STEERING_PIN", "PWM_THROTTLE_PIN"}
    usual = _DEFAULTS | {_TRAIN: _PINS if has_pins else "I2C_SERVO"}
    config = _Config(path, usual | defaults | own)
    if (train := config.get(_TRAIN, str)) not in _TRAINS:
        raise InputError(
            f"{path}: {_TRAIN} {train!r:.60} cannot be driven from here, only "
            f"{', '.join(_TRAINS)}; `dbv init --list` names the other boards"
        )
    car, values, notes = _TRAINS[train](config)
    if train == _PINS and _PINS in config.values:
        ignored = sorted(own.keys() & config.values[_PINS].keys())
        notes += [
            f"{name} is outside {_PINS}, so it is ignored, as in Donkeycar" for name in ignored
        ]
    if "servo.throttle_neutral" in values and not (beside.is_file() or own.keys() & _NEUTRALS):
        notes.append(
            "The ESC's neutral comes from a comment or from Donkeycar's default, and may drive the "
            "car: keep its wheels off the ground until dbv calibrate throttle has found it"
        )
    if device := _camera(config):
        values["source.device"] = device
    else:
        notes.append("Its camera, or the way that it is flipped, has no match: set source.device")
    return Translation(car, values, notes)


def _by_pins(config: _Config) -> Translation:
    """Since version 4.3. From 4.4 on, the names are keys of one dictionary."""
    if _PINS in config.values:
        config = _Config(config.path, _DEFAULTS | config.get(_PINS, dict))
    pins = []
    for part in ("STEERING", "THROTTLE"):
        name = config.get(f"PWM_{part}_PIN", str)
        if not (pin := _PIN.fullmatch(name)):
            raise InputError(
                f"{config.path}: PWM_{part}_PIN {name!r:.60} is not on a PCA9685; "
                "docs/hardware.md tells how to use a Raspberry Pi's own PWM pins"
            )
        if config.flag(f"PWM_{part}_INVERTED"):
            raise InputError(f"{config.path}: PWM_{part}_INVERTED: pulses cannot be inverted here")
        pins.append((int(pin[1]), int(pin[2], 16), int(pin[3])))
    (bus, address, steering), (*other_chip, throttle) = pins
    if other_chip != [bus, address]:
        raise InputError(f"{config.path}: the servo and the ESC must be on one PCA9685")
    scales = config.number("PWM_STEERING_SCALE"), config.number("PWM_THROTTLE_SCALE")
    values = _servo(config, bus, address, steering, scales[0]) | _esc(config, throttle, scales[1])
    return Translation("donkeycar_pca9685", values, [])


def _by_channels(config: _Config) -> Translation:
    is_usual_bus = config.values["PCA9685_I2C_BUSNUM"] is None
    bus = 1 if is_usual_bus else config.number("PCA9685_I2C_BUSNUM")
    address, channel = config.number("PCA9685_I2C_ADDR"), config.number("STEERING_CHANNEL")
    values = _servo(config, bus, address, channel, 1.0)
    if config.number("THROTTLE_STOPPED_PWM") != 0:
        values |= _esc(config, config.number("THROTTLE_CHANNEL"), 1.0)
        return Translation("donkeycar_pca9685", values, [])
    # Waveshare's fork, whose throttle is the duty cycle of H-bridges on a second chip.
    if "PCA9685_I2C_ADDR1" in config.values:
        values["servo.motor_address"] = config.number("PCA9685_I2C_ADDR1")
    return Translation("piracer", values, [])


def _pulse(config: _Config, name: str, scale: float) -> float:
    return int(config.number(name) * scale) * count_length(_FREQUENCY)


def _servo(
    config: _Config, bus: float, address: float, channel: float, scale: float
) -> dict[str, Any]:
    left, right = (_pulse(config, f"STEERING_{side}_PWM", scale) for side in ("LEFT", "RIGHT"))
    return {
        "servo.port": f"/dev/i2c-{bus:g}",
        "servo.i2c_address": address,
        "servo.steering_channel": channel,
        "servo.steering_centre": (left + right) / 2,
        "servo.steering_left": left,
        "servo.steering_right": right,
    }


def _esc(config: _Config, channel: float, scale: float) -> dict[str, Any]:
    pulses = (_pulse(config, f"THROTTLE_{name}_PWM", scale) for name in ("STOPPED", "FORWARD"))
    return {"servo.throttle_channel": channel} | _throttle(*pulses)


def _throttle(neutral: float, forward: float) -> dict[str, Any]:
    """Donkeycar knows no speeds, but its fullest throttle is a limit that the owner chose."""
    most = min(abs(forward - neutral), _USUAL_THROTTLE)
    return {
        "servo.throttle_neutral": neutral,
        "servo.throttle_inverted": forward < neutral,
        "servo.dead_band": min(most / 2, _USUAL_DEAD_BAND),
        "servo.curve_throttles": (most,),
    }


def _robohat(config: _Config) -> Translation:
    centre = config.number("MM1_STEERING_MID")
    values = {
        "servo.port": config.get("MM1_SERIAL_PORT", str),
        "servo.steering_centre": centre,
        "servo.steering_left": min(centre + _ROBOHAT_TRAVEL, 2000.0),
        "servo.steering_right": max(centre - _ROBOHAT_TRAVEL, 1000.0),
        **_throttle(config.number("MM1_STOPPED_PWM"), config.number("MM1_MAX_FORWARD")),
    }
    return Translation("donkeycar", values, [])


def _vesc(config: _Config) -> Translation:
    centre = 1000 + 1000 * config.number("VESC_STEERING_OFFSET")
    rightwards = 1000 * config.number("VESC_STEERING_SCALE")
    values = {
        "servo.protocol": "vesc",
        "servo.port": config.get("VESC_SERIAL_PORT", str),
        "servo.baud": config.number("VESC_BAUDRATE"),
        "servo.steering_centre": centre,
        "servo.steering_left": min(max(centre - rightwards, 1000.0), 2000.0),
        "servo.steering_right": min(max(centre + rightwards, 1000.0), 2000.0),
        "servo.left_angle": 0.0,
        "servo.right_angle": 0.0,
        "servo.throttle_inverted": config.number("VESC_MAX_SPEED_PERCENT") < 0,
    }
    note = (
        "VESC_MAX_SPEED_PERCENT is a duty cycle, and no speed: set vehicle.max_speed in its place"
    )
    return Translation("f1tenth", values, [note])


def _camera(config: _Config) -> str | None:
    kind = config.get("CAMERA_TYPE", str)
    if kind == "PICAM":
        flips = [f" --{axis}flip" for axis in "hv" if config.flag(f"CAMERA_{axis.upper()}FLIP")]
        return "".join(["rpicam:0", *flips])
    if kind == "CSIC" and not config.number("CSIC_CAM_GSTREAMER_FLIP_PARM"):
        return "jetson:0"
    if kind in ("WEBCAM", "CVCAM", "V4L"):
        return f"/dev/video{config.number('CAMERA_INDEX'):g}"
    return None


_TRAINS = {
    _PINS: _by_pins,
    "I2C_SERVO": _by_channels,
    "SERVO_ESC": _by_channels,
    "MM1": _robohat,
    "VESC": _vesc,
}
