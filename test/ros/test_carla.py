"""The adapter against stand-ins for CARLA's two interfaces. No test here has met a CARLA server."""

import math
import os
import queue
import signal
import time
from contextlib import closing

import numpy as np
import pytest
from carla_msgs.msg import CarlaEgoVehicleControl
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from node_graphs import PATIENCE, launched, node, started
from rclpy.qos import ReliabilityPolicy
from sensor_msgs.msg import CameraInfo
from stand_in_carla import CLIENT, StandInBridge, StandInNativeCarla
from std_msgs.msg import String

from drive_by_vision.core.files import share_folder
from drive_by_vision.core.geometry import path_lengths
from drive_by_vision.core.values import Command
from drive_by_vision.evaluation.scorer import Scorer
from drive_by_vision.recordings import Bag
from drive_by_vision.ros.transport import codec, messages

WORLD = {"sim.seed": 1003, "sim.route": 8, "sim.duration": 12}
SMALL = WORLD | {"sim.width": 64, "sim.height": 48}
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
    bag = map_file.with_suffix(".mcap")
    told = queue.Queue()
    probe.listen(TwistStamped, "cmd_vel", keep=lambda twist: told.put(twist.header.stamp))
    arguments = {"teach": True, "autopilot": True, "map": map_file, "recording": bag}
    with (
        closing(StandInBridge(probe.node, world, patience=0.2)) as carla,
        launched("carla", environment, **arguments) as graph,
    ):
        tick_until(carla, graph, lambda: carla.autopilot and "recording" in probe.says("/recorder"))
        carla.patience = 0.02
        while not carla.has_finished:
            carla.tick()
            while told.get(timeout=PATIENCE) != carla.stamp:
                pass  # a server that outran a busy test machine would leave holes in the drive
        assert not carla.controls  # they would fight the autopilot
    assert set(graph.ended().values()) == {0}, graph.mistake
    assert not carla.autopilot and carla.controls[-1].brake == 1
    assert not any(name.startswith("/carla") for name in Bag(bag).topics)
    return np.array(carla.path)


def score_of_repeat(carla, graph, probe, path):
    decisions = probe.listen(
        String, "control/_status", keep=lambda one: codec.decode(one, Command).value
    )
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
    print(scorer.score, f"on {path_lengths(path)[-1]:.0f} m")
    return scorer.score


def test_a_route_taught_by_the_autopilot_is_repeated(tmp_path, environment, probe):
    map_file = tmp_path / "a town.dbvmap"
    path = teach_by_autopilot(map_file, environment, probe, WORLD)
    assert np.ptp(np.unwrap(path[:, 2])) > 1  # it has a corner
    with (
        closing(StandInBridge(probe.node, WORLD | {"sim.trial": 1}, patience=1.0)) as carla,
        launched("carla", environment, map=map_file, engage=True, start="beginning") as graph,
    ):
        assert score_of_repeat(carla, graph, probe, path).outcome == "arrived"


def with_client(environment):
    paths = filter(None, [str(CLIENT), environment.get("PYTHONPATH")])
    return environment | {"PYTHONPATH": os.pathsep.join(paths)}


def end_the_native_adapter(carla, graph):
    graph.processes["carla"].send_signal(signal.SIGINT)
    tick_until(carla, graph, graph.ended, may_end=["carla"])
    assert not (carla.actors or carla.world_settings["synchronous_mode"])
    assert not (carla.autopilot or carla.is_traffic_synchronous)


