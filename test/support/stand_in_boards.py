"""Stand-in Maestro, VESC and RoboHAT boards, each on a real pseudo-terminal.

They follow the boards' published protocols and share no code with the package.

    with BOARDS["vesc"](tmp_path / "port") as board:
        settings = with_values(Settings(), board.settings)
        ...
        board.speed, board.steering    # what the wheels do, m/s and rad
        board.history                  # every change of the outputs, on time.monotonic()
"""

import contextlib
import os
import select
import threading
import time
import tty
from dataclasses import dataclass
from pathlib import Path
from types import MappingProxyType
from typing import NamedTuple


@dataclass(frozen=True)
class Car:
    """What hangs on the board. The defaults agree with the package's default settings."""

    centre: float = 1500.0  # us
    left_gain: float = 300 / 0.45  # us per rad; both are negative for the other linkage
    right_gain: float = 300 / 0.45
    neutral: float = 1500.0  # us
    dead_band: float = 40.0  # us
    throttle_gain: float = 50.0  # us per m/s
    forwards: int = 1  # -1 where the motor is wired the other way
    esc_brakes_first: bool = True
    arming_time: float = 0.0  # s of neutral that the ESC needs
    erpm_gain: float = 4614.0
    steady_erpm: float = 0.0  # a sensorless motor stutters on the spot below this
    track: float = 0.26  # m between a differential robot's wheels
    right_forwards: int = 1  # -1 where its right motor is wired against its left
    swapped: bool = False  # its motors are on each other's terminals

    def angle(self, pulse):
        if pulse is None:
            return 0.0
        left = (pulse - self.centre) / self.left_gain
        return left if left > 0 else (pulse - self.centre) / self.right_gain


class Output(NamedTuple):
    time: float
    steering_pulse: float | None  # us; None without pulses
    throttle: float | None  # us, or ERPM on a VESC; None without pulses or current
    speed: float  # m/s
    steering: float  # rad
    braking: bool
    neutral: bool  # the motor is not driven, and no backward pulse is sent
    failsafe: bool  # the board's own timeout is in force
    yaw_rate: float = 0.0  # rad/s, of a differential robot


def wait_for(condition, timeout=10.0):
    deadline = time.monotonic() + timeout
    while not (result := condition()):
        assert time.monotonic() < deadline, "the awaited condition never held"
        time.sleep(0.003)
    return result


class Esc:
    """A hobby ESC: it arms on neutral, brakes on the first backward pulse, then reverses."""

    def __init__(self, car):
        self.car = car
        self.armed = False
        self._neutral_since = None
        self._mode = "may reverse"

    def drive(self, pulse, now):
        """Speed, whether it brakes, and whether the pulse is neutral."""
        car = self.car
        if pulse is None:
            self.armed, self._neutral_since = False, None
            return 0.0, False, True
        push = (pulse - car.neutral) * car.forwards
        speed = max(abs(push) - car.dead_band, 0.0) / car.throttle_gain
        if not self.armed:
            if speed or self._neutral_since is None:
                self._neutral_since = None if speed else now
            self.armed = not speed and now - self._neutral_since >= car.arming_time
            return 0.0, False, not speed
        if not speed:
            self._mode = "may reverse" if self._mode == "braking" else self._mode
            return 0.0, False, True
        if push > 0:
            self._mode = "forwards"
            return speed, False, False
        if car.esc_brakes_first and self._mode != "may reverse":
            self._mode = "braking"
            return 0.0, True, False
        return -speed, False, False


