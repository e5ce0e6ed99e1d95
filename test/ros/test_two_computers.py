"""The car's nodes and the laptop's in two network namespaces. `pytest -rP` shows the times."""

import math
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

import pytest
from stand_in_boards import BOARDS, wait_for
from stand_in_car import StandInCar, write_config
from two_computers import car_and_laptop, what_is_missing

from drive_by_vision.maps import open_map

PATIENCE = 60.0  # s
USER = Path(__file__).parents[1] / "support/laptop_user.py"
FLOOD = """
import os, time, rclpy
from diagnostic_msgs.msg import DiagnosticArray
from drive_by_vision.ros.transport.dds import never_wait_for_the_network
never_wait_for_the_network(os.environ)
rclpy.init()
node = rclpy.create_node("flood")
publisher = node.create_publisher(DiagnosticArray, "/diagnostics", 1)
while "probe" not in node.get_node_names() or publisher.get_subscription_count() < 2:
    time.sleep(0.1)
input("heard\\n")
for _ in range(1000):
    publisher.publish(DiagnosticArray())
print("all sent", flush=True)
"""


class Rig(ExitStack):
    """The car runs throughout, with no map. Its board has no timeout of its own."""

    def start(self, folder):
        self.car, self.laptop = self.enter_context(car_and_laptop(folder))
        self.board = self.enter_context(BOARDS["maestro"](folder / "port", timeout=math.inf))
        slowly = {"control.pace": 0.3, "vehicle.min_speed": 0.2}
        self.config = write_config(folder / "car.yaml", self.board.settings, slowly)
        with self.car.network():
            self.world = self.enter_context(StandInCar(self.config, self.board))
        self.on_car = self.car.launch(
            "repeat", side="car", config=self.config, device=self.world.url
        )
        self.user = self.laptop.python(USER)
        self.on_laptop = self._file = None
        self.callback(self.on_car.end)  # before its camera and its board go

    def run_on_laptop(self, file, **arguments):
        if file != self._file:
            self.end_on_laptop()
            self._file = file
            self.on_laptop = self.laptop.launch(
                file, side="laptop", config=self.config, **arguments
            )

    def end_on_laptop(self):
        assert self.on_laptop is None or self.on_laptop.end() == 0
        self._file = None

    def ask(self, action):
        count = len(self.user.lines)
        print(action, file=self.user.process.stdin)
        return wait_for(lambda: self.user.said("answer: ", count), PATIENCE).split(" ", 1)[1]

    def drive(self):
        """A busy computer may need several goes."""
        deadline = time.monotonic() + PATIENCE
        while True:
            assert time.monotonic() < deadline, "the car never drove"
            if self.world.driven > 2.5:
                self.ask("disengage")
                self.world.put_down(0.05)
                time.sleep(0.5)
            self.ask("engage")
            time.sleep(0.3)
            if not self.board.output.neutral:
                return

    def stops_for(self, fault, on_car, on_laptop):
        """It stops, says why on both sides, and stands until it is engaged on a sound link."""
        self.drive()
        car_lines, laptop_lines = len(self.on_car.lines), len(self.on_laptop.lines)
        with fault:
            began = time.monotonic()
            wait_for(lambda: self.on_car.said(on_car, car_lines))
            stop = wait_for(lambda: self.board.output.neutral and self.board.output)
            wait_for(lambda: self.on_laptop.said(on_laptop, laptop_lines))
            assert self.ask("engage").startswith("not engaged: ")
            time.sleep(0.5)
        laptop_lines = len(self.on_laptop.lines)
        wait_for(lambda: self.on_laptop.said("waiting: not engaged (", laptop_lines), PATIENCE)
        time.sleep(0.5)
        assert all(output.neutral for output in self.board.history if output.time >= stop.time)
        moving = max(output.time for output in self.board.history if not output.neutral)
        stopped = min(output.time for output in self.board.history if output.time > moving)
        print(f"neutral {1e3 * (stopped - began):.0f} ms after the fault")
        assert stopped - began < 3
        self.drive()


@pytest.fixture(scope="module")
def rig(tmp_path_factory):
    if missing := what_is_missing():
        pytest.skip(missing)
    with Rig() as rig:
        rig.start(tmp_path_factory.mktemp("two"))
        yield rig


@pytest.fixture
def repeating(rig, taught):
    rig.run_on_laptop("repeat", map=taught.map)
    return rig


