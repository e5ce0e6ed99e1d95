import os
from concurrent.futures import ThreadPoolExecutor

from drive_by_vision.core.files import replacing
from drive_by_vision.maps.archive import is_map


def test_a_pipe_is_written_to_and_stays_a_pipe(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    assert not is_map(pipe)
    with ThreadPoolExecutor() as pool:
        read = pool.submit(pipe.read_text)
        with replacing(pipe) as scratch:
            scratch.write_text("rows")
    assert read.result() == "rows" and pipe.is_fifo()