class StandInBoard:
    """Runs from construction until `close()`. It stays powered while unplugged."""

    protocol = ""
    default_timeout = None
    environment = MappingProxyType({})  # what another process needs to reach it

    def __init__(self, link, car=None, timeout=None):
        self.port, self.car = str(link), car or Car()
        self.timeout = self.default_timeout if timeout is None else timeout  # s; inf turns it off
        self.history = []
        self.received = bytearray()
        self.mute = False  # as with a broken wire from the board
        self._esc = Esc(self.car)
        self._steering_pulse = self._throttle = self._fed_at = self._ends = None
        self._failsafe = False
        self._input = bytearray()
        self._lock, self._stop = threading.RLock(), threading.Event()
        self._power_on()
        self._record()
        self.plug_in()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def settings(self):
        """Dotted settings that reach this board."""
        return {"servo.protocol": self.protocol, "servo.port": self.port, "servo.arming_time": 0.1}

    @property
    def output(self):
        return self.history[-1]

    @property
    def speed(self):
        return self.output.speed

    @property
    def steering(self):
        return self.output.steering

    def plug_in(self):
        with self._lock:
            master, slave = self._ends = os.openpty()
            tty.setraw(slave)
            os.set_blocking(master, False)
            Path(self.port).symlink_to(os.ttyname(slave))

    def unplug(self):
        with self._lock:
            if self._ends:
                Path(self.port).unlink()
                for end in self._ends:
                    os.close(end)
            self._ends = None
            self._input.clear()

    def close(self):
        self._stop.set()
        self._thread.join()
        self.unplug()

    def feed(self, data):
        """Take bytes as if they had come down the wire."""
        with self._lock:
            self.received += data
            self._input += data
            self._work(time.monotonic())

    def send(self, data):
        with self._lock, contextlib.suppress(BlockingIOError):
            if self._ends and not self.mute:
                os.write(self._ends[0], data)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.close()

    def _run(self):
        while not self._stop.is_set():
            with contextlib.suppress(OSError):  # unplugged meanwhile
                select.select((self._ends or ())[:1], [], [], 0.005)
            with self._lock:
                now = time.monotonic()
                self.feed(self._read())
                if self._fed_at is not None and now - self._fed_at > self.timeout:
                    self._fed_at, self._failsafe = None, True
                    self._time_out()
                self._record()

    def _read(self):
        with contextlib.suppress(BlockingIOError):
            return os.read(self._ends[0], 4096) if self._ends else b""
        return b""

    def _feed_timer(self, now):
        self._fed_at, self._failsafe = now, False

    def _record(self):
        now = time.monotonic()
        speed, braking, neutral = self._motor(now)
        pulse = self._steering_pulse
        output = Output(
            now,
            pulse,
            self._throttle,
            speed,
            self.car.angle(pulse),
            braking,
            neutral,
            self._failsafe,
            self._yaw_rate(),
        )
        if not self.history or output[1:] != self.output[1:]:
            self.history.append(output)

    def _yaw_rate(self):
        return 0.0

    def _motor(self, now):
        return self._esc.drive(self._throttle, now)


