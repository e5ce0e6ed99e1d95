import math
import signal

import pytest
from builtin_interfaces.msg import Time
from geometry_msgs.msg import TwistStamped
from nav_msgs.msg import Odometry
from node_graphs import node, started
from stand_in_boards import BOARDS
from stand_in_pwm import StandInMotorHat
from std_msgs.msg import String
from std_srvs.srv import Trigger

from drive_by_vision.core.values import Command
from drive_by_vision.ros.transport import codec, messages


class Commander:
    """Repeats `order` as a controller would; None falls silent."""

    def __init__(self, probe):
        self.order, self.with_status, self._count = None, False, 0
        self._twist = probe.node.create_publisher(TwistStamped, "cmd_vel", 1)
        self._status = probe.node.create_publisher(String, "control/_status", 1)
        probe.node.create_timer(0.03, self._send)

    def _send(self):
        if order := self.order:
            self._count += 1
            stamp = Time(sec=self._count)
            self._twist.publish(messages.twist_message(stamp, *order, 0.26))
            if self.with_status:
                self._status.publish(codec.encode(Command(0, *order, "waiting"), stamp))


def drives(board, speed, steering):
    return (board.speed, board.steering) == pytest.approx((speed, steering), abs=0.01)


def test_the_wheels_follow_cmd_vel_and_every_fault_gives_neutral(tmp_path, environment, probe):
    commander = Commander(probe)
    with (
        BOARDS["maestro"](tmp_path / "port", timeout=math.inf) as board,
        started(environment, node("servo", board.settings)) as graph,
    ):
        commander.order = (1.0, 0.3)
        graph.wait_for(lambda: drives(board, 1.0, 0.3))

        commander.order = (0.0, -0.2)  # a yaw rate of zero, which says nothing of the wheels
        graph.wait_for(lambda: drives(board, 0.0, 0.3))
        commander.with_status = True
        graph.wait_for(lambda: drives(board, 0.0, -0.2))

        for fault, reason in (((1.0, math.nan), "finite"), (None, "no command")):
            commander.order = (1.0, 0.1)
            graph.wait_for(lambda: drives(board, 1.0, 0.1))
            commander.order = fault
            graph.wait_for(lambda r=reason: board.output.neutral and r in probe.says("/servo"))

        commander.order = (1.0, 0.1)
        board.unplug()
        graph.wait_for(lambda: probe.health["/servo"].level == b"\x02")
        assert not probe.call(Trigger, "servo/engage").success
        board.plug_in()
        graph.wait_for(lambda: "engage to drive" in probe.says("/servo"))
        assert board.output.neutral
        assert probe.call(Trigger, "servo/engage").success
        graph.wait_for(lambda: drives(board, 1.0, 0.1))

        graph.processes["servo"].send_signal(signal.SIGTERM)
        graph.wait_for(lambda: graph.ended() and board.output.neutral, may_end=["servo"])
        assert graph.ended() == {"servo": 0}


def test_a_differential_robot_turns_on_the_spot(tmp_path, environment, probe):
    publisher = probe.node.create_publisher(TwistStamped, "cmd_vel", 1)
    turn = TwistStamped()
    turn.twist.angular.z = -1.0
    probe.node.create_timer(0.03, lambda: publisher.publish(turn))
    with StandInMotorHat(tmp_path / "port") as board:
        servo = node("servo", board.settings | {"servo.timeout": 2.0})
        with started(environment | board.environment, servo) as graph:
            graph.wait_for(lambda: board.yaw_rate)
            assert (board.speed, board.yaw_rate) == pytest.approx((0.0, -1.0), abs=0.01)
        assert board.output.neutral


def test_a_vescs_speed_is_published_as_odometry(tmp_path, environment, probe):
    speeds = probe.listen(Odometry, "odom", keep=lambda message: message.twist.twist.linear.x)
    with BOARDS["vesc"](tmp_path / "port") as board:
        board.wheel_speed = 0.75
        with started(environment, node("servo", board.settings)) as graph:
            graph.wait_for(lambda: speeds)
    assert speeds[-1] == pytest.approx(0.75, abs=0.001)
