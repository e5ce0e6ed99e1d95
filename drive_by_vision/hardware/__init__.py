"""From a speed and a wheel angle to a board's outputs, and the means to calibrate a car.

`ServoBridge` owns the board and the watchdog. `curves` turns SI units into pulses, `esc` keeps
braking from becoming reverse, and each of the `boards` speaks one protocol. `pwm` has the outputs
that lack a failsafe, and the process that gives them one. `receiver` reads an RC transmitter, and
`camera` a device or a stream.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from drive_by_vision.hardware.bridge import ServoBridge

__all__ = ["ServoBridge"]


def __getattr__(name: str) -> Any:
    """Loaded on first use, so that the watchdog's process does without NumPy."""
    if name not in __all__:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.bridge"), name)