class StandInMaestro(StandInBoard):
    """Set up as the manual asks: a serial timeout, neutral home, servo on 0 and ESC on 1."""

    protocol = "maestro"
    default_timeout = 0.25

    def _power_on(self):
        self.errors = 0
        self.limits = {}
        self._go_home()

    def raise_error(self, bits):
        with self._lock:
            self.errors |= bits
            self._go_home()

    def _go_home(self):
        self._steering_pulse, self._throttle = self.car.centre, self.car.neutral
        self._record()

    def _time_out(self):
        self.raise_error(0x20)

    def _work(self, now):
        lengths = {0x84: 4, 0x87: 4, 0x89: 4, 0x90: 2, 0xA1: 1, 0xA2: 1}
        while self._input:
            length = lengths.get(self._input[0])
            command, *data = self._input[: length or 1]
            if length is None or any(byte > 0x7F for byte in data):
                del self._input[0]
                self.raise_error(0x10)
            elif len(data) + 1 < length:
                return
            else:
                del self._input[:length]
                self._feed_timer(now)
                self._obey(command, data)

    def _obey(self, command, data):
        if command == 0xA1:
            self.send(bytes([self.errors % 256, self.errors // 256]))
            self.errors = 0
        elif command == 0xA2:
            self._go_home()
        elif command == 0x90:
            pulse = {0: self._steering_pulse, 1: self._throttle}.get(data[0]) or 0
            self.send(int(pulse * 4).to_bytes(2, "little"))
        elif command == 0x84:
            quarters = data[1] + 128 * data[2]
            pulse = min(max(quarters / 4, 992), 2000) if quarters else None
            if data[0] == 0:
                self._steering_pulse = pulse
            elif data[0] == 1:
                self._throttle = pulse
            self._record()
        else:
            self.limits[command, data[0]] = data[1] + 128 * data[2]


def vesc_frame(payload):
    crc = 0
    for byte in payload:
        crc ^= byte << 8
        for _ in range(8):
            crc = (crc << 1 ^ (0x1021 if crc & 0x8000 else 0)) & 0xFFFF
    return bytes([2, len(payload), *payload, crc // 256, crc % 256, 3])


def vesc_values(erpm, fault=0, length=74):
    payload = bytearray(length)
    payload[0], payload[53] = 4, fault
    payload[23:27] = int(erpm).to_bytes(4, "big", signed=True)
    payload[27:29] = (118).to_bytes(2, "big")
    return vesc_frame(payload)


class StandInVesc(StandInBoard):
    """Set `wheel_speed` to report a simulator's speed in place of the commanded one."""

    protocol = "vesc"
    default_timeout = 1.0

    def _power_on(self):
        self.fault = 0
        self.brake_current = 0.0  # A
        self.wheel_speed = None

    def _time_out(self):
        self._throttle, self.brake_current = None, 0.0

    def _motor(self, now):
        driven = abs(self._throttle or 0) >= max(900, self.car.steady_erpm) and not self.fault
        speed = self._throttle * self.car.forwards / self.car.erpm_gain if driven else 0.0
        return speed, self.brake_current > 0, not self._throttle

    def _work(self, now):
        while len(self._input) >= 2:
            size = self._input[1] + 5
            if self._input[0] == 2 and len(self._input) < size:
                return
            payload = self._input[2 : size - 3]
            if self._input[0] == 2 and payload and self._input[:size] == vesc_frame(payload):
                del self._input[:size]
                self._obey(payload[0], payload[1:], now)
            else:
                del self._input[0]

    def _obey(self, command, argument, now):
        value = int.from_bytes(argument, "big", signed=True)
        if command == 4:
            speed = self.speed if self.wheel_speed is None else self.wheel_speed
            self.send(
                vesc_values(round(speed * self.car.forwards * self.car.erpm_gain), self.fault)
            )
        elif command == 12 and len(argument) == 2:
            self._steering_pulse = 1000 + min(max(value, 0), 1000)
        elif command == 8 and len(argument) == 4:
            self._throttle, self.brake_current = value, 0.0
        elif command == 7 and len(argument) == 4:
            self._throttle, self.brake_current = 0, value / 1000
        if command in (5, 6, 7, 8, 30):
            self._feed_timer(now)
        self._record()


class StandInRoboHat(StandInBoard):
    """`sticks` are the transmitter's pulses, or None while it is off."""

    protocol = "robohat"
    default_timeout = 10.0

    def _power_on(self):
        self.sticks = None
        self._heard = (1500, 1500)
        self._looped_at, self._loops = 0.0, 0

    @property
    def backlog(self):
        return self._input.count(b"\r")

    def _time_out(self):
        self._steering_pulse, self._throttle = self._heard

    def _work(self, now):
        # Loops that a busy computer made this thread miss are made up: the real board misses none.
        due = min(int((now - self._looped_at) / 0.025), 40)
        if due:
            self._looped_at = now - (now - self._looped_at) % 0.025
        for _ in range(due):
            self._loop(now)

    def _loop(self, now):
        self._loops += 1
        if sticks := self.sticks:
            self._heard = (sticks[0] + self._loops % 2, sticks[1])  # live pulses jitter
        self.send(f"{self._heard[0]}, {self._heard[1]}\r\n".encode())
        line, ended, rest = self._input.partition(b"\r")
        if ended:
            self._input = rest
            self._feed_timer(now)
            if len(line) >= 10 and line[:4].isdigit() and line[-4:].isdigit():
                self._steering_pulse, self._throttle = int(line[:4]), int(line[-4:])
        if self._fed_at is None:
            self._time_out()
        self._record()


BOARDS = {board.protocol: board for board in (StandInMaestro, StandInVesc, StandInRoboHat)}
