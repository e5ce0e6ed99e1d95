"""The board, the steering servo and the motor. `dbv calibrate` measures most of these."""

from __future__ import annotations

from dataclasses import dataclass

from drive_by_vision.core.registry import BOARDS, BoardEntry
from drive_by_vision.core.settings.declaration import setting

FULL_THROTTLE = 500.0  # us from neutral. On an H-bridge it stands for a duty cycle of 100%
SENSORLESS_ERPM = 1500.0  # below it, a stock VESC may turn a motor without sensors blindly
_PULSE = (500, 2500)
_I2C_ADDRESS = (0x40, 0x7F)


@dataclass(frozen=True)
class ServoSettings:
    protocol: str = setting("maestro", "The board", choices=tuple(BOARDS))
    port: str = setting(
        "/dev/ttyACM0", "The board's serial port, its I2C bus, or the PWM chip's folder in /sys"
    )
    baud: int = setting(115200, "Speed of the port; USB boards ignore it", bounds=(9600, 4_000_000))
    rate: float = setting(
        50.0, "Outputs sent per second; a RoboHAT gets at most 30", unit="Hz", bounds=(10, 100)
    )
    timeout: float = setting(
        0.2,
        "A command older than this gives neutral, and so does a PWM board's bridge that hangs",
        unit="s",
        bounds=(0.02, 5),
    )
    arming_time: float = setting(
        2.0, "Neutral is held this long after connecting or a board fault", unit="s", bounds=(0, 30)
    )

    steering_centre: float = setting(
        1500.0, "Pulse that drives straight (the trim)", unit="us", bounds=_PULSE
    )
    steering_left: float = setting(
        1800.0,
        "Pulse at full left. Which end is larger sets the polarity",
        unit="us",
        bounds=_PULSE,
    )
    steering_right: float = setting(1200.0, "Pulse at full right", unit="us", bounds=_PULSE)
    left_angle: float = setting(
        0.0, "Wheel angle at full left; 0 means vehicle.max_steering", unit="rad", bounds=(0, 1.4)
    )
    right_angle: float = setting(
        0.0, "Wheel angle at full right; 0 means vehicle.max_steering", unit="rad", bounds=(0, 1.4)
    )

    throttle_inverted: bool = setting(False, "Shorter pulses, or negative ERPM, drive forwards")
    allow_reverse: bool = setting(False, "A negative speed drives backwards; otherwise it stops")

    throttle_neutral: float = setting(
        1500.0, "Pulse at which the ESC rests and arms", unit="us", bounds=_PULSE
    )
    dead_band: float = setting(
        40.0, "Distance from neutral at which the car starts to move", unit="us", bounds=(0, 400)
    )
    curve_speeds: tuple[float, ...] = setting(
        (2.0,), "Rising speeds, one for each of curve_throttles", unit="m/s"
    )
    curve_throttles: tuple[float, ...] = setting(
        (140.0,),
        "Distances from neutral that give curve_speeds. The last is never exceeded. "
        "On an H-bridge, 500 is full power",
        unit="us",
    )
    esc: str = setting(
        "brake_then_reverse",
        "What the ESC does with a backward pulse; `direct` (crawler mode) reverses at once",
        choices=("brake_then_reverse", "direct"),
    )
    brake: float = setting(
        0.0,
        "Distance from neutral of the one brake pulse on stopping; 0 coasts",
        unit="us",
        bounds=(0, 500),
    )
    brake_time: float = setting(0.4, "Length of the brake pulse", unit="s", bounds=(0.1, 3))

    steering_channel: int = setting(0, "Maestro or PWM channel of the servo", bounds=(0, 23))
    throttle_channel: int = setting(1, "Maestro or PWM channel of the ESC", bounds=(0, 23))

    pwm_frequency: float = setting(
        50.0, "Pulses per second from a PCA9685 or sysfs PWM", unit="Hz", bounds=(40, 330)
    )
    i2c_address: int = setting(
        0x40, "Of the PCA9685 that has the servo; 64 is 0x40", bounds=_I2C_ADDRESS
    )
    motor_address: int = setting(
        0x60, "Of the PCA9685 that has the H-bridges; 96 is 0x60", bounds=_I2C_ADDRESS
    )
    motor_wiring: str = setting(
        "adafruit",
        "Which of that chip's channels go to the H-bridges",
        choices=("adafruit", "jetbot", "waveshare", "duckiebot_db21"),
    )
    right_inverted: bool = setting(False, "H-bridges: the right motor runs against the left one")
    motors_swapped: bool = setting(False, "H-bridges: each motor is on the other's terminals")
    forward_gpio: str = setting(
        "", "`duckiebot_db21`: the /sys folder of the line that runs the second motor forwards"
    )
    backward_gpio: str = setting("", "The same, backwards")
    enable_gpio: str = setting(
        "", "sysfs PWM: the /sys folder of a line that must be low for the outputs to work"
    )

    erpm_per_speed: float = setting(
        4614.0, "VESC electrical RPM at 1 m/s", unit="ERPM s/m", bounds=(10, 200_000)
    )
    min_erpm: float = setting(
        900.0,
        "The slowest that the VESC holds steadily; slower commands are raised to it. "
        "A motor without sensors needs 1500 or more",
        unit="ERPM",
        bounds=(0, 20_000),
    )
    brake_current: float = setting(
        5.0, "How hard the VESC brakes at zero speed", unit="A", bounds=(0.1, 200)
    )

    receiver_dead_band: float = setting(
        40.0, "RoboHAT: a stick this near its middle is at rest", unit="us", bounds=(5, 300)
    )
    receiver_timeout: float = setting(
        0.5,
        "RoboHAT: pulses that stay exactly the same this long mean a lost transmitter",
        unit="s",
        bounds=(0.1, 10),
    )

    @property
    def board(self) -> BoardEntry:
        return BOARDS[self.protocol]
