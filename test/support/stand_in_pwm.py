"""Stand-in PCA9685 boards and sysfs PWM chips, which any process can reach. None has a failsafe.

They follow NXP's data sheet and the kernel's PWM interface, and share no code with the package.

    with StandInPca9685(tmp_path / "i2c-1") as board:
        settings = with_values(Settings(), board.settings)
        board.speed, board.steering, board.history    # as on the serial stand-ins
        board.output.throttle, board.output.steering_pulse    # us

This process reaches it, and so does any that is started meanwhile. Add `board.environment` to an
environment that was copied before.
"""

import contextlib
import errno
import json
import os
import select
import shutil
import socket
import time
from pathlib import Path

from stand_in_boards import Car, StandInBoard
from stand_in_kernel import sitecustomize as kernel


def fail(code):
    raise OSError(code, os.strerror(code))


class Pca9685Chip:
    def __init__(self, clock=25.0):
        self.clock = clock  # MHz; real ones are some percent off
        self.reset()

    def reset(self):
        self.registers = bytearray(256)
        self.registers[:6] = 0x11, 0x04, 0xE2, 0xE4, 0xE8, 0xE0
        self.registers[9:70:4] = [0x10] * 16  # every channel fully off
        self.registers[0xFE] = 0x1E
        self._halted = False

    @property
    def asleep(self):
        return bool(self.registers[0] & 0x10)

    @property
    def period(self):
        return 4096 * (self.registers[0xFE] + 1) / self.clock

    def duty(self, channel):
        on, off = (
            int.from_bytes(self.registers[at : at + 2], "little")
            for at in (6 + 4 * channel, 8 + 4 * channel)
        )
        if self.asleep or self._halted or off & 0x1000:
            return 0.0
        return 1.0 if on & 0x1000 else (off - on) % 4096 / 4096

    def pulse(self, channel):
        return self.duty(channel) * self.period or None

    def read(self, register, count):
        return [self.registers[at] for at in self._walk(register, count)]

    def write(self, register, data):
        for at, byte in zip(self._walk(register, len(data)), data, strict=True):
            if at == 0:
                self._set_mode(byte)
            elif at == 0xFE and self.asleep:
                self.registers[at] = max(byte, 3)
            elif at < 70:
                self.registers[at] = byte
                self._halted = self._halted and (at < 6 or self.asleep)
        self.registers[0] = self.registers[0] & 0x7F | 0x80 * self._halted

    def _set_mode(self, byte):
        """Channels that ran when it fell asleep stay off until a restart, or a new duty cycle."""
        if byte & 0x10 and any(map(self.duty, range(16))):
            self._halted = True
        elif byte & 0x80 and not self.asleep:
            self._halted = False
        self.registers[0] = byte

    def _walk(self, register, count):
        step = 1 if self.registers[0] & 0x20 else 0
        return [(register + step * index) % 256 for index in range(count)]


class StandInPwm(StandInBoard):
    """`unplug()` cuts the wires that carry commands. The outputs run on."""

    device = ""
    export_delay = 0.05  # s until udev has given an exported folder to the user

    def __init__(self, link, car=None, timeout=None):
        self.root = Path(f"{link}{kernel.SUFFIX}").resolve()
        shutil.rmtree(self.root, ignore_errors=True)
        (self.root / "gpio").mkdir(parents=True)
        (self.root / "gpio/export").touch()
        self.gpio, self._exported_at = {}, {}
        self.failing = 0  # transfers that noise will spoil
        self._server = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self._server.bind(kernel.socket_name(self.root))
        self._server.listen()
        self._paths = os.environ.get("PYTHONPATH", "")
        paths = filter(None, (str(Path(kernel.__file__).parent), self._paths))
        self.environment = {"PYTHONPATH": os.pathsep.join(paths)}
        os.environ.update(self.environment)
        kernel.install()
        Path(link).symlink_to(self.root / self.device)
        super().__init__(link, car, float("inf"))

    def plug_in(self):
        self._plugged_in = True

    def unplug(self):
        self._plugged_in = False

    def close(self):
        super().close()
        self._server.close()
        Path(self.port).unlink()
        kernel.install(False)
        os.environ["PYTHONPATH"] = self._paths

    def _run(self):
        lines = [self._server]
        while not self._stop.is_set():
            for line in select.select(lines, [], [], 0.005)[0]:
                if line is self._server:
                    lines.append(line.accept()[0])
                    continue
                lines.remove(line)
                with line, contextlib.suppress(ConnectionError):
                    if request := line.recv(4096):
                        line.send(json.dumps(self._answer(*json.loads(request))).encode())
            self.feed(b"")
        for line in lines[1:]:
            line.close()

    def _answer(self, name, *arguments):
        with self._lock:
            try:
                return 0, getattr(self, f"_{name}")(*arguments)
            except OSError as error:
                return error.errno, None
            finally:
                self._work(time.monotonic())

    def _work(self, now):
        self._steering_pulse, self._throttle = self._pulses()
        self._record()

    def _transfer(self):
        if self.failing:
            self.failing -= 1
            fail(errno.EIO)
        if not self._plugged_in:
            fail(errno.EREMOTEIO)

    def _store(self, name, text):
        file = self.root / name
        if file.name == "export":
            return self._export(file.parent, int(text))
        if time.monotonic() < self._exported_at.get(file.parent, 0) + self.export_delay:
            fail(errno.EACCES)
        if file.name == "direction":
            self.gpio[int(file.parent.name[4:])] = {"high": 1, "low": 0, "out": 0}[text]
            return None
        return self._apply(file, text)

    def _export(self, parent, number, files=("direction",)):
        folder = parent / f"{'gpio' if parent.name == 'gpio' else 'pwm'}{number}"
        if folder.exists():
            fail(errno.EBUSY)
        folder.mkdir()
        self._exported_at[folder] = time.monotonic()
        for name in files:
            (folder / name).touch()


