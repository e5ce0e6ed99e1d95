import os
from contextlib import closing

import pytest

from drive_by_vision.hardware.port import Port, PortError


@pytest.mark.timeout(20)
def test_a_board_that_takes_no_bytes_is_a_fault_and_not_a_hang():
    board, ours = os.openpty()
    with (
        open(board, "rb"),
        open(ours, "rb"),
        closing(Port(os.ttyname(ours), 115200)) as port,
        pytest.raises(PortError, match="takes no more bytes"),
    ):
        while True:
            port.write(b"x")
