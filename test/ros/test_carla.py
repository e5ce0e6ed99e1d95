"""The adapter against a stand-in for CARLA's ros-bridge. No test here has met a CARLA server."""

import math
import queue
import signal
import time
from contextlib import closing

import numpy as np
import pytest
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from node_graphs import PATIENCE, launched, node, started
from stand_in_carla import FULL_LOCK, StandInCarla
from std_msgs.msg import String

from drive_by_vision.core.files import share_folder
from drive_by_vision.core.values import Command
from drive_by_vision.evaluation.scorer import Scorer
from drive_by_vision.recordings import Bag
from drive_by_vision.ros.transport import codec, messages

WORLD = {"sim.seed": 1003, "sim.route": 8, "sim.duration": 12}
WHEELBASE = 3.0
ADAPTER = {"config": str(share_folder() / "config/carla.yaml"), "use_sim_time": True}


def tick_until(carla, graph, condition, may_end=()):
    deadline = time.monotonic() + 2 * PATIENCE
    while not condition():
        assert set(graph.ended()) <= set(may_end), graph.mistake
        assert time.monotonic() < deadline, "the awaited condition never held"
        carla.tick()


def teach_by_autopilot(map_file, environment, probe, world):
    """The true path."""
    path, bag = [], map_file.with_suffix(".mcap")
    told = queue.Queue()
    probe.listen(TwistStamped, "cmd_vel", keep=lambda twist: told.put(twist.header.stamp))
    arguments = {"teach": True, "autopilot": True, "map": map_file, "recording": bag}
    with (
        closing(StandInCarla(probe.node, world, patience=0.2)) as carla,
        launched("carla", environment, **arguments) as graph,
    ):
        tick_until(carla, graph, lambda: carla.autopilot and "recording" in probe.says("/recorder"))
        carla.patience = 0.02
        while not carla.has_finished:
            carla.tick()
            path.append(carla.simulation.truth)
            while told.get(timeout=PATIENCE) != carla.stamp:
                pass  # a server that outran a busy test machine would leave holes in the drive
        assert not carla.controls  # they would fight the autopilot
    assert set(graph.ended().values()) == {0}, graph.mistake
    assert not carla.autopilot and carla.controls[-1].brake == 1
    assert not any(name.startswith("/carla") for name in Bag(bag).topics)
    return np.array(path)


def repeat(map_file, path, environment, probe, world):
    decisions = probe.listen(
        String, "control/_status", keep=lambda one: codec.decode(one, Command).value
    )
    with (
        closing(StandInCarla(probe.node, world, patience=1.0)) as carla,
        launched("carla", environment, map=map_file, engage=True, start="beginning") as graph,
    ):
        tick_until(carla, graph, lambda: decisions and probe.says("/carla") == "obeying cmd_vel")
        scorer = Scorer(path, carla.simulation.lane_width, WHEELBASE, time_limit=len(path) / 10)
        began, sent, carla.patience = carla.simulation.time, len(carla.controls), PATIENCE

        def has_outcome():
            last = decisions[-1]
            now = Command(carla.simulation.time, last.speed, last.steering, last.state, last.reason)
            return scorer.update(carla.simulation.truth, now)

        tick_until(carla, graph, has_outcome)
        ticks = round((carla.simulation.time - began) / carla.simulation.period)
        assert len(carla.controls) - sent == pytest.approx(ticks, abs=2)
    return scorer.score


def test_a_route_taught_by_the_autopilot_is_repeated(tmp_path, environment, probe):
    map_file = tmp_path / "a town.dbvmap"
    path = teach_by_autopilot(map_file, environment, probe, WORLD)
    assert np.ptp(np.unwrap(path[:, 2])) > 1  # it has a corner
    score = repeat(map_file, path, environment, probe, WORLD | {"sim.trial": 1})
    print(score)
    assert score.outcome == "arrived"


@pytest.fixture
def driving(environment, probe):
    """The adapter alone, and an `order` that answers each tick unless it is empty."""
    order = [4.0, 0.2]
    commands = probe.node.create_publisher(TwistStamped, "cmd_vel", 1)

    def answer(message):
        if order:
            commands.publish(messages.twist_message(message.header.stamp, *order, WHEELBASE))

    probe.node.create_subscription(Odometry, "odom", answer, 1)
    small = WORLD | {"sim.width": 64, "sim.height": 48}
    with (
        closing(StandInCarla(probe.node, small, patience=1.0)) as carla,
        started(environment, node("carla", ADAPTER)) as graph,
    ):
        tick_until(carla, graph, lambda: carla.controls and carla.controls[-1].throttle)
        carla.patience = PATIENCE
        yield carla, graph, order


def test_the_car_keeps_its_speed_and_turns_the_right_way(driving):
    carla, _, order = driving
    heading = carla.simulation.truth.yaw
    for speed in (4.0, 9.0, 3.0, -2.0):
        order[0], speeds = speed, []
        for _ in range(100):
            carla.tick()
            speeds.append(carla.simulation.measured_speed)
            if len(speeds) == 30 and speed == 4:
                assert 0.1 < (carla.simulation.truth.yaw - heading) % math.tau < 1  # to the left
        assert np.mean(speeds[-20:]) == pytest.approx(speed, abs=0.2)
    assert carla.controls[-1].steer == pytest.approx(-0.2 / FULL_LOCK)
    assert not any(control.throttle and control.brake for control in carla.controls)


def test_whatever_is_amiss_gets_the_brake(driving, probe):
    carla, graph, order = driving

    def brakes(reason):
        tick_until(carla, graph, lambda: carla.controls[-1].brake == 1)
        graph.wait_for(lambda: any(reason in status.message for status in probe.statuses[:]))

    def drives():
        order[:], carla.has_camera, carla.patience = (4.0, 0.0), True, PATIENCE
        tick_until(carla, graph, lambda: carla.controls[-1].throttle > 0)
        probe.statuses.clear()

    order[0] = math.nan
    brakes("not a finite number")
    drives()

    order.clear()  # a waiting bridge gets an answer all the same
    brakes("nothing on cmd_vel")
    drives()

    carla.has_camera, carla.patience = False, 0.0  # the world goes on, and pictures do not
    for _ in range(6):
        carla.tick()
    graph.wait_for(lambda: carla.controls[-1].brake == 1)
    brakes("outruns the nodes")
    drives()

    carla.start -= 1000  # the world was reloaded
    carla.tick()
    drives()

    graph.processes["carla"].send_signal(signal.SIGTERM)
    graph.wait_for(lambda: carla.controls[-1].brake == 1 and graph.ended(), may_end=["carla"])
    assert graph.ended() == {"carla": 0}