class StandInPca9685(StandInPwm):
    """Wired as a Donkeycar: at 0x40, with the ESC on channel 0 and the servo on 1."""

    protocol, device = "pca9685", "i2c-1"
    addresses = (0x40,)
    wiring = (("steering_channel", 1), ("throttle_channel", 0), ("pwm_frequency", 60.0))
    steering_channel, throttle_channel = 1, 0

    @property
    def settings(self):
        return super().settings | {f"servo.{name}": value for name, value in self.wiring}

    def brown_out(self):
        with self._lock:
            for chip in self.chips.values():
                chip.reset()
            self._work(time.monotonic())

    def _power_on(self):
        (self.root / self.device).touch()
        self.chips = {address: Pca9685Chip() for address in self.addresses}
        self.owned_by_drivers = set()

    def _pulses(self):
        chip = self.chips[0x40]
        return chip.pulse(self.steering_channel), chip.pulse(self.throttle_channel)

    def _select(self, address):
        if address in self.owned_by_drivers:
            fail(errno.EBUSY)

    def _chip(self, address):
        self._transfer()
        return self.chips.get(address) or fail(errno.EREMOTEIO)

    def _i2c_read(self, address, register, count):
        return self._chip(address).read(register, count)

    def _i2c_write(self, address, register, data):
        self._chip(address).write(register, data)
        self.received += bytes([register, *data])


class StandInJetRacer(StandInPca9685):
    """NVIDIA's JetRacer and Waveshare's Pro kits have the servo on channel 0."""

    wiring = ()
    steering_channel, throttle_channel = 0, 1


class StandInMotorHat(StandInPca9685):
    """Adafruit's motor HAT at 0x60, as on a Duckiebot: a TB6612 with M1 left and M2 right."""

    protocol = "motor_hat"
    addresses, wiring = (0x60,), (("motor_wiring", "adafruit"),)

    @property
    def settings(self):
        return super().settings | {"vehicle.kind": "differential"}

    @property
    def yaw_rate(self):
        return self.output.yaw_rate

    def _inputs(self, duty):
        """PWM, IN1 and IN2 of each motor's H-bridge."""
        return (duty(8), duty(10), duty(9)), (duty(13), duty(11), duty(12))

    def _powers(self):
        return [pwm * (in1 - in2) for pwm, in1, in2 in self._inputs(self.chips[0x60].duty)]

    def _wheels(self):
        car = self.car
        left, right = (
            max(abs(power) * 500 - car.dead_band, 0) / car.throttle_gain * (1 if power > 0 else -1)
            for power in self._powers()[:: -1 if car.swapped else 1]
        )
        return left * car.forwards, right * car.forwards * car.right_forwards

    def _pulses(self):
        return None, sum(self._powers()) * 250

    def _motor(self, now):
        inputs = self._inputs(self.chips[0x60].duty)
        brakes = all(not pwm and (in1 or in2) for pwm, in1, in2 in inputs)
        return sum(self._wheels()) / 2, brakes, not any(self._powers())

    def _yaw_rate(self):
        left, right = self._wheels()
        return (right - left) / self.car.track


