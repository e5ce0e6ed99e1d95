"""Each promise of `workers`, on real processes and on a real Ray cluster."""

import logging
import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
import pytest
from forked_town import CONFIG
from local_ray import free_port, local_ray
from recording_samples import image_message, save_bag, save_pictures, save_video, shown

from drive_by_vision import InputError
from drive_by_vision.maps import open_map
from drive_by_vision.parallel import ray_cluster
from drive_by_vision.parallel.workers import workers
from drive_by_vision.recordings import open_drive

pytestmark = pytest.mark.slow

ROOT = Path(__file__).resolve().parents[2]
SMALL = ("--duration=3", "--rate=10", "--width=160", "--height=120")
SLEEPER = """
import os, sys, time
from drive_by_vision.parallel.workers import workers

def sleep(name):
    open(f"{name}.{os.getpid()}.pid", "w").close()
    time.sleep(600)

try:
    with workers(2, ray=sys.argv[1] or None) as spread:
        list(spread(sleep, "abc"))
except KeyboardInterrupt:
    sys.exit("interrupted")
"""


@pytest.fixture(scope="module")
def cluster():
    with local_ray() as started, pytest.MonkeyPatch.context() as patch:
        for name, value in started.token.items():
            patch.setenv(name, value)
        yield started


@pytest.fixture(params=["processes", "ray"])
def ray(request):
    return request.getfixturevalue("cluster").address if request.param == "ray" else None


def until(condition):
    for _ in range(1200):
        if answer := condition():
            return answer
        time.sleep(0.05)
    pytest.fail("it never happened")


def has_ended(pid):
    with suppress(psutil.NoSuchProcess):
        return psutil.Process(pid).status() == "zombie"
    return True


def sleepers(folder):
    return [int(file.suffixes[0][1:]) for file in folder.glob("*.pid")]


def test_results_and_warnings_come_in_order_and_a_failure_at_once(ray, tmp_path, caplog):
    def square(number, pause):
        while pause and not (tmp_path / "3").exists():  # so the first ends after the others
            time.sleep(0.01)
        (tmp_path / str(number)).touch()
        for message in ("said by all", f"said by {number}%"):
            logging.getLogger("task").warning(message)
        return number**2

    def sleep_or_refuse(sleeps):
        if sleeps:
            (tmp_path / f"a.{os.getpid()}.pid").touch()
            time.sleep(600)
        while not list(tmp_path.glob("*.pid")):
            time.sleep(0.01)
        raise InputError("a.mp4: is empty")

    with pytest.raises(InputError, match=r"^a\.mp4: is empty$"), workers(2, ray=ray) as spread:
        assert list(spread(square, range(4), [True, False, False, False])) == [0, 1, 4, 9]
        assert caplog.messages == ["said by all", *(f"said by {n}%" for n in range(4))]
        with pytest.raises(ZeroDivisionError) as bug:
            list(spread(lambda number: 1 / number, [0]))
        assert "in <lambda>" in str(bug.value.__cause__)
        list(spread(sleep_or_refuse, [True, False]))
    (sleeper,) = sleepers(tmp_path)
    until(lambda: has_ended(sleeper))


def test_a_dead_worker_is_one_message(ray):
    with pytest.raises(InputError, match="died, perhaps for lack"), workers(2, ray=ray) as spread:
        list(spread(lambda _: os.kill(os.getpid(), signal.SIGKILL), [0]))


@pytest.mark.parametrize("end", [signal.SIGINT, signal.SIGKILL])
def test_no_worker_outlives_the_command(ray, end, tmp_path):
    command = psutil.Popen(
        [sys.executable, "-c", SLEEPER, ray or ""],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(ROOT), "TMPDIR": str(tmp_path)},
        stderr=subprocess.PIPE,
        start_new_session=True,
        # A shell's background job, as this test may be, hands Ctrl-C down as ignored.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    try:
        until(lambda: len(sleepers(tmp_path)) == 2)
        family = [child.pid for child in command.children(recursive=True)] + sleepers(tmp_path)
        (os.killpg if end == signal.SIGINT else os.kill)(command.pid, end)  # Ctrl-C goes to all
        said = command.communicate(timeout=60)[1]
    finally:
        command.poll() is None and command.kill()
    assert end == signal.SIGKILL or said == b"interrupted\n"
    until(lambda: all(map(has_ended, family)))


