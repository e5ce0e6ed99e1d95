"""What the running nodes publish, and whether it fits together. It only listens."""

from __future__ import annotations

import itertools
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import rclpy
from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from rclpy.executors import SingleThreadedExecutor
from rclpy.node import Node
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy, qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, CompressedImage, Image

from drive_by_vision.core.camera_clock import MAX_OFFSET, PLAUSIBLE_AGE
from drive_by_vision.core.errors import InputError
from drive_by_vision.core.settings import Settings
from drive_by_vision.ros.doctor import Finding
from drive_by_vision.ros.doctor.large_images import profile_advice
from drive_by_vision.ros.doctor.pictures import judge_pictures
from drive_by_vision.ros.transport import images, messages, topics
from drive_by_vision.ros.transport.dds import DISCOVERY_TIME
from drive_by_vision.ros.transport.stamps import is_doubted
from drive_by_vision.vision.ros_images import decode_lens

_NAME = "dbv_doctor"
_KINDS = {"sensor_msgs/msg/Image": Image, "sensor_msgs/msg/CompressedImage": CompressedImage}
_SAME_GRAPH = "ROS_DOMAIN_ID and the discovery range must be the same as theirs"


class Survey:
    """`nodes` and `camera` say what is running, so that no device is taken away from it."""

    def __init__(self, settings: Settings, namespace: str, image_topic: str, seconds: float):
        self._settings = settings
        self._times: list[float] = []
        self._ages: list[float] = []
        self._infos: list[Any] = []
        self._health: dict[str, Any] = {}
        self._image: Any = None
        self._simulated: float | None = None
        with _listener(namespace) as (node, spin):
            try:
                self._wanted = node.resolve_topic_name(image_topic)
            except Exception as error:  # rclpy's own, which differ between its versions
                raise InputError(f"'{image_topic}' is not a topic name") from error
            node.create_subscription(DiagnosticArray, topics.DIAGNOSTICS.name, self._on_health, 50)
            node.create_subscription(
                Clock, topics.CLOCK.name, self._on_clock, qos_profile_sensor_data
            )
            for _ in range(2):  # "no node is running" is not said lightly
                spin(DISCOVERY_TIME)
                self.nodes = set(node.get_node_names()) - {_NAME}
                if self.nodes:
                    break
            self.camera = self._subscribe_to_the_camera(node)
            if self.camera:
                spin(seconds)
            self._misfits = list(_misfits(node, is_shared=bool(settings.ros.driver_topic)))

    def findings(self) -> Iterator[Finding]:
        if not self.nodes:
            yield Finding("skipped", "no node is running", f"launch them first; {_SAME_GRAPH}")
            return
        yield from self._judge_the_camera()
        yield from self._misfits or [Finding("ok", "types and QoS fit on every topic")]
        for name, status in sorted(self._health.items()):
            if status.level != DiagnosticStatus.OK:
                level: Any = "warning" if status.level == DiagnosticStatus.WARN else "problem"
                yield Finding(level, f"{name} says: {status.message}", "see that node's log")

    def _subscribe_to_the_camera(self, node: Node) -> str:
        offers = {
            topic: found
            for topic, types in sorted(node.get_topic_names_and_types())
            if types[0] in _KINDS and (found := node.get_publishers_info_by_topic(topic))
        }
        self._cameras = list(offers)
        choices = [self._wanted, f"{self._wanted}/compressed", *offers]
        topic = next((topic for topic in choices if topic in offers), "")
        if topic:
            self._is_reliable = all(map(_is_reliable, offers[topic]))
            self._is_mended = is_doubted(node, offers[topic], self._settings.ros.camera_clock)
            qos = QoSProfile(depth=5) if self._is_reliable else qos_profile_sensor_data
            kind = _KINDS.get(offers[topic][0].topic_type, Image)
            node.create_subscription(kind, topic, self._on_image, qos)
            self._info_topic = topic.removesuffix("/compressed").rpartition("/")[0] + "/camera_info"
            qos = qos_profile_sensor_data
            node.create_subscription(CameraInfo, self._info_topic, self._infos.append, qos)
        return topic

    def _judge_the_camera(self) -> Iterator[Finding]:
        topic = self.camera
        if not topic:
            yield Finding("problem", "no node publishes images", f"start a camera; {_SAME_GRAPH}")
            return
        if (raw := topic.removesuffix("/compressed")) != self._wanted:
            message = f"nothing on {self._wanted}, but images on {', '.join(self._cameras)}"
            yield Finding("warning", message, f"image_topic:={raw} info_topic:={self._info_topic}")
        if len(self._times) < len(self._infos) / 2:
            message = f"{topic}: {len(self._times)} of {len(self._infos)} pictures arrived"
            mend = profile_advice() + ("" if self._is_reliable else ", or have it publish reliably")
            yield Finding("problem", f"{message}; DDS loses large ones", mend)
        elif self._image is None:
            mend = f"check its driver. If the pictures are large, {profile_advice()}"
            yield Finding("problem", f"{topic}: has a publisher, but no picture arrived", mend)
        else:
            yield from self._judge_the_pictures(topic)

    def _judge_the_pictures(self, topic: str) -> Iterator[Finding]:
        try:
            picture = images.read_image(self._image)
        except InputError as error:
            yield Finding("problem", f"{topic}: {error}", "have the driver publish bgr8 or JPEG")
            return
        yield from judge_pictures(topic, self._times, picture, self._settings)
        age = min(self._ages, key=abs)
        if self._is_mended and PLAUSIBLE_AGE < age < MAX_OFFSET + PLAUSIBLE_AGE:
            yield Finding("ok", f"{topic}: the stamps are {age:.2f} s early, which is made up for")
        elif abs(age) > self._settings.control.timeout:
            mend = "synchronise the computers' clocks; for a bag, play it with --clock"
            yield Finding("problem", f"{topic}: the stamps are {age:.2f} s behind the clock", mend)
        if not (self._infos and decode_lens(self._infos[-1], "")):
            message = f"no calibration on {self._info_topic}, so the lens is taken from the config"
            yield Finding("skipped", message, "run dbv calibrate, if you have not")

    def _on_image(self, message: Any) -> None:
        self._image = message
        self._times.append(messages.seconds(message.header.stamp))
        self._ages.append((self._simulated or time.time()) - self._times[-1])

    def _on_clock(self, message: Any) -> None:
        self._simulated = messages.seconds(message.clock)

    def _on_health(self, message: Any) -> None:
        self._health |= {status.name: status for status in message.status}


