"""From a speed and a wheel angle to the bytes of a serial board, and the means to calibrate a car.

`ServoBridge` owns the port and the watchdog. `curves` turns SI units into pulses, `esc` keeps
braking from becoming reverse, and each of the `boards` speaks one protocol. `receiver` reads an
RC transmitter, and `camera` a device or a stream.
"""

from drive_by_vision.hardware.bridge import ServoBridge

__all__ = ["ServoBridge"]
