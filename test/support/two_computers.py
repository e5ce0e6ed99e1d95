"""Two computers on this one, joined by a cable and by nothing else.

Each is a set of namespaces with its own network, shared memory and machine id, and its programs
have their own wall clock. The namespaces have no names: the kernel removes them with their last
process, and their holder ends when the test does, however that ends.
"""

import ctypes
import os
import secrets
import shutil
import signal
import struct
import subprocess
import sys
import threading
from contextlib import ExitStack, contextmanager
from pathlib import Path

from drive_by_vision.ros.transport.dds import PROFILE_VARIABLES

_UNSHARE = ["unshare", "--net", "--mount", "--ipc"]
_ENDS_WITH_US = ["setpriv", "--pdeathsig", "TERM"]
_BOOT = """set -e
mount -t tmpfs none /dev/shm
[ ! -e /etc/machine-id ] || mount --bind "$0" /etc/machine-id
ip link set lo up
echo ready
read _ || true"""
_LEFT_OUT = ("ROS_LOCALHOST_ONLY", "ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER", *PROFILE_VARIABLES)


def what_is_missing():
    if not all(map(shutil.which, ("ip", "tc", "unshare", "nsenter", "setpriv", "g++"))):
        return "iproute2 or g++ is missing; run tools/system_packages.sh test"
    trial = [*_UNSHARE, "ip", "link", "add", "name", "eth0", "type", "veth", "peer", "name", "eth1"]
    refusal = subprocess.run(trial, capture_output=True, text=True, check=False).stderr.strip()
    return refusal and f"network namespaces cannot be made here: {refusal}"


class Program:
    """`lines` is what it has written so far."""

    def __init__(self, process, label):
        self.process, self.lines = process, []
        threading.Thread(target=self._read, args=(label,), daemon=True).start()

    def said(self, words, since=0):
        return next((line for line in self.lines[since:] if words in line), None)

    def end(self):
        self.process.stdin.close()
        self.process.send_signal(signal.SIGINT)
        try:
            return self.process.wait(90)
        finally:
            self.process.kill()

    def _read(self, label):
        with self.process.stdout as lines:
            for line in lines:
                print(label, line, end="")
                self.lines.append(line.rstrip())


class Computer(ExitStack):
    def __init__(self, name, folder, clock_library):
        super().__init__()
        self._name, self._clock = name, folder / f"{name}.clock"
        self._clock.write_bytes(bytes(8))
        self._clock_library = clock_library
        identity = folder / f"{name}.id"
        identity.write_text(secrets.token_hex(16) + "\n")
        pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
        holder = subprocess.Popen([*_UNSHARE, "sh", "-c", _BOOT, identity], **pipes)
        self.pid = self.enter_context(holder).pid
        assert holder.stdout.readline() == b"ready\n"
        self._enter = ["nsenter", f"--target={self.pid}", "--net", "--mount", "--ipc", "--wd=."]

    def run(self, command):
        return subprocess.check_output([*self._enter, *command.split()], text=True)

    def python(self, *words):
        environment = {name: value for name, value in os.environ.items() if name not in _LEFT_OUT}
        own = {
            "ROS_AUTOMATIC_DISCOVERY_RANGE": "SUBNET",  # given only past nsenter
            "LD_PRELOAD": self._clock_library,
            "SHIFTED_CLOCK": self._clock,
        }
        settings = [f"{name}={value}" for name, value in own.items()]
        process = subprocess.Popen(
            [*self._enter, *_ENDS_WITH_US, "env", *settings, sys.executable, *map(str, words)],
            env=environment,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            text=True,
            bufsize=1,
            start_new_session=True,  # and so a share of the cores, as another computer would have
        )
        program = Program(process, self._name)
        self.callback(program.end)
        return program

    def launch(self, file, **arguments):
        words = [f"{name}:={value}" for name, value in arguments.items()]
        return self.python("-m", "drive_by_vision", "launch", "--no-ros2", file, *words)

    def set_clock(self, seconds_ahead):
        with self._clock.open("r+b") as file:
            file.write(struct.pack("q", round(seconds_ahead * 1e9)))

    def bytes_sent(self):
        table = Path(f"/proc/{self.pid}/net/dev").read_text()
        return int(table.partition("eth0:")[2].split()[8])

    def can_shape(self):
        try:
            with self.sending_at("1gbit", queue=100_000):
                return True
        except subprocess.CalledProcessError:
            return False

    @contextmanager
    def sending_at(self, rate, queue):
        """What exceeds the rate waits in a queue of that many bytes, and beyond that is lost."""
        self.run(f"tc qdisc add dev eth0 root tbf rate {rate} burst 4000 limit {queue}")
        try:
            yield
        finally:
            self.run("tc qdisc del dev eth0 root")

    def flush_the_queue(self):
        self.run("tc qdisc change dev eth0 root tbf rate 1gbit burst 100000 limit 10000000")

    @contextmanager
    def network(self):
        """Processes that this thread starts meanwhile have this computer's localhost."""
        with open("/proc/thread-self/ns/net") as home, open(f"/proc/{self.pid}/ns/net") as there:
            _join(there)
            try:
                yield
            finally:
                _join(home)


def _join(namespace):
    assert ctypes.CDLL(None).setns(namespace.fileno(), 0) == 0


@contextmanager
def car_and_laptop(folder):
    source, library = Path(__file__).with_name("shifted_clock.cpp"), folder / "shifted_clock.so"
    subprocess.run(["g++", "-shared", "-fPIC", "-o", library, source, "-ldl"], check=True)
    with Computer("car", folder, library) as car, Computer("laptop", folder, library) as laptop:
        car.run(f"ip link add name eth0 type veth peer name eth0 netns {laptop.pid}")
        for number, computer in enumerate((car, laptop), start=1):
            computer.run(f"ip address add 192.0.2.{number}/24 dev eth0")
            computer.run("ip link set eth0 up")
        yield car, laptop