def _misfits(node: Node, *, is_shared: bool) -> Iterator[Finding]:
    for topic, _ in sorted(node.get_topic_names_and_types()):
        offers = node.get_publishers_info_by_topic(topic)
        wishes = node.get_subscriptions_info_by_topic(topic)
        for offer, wish in itertools.product(offers, wishes):
            if wish.node_name != _NAME and (misfit := _misfit(offer, wish)):
                pair = f"{topic}: {wish.node_name} hears nothing from {offer.node_name}"
                yield Finding("problem", f"{pair}, which {misfit[0]}", misfit[1])
        if topic == node.resolve_topic_name(topics.CMD_VEL.name) and len(offers) > 1:
            names = " and ".join(sorted(offer.node_name for offer in offers))
            level: Any = "warning" if is_shared else "problem"
            mend = "stop all but ours before you engage" if is_shared else "stop all but one"
            yield Finding(level, f"{topic}: {names} all command the car", mend)


def _misfit(offer: Any, wish: Any) -> tuple[str, str] | None:
    if offer.topic_type != wish.topic_type:
        mend = "remap one of them"
        if wish.topic_type == "geometry_msgs/msg/Twist":
            mend = (
                f"set `ros.driver_topic: cmd_vel`, or remap {wish.node_name} to cmd_vel_unstamped"
            )
        return f"sends {offer.topic_type} and not {wish.topic_type}", mend
    if _is_reliable(wish) and not _is_reliable(offer):
        return "is best effort", f"make {wish.node_name} best effort, or the publisher reliable"
    if _is_latched(wish) and not _is_latched(offer):
        return "is volatile", f"make {wish.node_name} volatile, or the publisher transient local"
    return None


def _is_reliable(endpoint: Any) -> bool:
    return bool(endpoint.qos_profile.reliability == ReliabilityPolicy.RELIABLE)


def _is_latched(endpoint: Any) -> bool:
    return bool(endpoint.qos_profile.durability == DurabilityPolicy.TRANSIENT_LOCAL)


@contextmanager
def _listener(namespace: str) -> Iterator[tuple[Node, Callable[[float], None]]]:
    def spin(seconds: float) -> None:
        deadline = time.monotonic() + seconds
        while time.monotonic() < deadline:
            executor.spin_once(timeout_sec=0.05)

    try:
        rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
        node = Node(_NAME, namespace=namespace)
    except Exception as error:  # a bad namespace or domain, each with an error type of its own
        rclpy.try_shutdown()
        raise InputError(f"ROS cannot start: {error}") from error
    executor = SingleThreadedExecutor()
    executor.add_node(node)
    try:
        yield node, spin
    finally:
        executor.shutdown()
        node.destroy_node()
        rclpy.try_shutdown()
