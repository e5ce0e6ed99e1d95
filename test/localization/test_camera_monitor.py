import numpy as np

from drive_by_vision.localization.observation import CameraMonitor


def test_a_buffer_that_the_caller_fills_anew_is_no_frozen_camera():
    monitor, random = CameraMonitor(), np.random.default_rng(0)
    buffer, codes = np.zeros((96, 128), np.uint8), []
    for is_refilled in [True] * 6 + [False] * 4:
        if is_refilled:
            buffer[:] = random.integers(256, size=(12, 16)).repeat(8, 0).repeat(8, 1)
        fault = monitor.fault(buffer, 0.05, moving=True)
        codes.append(fault and fault.code)
    assert codes[:8] == [None] * 8 and codes[-1] == "frozen_image"