@pytest.fixture
def shaped(repeating):
    if not repeating.car.can_shape():
        pytest.skip("this kernel has no tbf queue")
    return repeating


@contextmanager
def unplugged(computer):
    computer.run("ip link set eth0 down")
    try:
        yield
    finally:
        computer.run("ip link set eth0 up")


@contextmanager
def held_up(computer):
    """What was held up arrives all at once in the end."""
    with computer.sending_at("8kbit", queue=10_000_000):
        yield
        computer.flush_the_queue()
        time.sleep(0.2)


@contextmanager
def clock_stepped(computer, seconds):
    computer.set_clock(seconds)
    try:
        yield
    finally:
        computer.set_clock(0)


def test_the_car_drives_on_compressed_pictures_over_the_cable_alone(repeating):
    for computer in (repeating.car, repeating.laptop):
        assert len(computer.run("ip route").splitlines()) == 1
    repeating.drive()
    began, sent, start = time.monotonic(), repeating.car.bytes_sent(), repeating.world.driven
    while repeating.world.driven < start + 0.7 and time.monotonic() < began + PATIENCE:
        repeating.drive()
    assert repeating.world.driven >= start + 0.7
    rate = (repeating.car.bytes_sent() - sent) / (time.monotonic() - began)
    print(f"the car sends {rate / 1e3:.0f} kB/s")
    raw = 320 * 240 * 3 * 20
    assert raw / 100 < rate < raw / 4


def test_a_cut_link_stops_the_car(repeating):
    fault = unplugged(repeating.laptop)
    repeating.stops_for(fault, "the link to the laptop is lost", "the link to the car is lost")


def test_commands_that_were_held_up_move_nothing(shaped):
    shaped.stops_for(held_up(shaped.laptop), "[servo]: the link to the laptop", "the link")


def test_a_car_that_cannot_send_still_stops(shaped):
    shaped.stops_for(held_up(shaped.car), "the link to the laptop", "the link to the car is lost")


def test_a_link_that_loses_most_packets_stops_the_car(shaped):
    shaped.stops_for(shaped.laptop.sending_at("8kbit", queue=4000), "the link", "the link")


@pytest.mark.parametrize(
    ("computer", "seconds", "way"),
    [("laptop", 0.15, "ahead of"), ("laptop", -60, "60 s behind"), ("car", -60, "60 s ahead of")],
)
def test_a_clock_that_steps_stops_the_car(repeating, computer, seconds, way):
    fault = clock_stepped(getattr(repeating, computer), seconds)
    repeating.stops_for(fault, f"{way} the car's", "the clocks disagree")


def test_teaching_waits_for_the_clocks_and_a_held_stick_does_not_outlast_a_cut(rig, tmp_path):
    neutral, bag = lambda: rig.board.output.neutral, tmp_path / "drive"

    def push_anew():
        rig.ask("let go")
        time.sleep(0.2)
        rig.ask("push")
        time.sleep(0.4)
        return not neutral()

    rig.end_on_laptop()
    rig.world.put_down(0.05)
    with clock_stepped(rig.laptop, -3600):
        rig.run_on_laptop("teach", map=tmp_path / "new.dbvmap", recording=bag)
        wait_for(lambda: rig.on_car.said("3600 s behind"), PATIENCE)
        assert not push_anew()
    wait_for(push_anew, PATIENCE)
    time.sleep(1.5)
    with unplugged(rig.laptop):
        stop = wait_for(lambda: neutral() and rig.board.output)
        time.sleep(0.5)
    said = len(rig.on_laptop.lines)
    wait_for(lambda: rig.on_laptop.said("waiting: not engaged (", said), PATIENCE)
    time.sleep(0.5)
    assert all(output.neutral for output in rig.board.history if output.time >= stop.time)
    wait_for(push_anew, PATIENCE)
    rig.end_on_laptop()
    assert len(open_map(tmp_path / "new.dbvmap").keyframe_map.speeds) > 1


def test_a_node_with_a_watchdog_never_waits_for_a_choked_network(rig):
    if not rig.car.can_shape():
        pytest.skip("this kernel has no tbf queue")
    flood = rig.car.python("-c", FLOOD)
    wait_for(lambda: flood.said("heard"), PATIENCE)
    with held_up(rig.car):
        print(file=flood.process.stdin)
        wait_for(lambda: flood.said("all sent"))  # waiting for room, it would take minutes
