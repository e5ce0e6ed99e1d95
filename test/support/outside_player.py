"""A stand-in for `ros2 bag play BAG --clock --loop`, written from rosbag2's documentation.

Messages go out as recorded, on their recorded topics and QoS. /clock goes out at 40 Hz, best
effort, and repeats itself during a pause. A loop sends time backwards.
"""

import time

from rclpy.qos import QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock

from drive_by_vision.recordings import Bag
from drive_by_vision.ros.transport import messages

BEST_EFFORT = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)


class OutsidePlayer:
    """It starts paused. `recorded` gives each topic's type and QoS; `remap` is `--remap`."""

    def __init__(self, node, path, recorded, remap):
        self.paused, self.rate, self.laps = True, 1.0, 0
        self._messages = sorted(Bag(path).messages(recorded), key=lambda raw: raw.time)
        self._publishers = {
            topic: node.create_publisher(kind, remap.get(topic, topic), qos)
            for topic, (kind, qos) in recorded.items()
        }
        self._index, self._now, self._wall = 0, self._messages[0].time, time.monotonic()
        clock = node.create_publisher(Clock, "/clock", BEST_EFFORT)
        node.create_timer(1 / 40, lambda: clock.publish(Clock(clock=messages.stamp_of(self._now))))
        node.create_timer(0.01, self._play)

    def _play(self):
        before, self._wall = self._wall, time.monotonic()
        if self.paused:
            return
        self._now += round((self._wall - before) * self.rate * 1e9)
        while (message := self._messages[self._index]).time <= self._now:
            self._publishers[message.topic].publish(message.data)
            self._index += 1
            if self._index == len(self._messages):
                self._index, self._now, self.laps = 0, self._messages[0].time, self.laps + 1
                return