def test_every_kind_of_drive_reaches_a_worker_and_leaves_no_files(tmp_path, monkeypatch):
    def frames_of(drive):
        tempfile.mkdtemp()
        return list(drive)

    rows = [("/image", 1 + n / 10, image_message(n, 1 + n / 10)) for n in range(3)]
    paths = [
        save_pictures(tmp_path / "folder", ["0.png", "1.png", "2.png"]),
        save_video(tmp_path / "a.mp4", np.arange(3) / 10),
        *(save_bag(tmp_path / kind, rows, storage=kind) for kind in ("MCAP", "SQLITE3")),
    ]
    (scratch := tmp_path / "scratch").mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch))
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    with workers(2) as spread:
        assert list(map(shown, spread(frames_of, map(open_drive, paths)))) == [[0, 1, 2]] * 4
    assert not list(scratch.iterdir())


def test_a_map_is_the_same_bytes_wherever_it_is_taught(cluster, dbv, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)  # so that the drives have relative paths
    for route in ("1", "2"):
        dbv("sim", route, "--seed=2", f"--route={route}", *SMALL)
    Path("2/000007.jpg").write_bytes(b"not a picture")
    ways = {"one": ["--jobs=1"], "two": ["--jobs=2"], "ray": ["--ray", cluster.address]}
    for name, flags in ways.items():
        dbv("teach", "1", "2", "--map", name, "--config", CONFIG, *flags)
    assert Path("one").read_bytes() == Path("two").read_bytes() == Path("ray").read_bytes()
    taught = open_map("ray").keyframe_map
    assert [drive.skipped for drive in taught.drives] == [0, 1] and taught.annotations.landmarks


def test_trials_on_ray_are_those_of_one_process(cluster, dbv):
    words = ["eval", "sim", "--world=track_o", "--seeds=1", "--weathers=overcast", *SMALL]
    report = dbv(*words, "--ray", cluster.address)
    assert len(report["trials"]) == 2 and report == dbv(*words)


def test_a_drive_that_the_workers_lack_is_named(cluster, tmp_path):
    with (
        pytest.raises(InputError, match=r"gone: a worker on .* cannot read it; every computer"),
        workers(None, ray=cluster.address, needs=[tmp_path / "gone"]) as spread,
    ):
        assert spread.count == 2
        list(spread(abs, [1]))


def test_workers_with_other_code_are_refused(cluster, tmp_path):
    shutil.copytree(ROOT / "drive_by_vision", tmp_path / "drive_by_vision")
    with (tmp_path / "drive_by_vision/pipeline/driver.py").open("a") as source:
        source.write("# changed")
    # The script's folder and the working one would go to the workers' path, but not this.
    (empty := tmp_path / "empty").mkdir()
    environment = os.environ | {"PYTHONPATH": str(tmp_path)}
    words = [sys.executable, "-c", SLEEPER, cluster.address]
    ran = subprocess.run(words, cwd=empty, env=environment, stderr=subprocess.PIPE, timeout=100)
    assert b"has another version of drive_by_vision" in ran.stderr


def test_what_is_no_cluster_is_refused(dbv, monkeypatch):
    def refusal(address):
        return dbv.refusal("eval", "goals", f"--ray={address}")

    for address in ("", "127.0.0.1", "ray://127.0.0.1:10001", "127.0.0.1:99999"):
        assert "--ray takes the head's HOST:PORT" in refusal(address)
    assert "no Ray cluster answers" in refusal(f"127.0.0.1:{free_port()}")
    monkeypatch.setattr(ray_cluster, "JOIN_TIMEOUT", 1.0)
    monkeypatch.setenv("RAY_AUTH_MODE", "token")
    monkeypatch.setenv("RAY_AUTH_TOKEN", "0" * 64)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        assert "could not join in 1 s" in refusal(f"127.0.0.1:{mute.getsockname()[1]}")
    monkeypatch.setitem(sys.modules, "ray", None)
    assert "pip install '.[cluster]'" in refusal("127.0.0.1:1")


def test_a_lost_cluster_ends_the_wait(cluster):
    """The last test that has the cluster."""
    with (
        pytest.raises(InputError, match="was lost"),
        workers(None, ray=cluster.address) as spread,
    ):
        for _ in spread(time.sleep, [0, 600]):
            cluster.end()
