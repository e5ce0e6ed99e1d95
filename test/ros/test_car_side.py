"""The car's own decision, against a laptop that answers its calls and never stops commanding."""

import math
import time

from geometry_msgs.msg import Twist, TwistStamped
from node_graphs import node, started
from stand_in_boards import BOARDS
from std_msgs.msg import String

from drive_by_vision.core.settings import VehicleSettings
from drive_by_vision.ros.base import BEST_EFFORT
from drive_by_vision.ros.transport import codec, messages
from drive_by_vision.safety.link_guard import Answer, Call


class HeedlessLaptop:
    def __init__(self, probe):
        self.answers, self.clock_ahead, self.command_age = False, 0.0, 0.0
        self._commands = probe.node.create_publisher(TwistStamped, "cmd_vel", 1)
        probe.node.create_timer(0.03, self._command)
        for caller in ("servo", "outputs"):
            answers = probe.node.create_publisher(String, f"link/{caller}/_answer", 1)
            probe.node.create_subscription(
                String, f"link/{caller}/_call", self._answerer(answers), BEST_EFFORT
            )

    def _command(self):
        stamp = messages.stamp_at(time.time() - self.command_age)
        self._commands.publish(messages.twist_message(stamp, 1.0, 0.0, 0.26))

    def _answerer(self, answers):
        def on_call(message):
            car, clock = VehicleSettings(), time.time() + self.clock_ahead
            called_at = codec.decode(message, Call).value.called_at
            answer = Answer(called_at, clock, car.wheelbase, car.max_steering)
            if self.answers:
                answers.publish(codec.encode(answer))

        return on_call


def test_the_servo_and_the_outputs_stop_by_themselves(tmp_path, environment, probe):
    laptop, on_car = HeedlessLaptop(probe), {"link.side": "car"}
    speeds = probe.listen(Twist, "cmd_vel_unstamped", keep=lambda message: message.linear.x)

    def stands_for(reason):
        graph.wait_for(lambda: all(reason in probe.says(name) for name in ("/servo", "/outputs")))
        graph.wait_for(lambda: board.output.neutral and speeds and speeds[-1] == 0)
        outputs, twists = len(board.history), len(speeds)
        time.sleep(0.4)
        assert all(output.neutral for output in board.history[outputs:])
        assert set(speeds[twists:]) <= {0}

    with (
        BOARDS["maestro"](tmp_path / "port", timeout=math.inf) as board,
        started(
            environment, node("servo", board.settings | on_car), node("outputs", on_car)
        ) as graph,
    ):
        stands_for("waiting for the laptop")
        assert all(output.neutral for output in board.history)
        laptop.answers = True
        for name, value, reason in (
            ("clock_ahead", -2.0, "2 s behind"),
            ("answers", False, "is lost"),
            ("command_age", 0.5, "link"),
        ):
            graph.wait_for(lambda: board.speed > 0 and speeds[-1] == 1)
            sound = getattr(laptop, name)
            setattr(laptop, name, value)
            stands_for(reason)
            setattr(laptop, name, sound)
