"""The Linux kernel's PWM channels and GPIO lines, through their files in /sys."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from glob import glob
from pathlib import Path

# The kernel makes an exported folder for root alone, and udev hands it to a group a moment later.
_UDEV_PATIENCE = 1.0  # s
_POLL = 0.01  # s


def find_chip(pattern: str) -> Path:
    """A chip's number may change with the kernel, so its path may have wildcards."""
    matches = [Path(match) for match in glob(pattern)]
    # Links such as `subsystem` lead on to other devices' chips.
    chips = {one for one in matches if one == one.resolve()} or {one.resolve() for one in matches}
    if not chips:
        raise OSError("no such PWM chip; turn PWM on in the device tree, and check servo.port")
    if len(chips) > 1:
        raise OSError(f"servo.port fits several chips: {', '.join(sorted(map(str, chips)))}")
    return chips.pop()


@dataclass(frozen=True)
class SysfsChip:
    folder: Path
    channels: tuple[int, ...]
    frequency: float  # Hz

    @property
    def period(self) -> float:
        return self._nanoseconds / 1000

    def check(self) -> None:
        if not (self.folder / "npwm").is_file():
            raise OSError("it is not a PWM chip's folder; check servo.port")
        if max(self.channels) >= (count := int(_read(self.folder / "npwm"))):
            raise OSError(f"it has no channel {max(self.channels)}, only 0 to {count - 1}")
        if not os.access(self.folder / "export", os.W_OK):
            raise _refusal(self.folder / "export")

    def is_set_up(self) -> bool:
        return all(map(self._runs, self.channels))

    def set_up(self, duties: Mapping[int, float]) -> None:
        for channel, duty in duties.items():
            _once_exported(self.folder / f"pwm{channel}", "pwm", self._starter(channel, duty))

    def write(self, duties: Mapping[int, float]) -> None:
        for channel, duty in duties.items():
            _write(self.folder / f"pwm{channel}/duty_cycle", round(duty * self._nanoseconds))

    @property
    def _nanoseconds(self) -> int:
        return round(1e9 / self.frequency)

    def _runs(self, channel: int) -> bool:
        folder = self.folder / f"pwm{channel}"
        wanted = {"enable": "1", "period": str(self._nanoseconds)}
        return folder.is_dir() and all(_read(folder / name) == one for name, one in wanted.items())

    def _starter(self, channel: int, duty: float) -> Callable[[Path], None]:
        def start(folder: Path) -> None:
            # The kernel refuses any change that leaves the period at 0, or below the duty cycle.
            if int(_read(folder / "duty_cycle")) > self._nanoseconds:
                _write(folder / "duty_cycle", 0)
            _write(folder / "period", self._nanoseconds)
            if _read(folder / "polarity") != "normal":
                _write(folder / "enable", 0)
                _write(folder / "polarity", "normal")
            self.write({channel: duty})
            _write(folder / "enable", 1)

        return start


def set_gpio(folder: str, high: bool) -> None:
    """Makes a line such as /sys/class/gpio/gpio436 an output, at that level."""
    level = "high" if high else "low"
    _once_exported(Path(folder), "gpio", lambda line: _write(line / "direction", level))


def _once_exported(folder: Path, prefix: str, use: Callable[[Path], None]) -> None:
    deadline = time.monotonic()
    if not folder.is_dir():
        _write(folder.parent / "export", folder.name.removeprefix(prefix))
        deadline += _UDEV_PATIENCE
    while True:
        try:
            return use(folder)
        except PermissionError:
            if time.monotonic() >= deadline:
                raise
            time.sleep(_POLL)


def _read(file: Path) -> str:
    return file.read_text().strip()


def _write(file: Path, value: object) -> None:
    try:
        descriptor = os.open(file, os.O_WRONLY)
        try:
            os.write(descriptor, str(value).encode())
        finally:
            os.close(descriptor)
    except PermissionError as error:
        raise _refusal(file) from error
    except OSError as error:
        raise OSError(f"{file} does not take {value}: {error.strerror}") from error


def _refusal(file: Path) -> PermissionError:
    return PermissionError(f"no permission for {file}; join the group that owns it, often gpio")