def test_the_native_interface_teaches_and_repeats(tmp_path, environment, probe):
    environment, arguments = with_client(environment), {"map": tmp_path / "a town.dbvmap"}
    world = WORLD | {"sim.start_share": 0.35}
    lenses = probe.listen(CameraInfo, "camera/camera_info", keep=lambda info: info.k[0])
    with closing(StandInNativeCarla(probe.node, world)) as carla:
        arguments |= {"carla_host": "127.0.0.1", "carla_port": carla.port}
        with launched(
            "carla_native", environment, teach=True, autopilot=True, **arguments
        ) as graph:
            tick_until(carla, graph, lambda: carla.has_finished)
            assert carla.is_traffic_synchronous and not carla.controls
            end_the_native_adapter(carla, graph)
    assert set(graph.ended().values()) == {0}, graph.mistake
    assert lenses[-1] == pytest.approx(192 / math.tan(math.radians(40)))
    path = np.array(carla.path)
    assert np.ptp(np.unwrap(path[:, 2])) > 1
    with closing(StandInNativeCarla(probe.node, world | {"sim.trial": 1})) as carla:
        arguments |= {"carla_port": carla.port, "engage": True, "start": "beginning"}
        with launched("carla_native", environment, **arguments) as graph:
            assert score_of_repeat(carla, graph, probe, path).outcome == "arrived"
            end_the_native_adapter(carla, graph)


def test_the_native_adapter_says_what_it_lacks(environment, probe):
    carla = StandInNativeCarla(probe.node, SMALL, reliability=ReliabilityPolicy.BEST_EFFORT)
    carla.has_camera = False
    native = {"carla.interface": "native", "carla.host": "127.0.0.1", "carla.port": carla.port}
    adapter = node("carla", ADAPTER | native | {"carla.spawn_point": "1, 2,3,4,5,6"})
    with started(with_client(environment), adapter) as graph:
        with closing(carla):
            tick_until(carla, graph, lambda: carla.controls and "--ros2" in probe.says("/carla"))
            assert carla.controls[-1].brake == 1
            assert carla.actors[1]["location"] == {"x": 1, "y": -2, "z": 3}
            assert carla.actors[1]["rotation"] == {"roll": 4, "pitch": -5, "yaw": -6}
            carla.has_camera = True
            tick_until(carla, graph, lambda: "--ros2" not in probe.says("/carla"))
        graph.wait_for(graph.ended, may_end=["carla"])
    assert graph.ended() == {"carla": 2}
    assert f"CARLA at 127.0.0.1:{carla.port} has stopped answering" in graph.mistake


@pytest.fixture
def driving(environment, probe):
    """The adapter alone, and an `order` that answers each tick unless it is empty."""
    order = [4.0, 0.2]
    commands = probe.node.create_publisher(TwistStamped, "cmd_vel", 1)

    def answer(message):
        if order:
            commands.publish(messages.twist_message(message.header.stamp, *order, WHEELBASE))

    probe.node.create_subscription(Odometry, "odom", answer, 1)
    with (
        closing(StandInBridge(probe.node, SMALL, patience=1.0)) as carla,
        started(environment, node("carla", ADAPTER)) as graph,
    ):
        tick_until(carla, graph, lambda: carla.controls and carla.controls[-1].throttle)
        carla.patience = PATIENCE
        yield carla, graph, order


def test_the_car_keeps_its_speed_and_its_wheel_angle_and_turns_the_right_way(driving):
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
        assert carla.wheel_angle == pytest.approx(0.2, rel=0.01)
    assert not any(control.throttle and control.brake for control in carla.controls)


def test_neither_the_fall_nor_a_missing_speedometer_gives_a_wrong_speed(environment, probe):
    told = probe.listen(Odometry, "odom", keep=lambda one: one.twist.twist.linear.x)
    with (
        closing(StandInBridge(probe.node, SMALL, patience=0.05)) as carla,
        started(environment, node("carla", ADAPTER | {"teleop.teaching": True})) as graph,
    ):
        carla.has_speedometer = False
        graph.wait_for(lambda: "no speed" in probe.says("/carla"))  # it was there before the car
        tick_until(carla, graph, lambda: told)
        assert told[0] == pytest.approx(0, abs=0.2)
        by_hand = probe.node.create_publisher(
            CarlaEgoVehicleControl, "/carla/ego_vehicle/vehicle_control_cmd", 1
        )
        while carla.simulation.measured_speed > -3:
            by_hand.publish(CarlaEgoVehicleControl(throttle=1.0, reverse=True))
            carla.tick()
        graph.wait_for(lambda: told[-1] < -1)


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