class StandInJetBot(StandInMotorHat):
    """The same HAT, with both motors wired backwards."""

    wiring = (("motor_wiring", "jetbot"),)

    def _inputs(self, duty):
        return [(pwm, in2, in1) for pwm, in1, in2 in super()._inputs(duty)]


class StandInWaveshareJetBot(StandInJetBot):
    """Its H-bridges take the power on their two inputs."""

    def _inputs(self, duty):
        return (1.0, duty(1), duty(0)), (1.0, duty(2), duty(3))


class StandInDuckiebot21(StandInMotorHat):
    """The right motor's direction comes from a Jetson Nano's header pins 33 and 31."""

    @property
    def wiring(self):
        lines = {"forward_gpio": 38, "backward_gpio": 200}
        folders = [(name, f"{self.root}/gpio/gpio{line}") for name, line in lines.items()]
        return ("motor_wiring", "duckiebot_db21"), *folders

    def _inputs(self, duty):
        return super()._inputs(duty)[0], (duty(13), self.gpio.get(38, 0), self.gpio.get(200, 0))


class StandInWaveshare(StandInMotorHat):
    """Waveshare's JetRacer: the servo on channel 0 at 0x40, and two rear motors at 0x60."""

    protocol = "pca9685_hbridge"
    addresses, wiring = (0x40, 0x60), (("motor_wiring", "waveshare"),)

    @property
    def settings(self):
        return super().settings | {"vehicle.kind": "ackermann"}

    def _inputs(self, duty):
        return (duty(7), duty(6), duty(5)), (duty(0), duty(1), duty(2))

    def _pulses(self):
        return self.chips[0x40].pulse(0), super()._pulses()[1]


class StandInSysfsPwm(StandInPwm):
    """A PWM chip of two channels, with the servo on 0 and the ESC on 1."""

    protocol, device = "sysfs_pwm", "pwmchip0"
    steering_channel, throttle_channel = 0, 1

    def leave_running(self, channel, **state):
        """As another program may have left it."""
        with self._lock:
            self._export(self.root / self.device, channel)
            self._exported_at.clear()
            self._show(channel, self.channels[channel] | state)

    def _power_on(self):
        (self.root / self.device).mkdir()
        (self.root / self.device / "export").touch()
        (self.root / self.device / "npwm").write_text("2\n")
        self.channels = {}

    def _pulses(self):
        return self._pulse(self.steering_channel), self._pulse(self.throttle_channel)

    def _pulse(self, channel):
        state = self.channels.get(channel)
        if not state or not state["enable"]:
            return None
        high = state["duty_cycle"]
        return (high if state["polarity"] == "normal" else state["period"] - high) / 1000 or None

    def _export(self, parent, number):
        if parent.name == "gpio":
            return super()._export(parent, number)
        if number > 1:
            fail(errno.ENODEV)
        state = {"period": 0, "duty_cycle": 0, "enable": 0, "polarity": "normal"}
        super()._export(parent, number, state)
        return self._show(number, state)

    def _apply(self, file, text):
        channel = int(file.parent.name[3:])
        before = self.channels[channel]
        state = before | {file.name: text if file.name == "polarity" else int(text)}
        if not 0 <= state["duty_cycle"] <= state["period"] or not state["period"]:
            fail(errno.EINVAL)
        if state["polarity"] != before["polarity"] and before["enable"]:
            fail(errno.EBUSY)
        self._transfer()
        self.received += text.encode()
        self._show(channel, state)

    def _show(self, channel, state):
        self.channels[channel] = state
        for name, value in state.items():
            # Of one length and in place, so that a reader never finds the file empty.
            with (self.root / self.device / f"pwm{channel}" / name).open("r+") as file:
                file.write(f"{value:<12}\n")


class StandInDeepRacer(StandInSysfsPwm):
    """The ESC is on channel 0 and the servo on 1, and neither gets pulses until GPIO 436 is low."""

    steering_channel, throttle_channel = 1, 0

    @property
    def settings(self):
        wiring = {"servo.steering_channel": 1, "servo.throttle_channel": 0}
        return super().settings | wiring | {"servo.enable_gpio": f"{self.root}/gpio/gpio436"}

    def _pulse(self, channel):
        return super()._pulse(channel) if self.gpio.get(436) == 0 else None


# The car that config/donkeycar_pca9685.yaml describes.
DONKEYCAR = Car(
    centre=1530.0,
    left_gain=346.8 / 0.35,
    right_gain=346.8 / 0.35,
    neutral=1509.6,
    throttle_gain=70 / 1.5,
)
PWM_BOARDS = {
    board.protocol: board
    for board in (StandInPca9685, StandInWaveshare, StandInMotorHat, StandInSysfsPwm)
}
