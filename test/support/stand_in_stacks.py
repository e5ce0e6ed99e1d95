"""A simulated vehicle behind another project's ROS drivers, with their topics, signs and faults.

It runs in real time, in a process of its own. Its person drives by the stack's own teleoperation.
"""

import math
import multiprocessing
import os
import time
from dataclasses import dataclass, replace

import rclpy
from ackermann_msgs.msg import AckermannDriveStamped
from geometry_msgs.msg import Twist, TwistStamped
from nav_msgs.msg import Odometry
from rclpy.qos import qos_profile_sensor_data
from sensor_msgs.msg import CameraInfo, Image, Imu, Joy
from std_msgs.msg import Header
from std_srvs.srv import SetBool

from drive_by_vision.core.geometry import Pose, arc, wrap
from drive_by_vision.core.intrinsics import Intrinsics
from drive_by_vision.ros.transport import images, messages
from drive_by_vision.ros.transport.dds import allow_large_images
from drive_by_vision.sim import Simulation
from drive_by_vision.sim.expert import Expert

_MUX_TIMEOUT = 0.2  # s, as in the F1TENTH's mux.yaml
_GYRO_BIAS = 0.003  # rad/s
_LB, _RB = 4, 5
# What usb_cam's stock config says of any camera.
_SAMPLE = Intrinsics(640, 480, 438.783367, 437.302876, 305.593336, 243.738352, (-0.361976, 0.11051))


@dataclass(frozen=True)
class Stack:
    command_type: type
    command_topic: str
    timeout: float  # s for which the driver holds a command
    camera: str  # the namespace of its topics
    camera_info: str  # `own`, `sample` or `empty`
    imu_frame: str = ""
    teleop_topic: str = ""  # where a mux prefers it to `command_topic`
    usb_cam_offset: float = 0.0  # s
    odom_sign: float = 1.0


JETRACER = Stack(Twist, "/cmd_vel", 1.0, "/csi_cam_0", "own", "base_imu_link")
F1TENTH = Stack(
    AckermannDriveStamped,
    "/drive",
    1.0,
    "",
    "sample",
    teleop_topic="/teleop",
    usb_cam_offset=0.87,
    odom_sign=-1.0,
)
TURTLEBOT = Stack(TwistStamped, "/cmd_vel", math.inf, "/camera", "empty", "imu_link")
TURTLEBOT_ON_HUMBLE = replace(TURTLEBOT, command_type=Twist)


class StandInStack:
    """`world` are the settings of the true vehicle, which the nodes under test never see."""

    def __init__(self, stack, world, environment):
        processes = multiprocessing.get_context("spawn")
        self._pipe, far_end = processes.Pipe()
        arguments = stack, world, environment, far_end
        self._process = processes.Process(target=_run, args=arguments, daemon=True)
        self._process.start()
        far_end.close()

    def ask(self, name, *arguments):
        """Calls a method of the `_Vehicle`."""
        self._pipe.send((name, arguments))
        return self._pipe.recv()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._pipe.close()
        self._process.join()


class _Vehicle:
    def __init__(self, stack, settings):
        self._stack, self.world = stack, Simulation(settings)
        self._node = rclpy.create_node("base")
        self._camera = camera = rclpy.create_node("camera1")
        self._order, self._ordered_at, self._teleop_at = (0.0, 0.0), -math.inf, -math.inf
        self._person, self._left, self._button = None, 0.0, None
        self._path, self._reckoned = [], Pose()
        self._heard_at = -math.inf
        self._images = camera.create_publisher(Image, f"{stack.camera}/image_raw", 1)
        self._infos = camera.create_publisher(CameraInfo, f"{stack.camera}/camera_info", 1)
        if stack.usb_cam_offset:
            camera.create_service(SetBool, "set_capture", lambda _request, response: response)
        self._odometry = self._node.create_publisher(Odometry, "/odom", qos_profile_sensor_data)
        if stack.imu_frame:
            self._imu = self._node.create_publisher(Imu, "/imu", qos_profile_sensor_data)
        if stack.teleop_topic:
            self._joy = self._node.create_publisher(Joy, "/joy", 1)
        by_hand = stack.teleop_topic or stack.command_topic
        self._teleop = self._node.create_publisher(stack.command_type, by_hand, 10)
        self._node.create_subscription(stack.command_type, stack.command_topic, self._hear, 10)

    def drive_by_hand(self, distance):
        self._person, self._left, self._button = iter(Expert(self.world)), distance, _LB

    def is_driven(self):
        return self._person is not None or self.world.measured_speed != 0

    def hold_right_bumper(self):
        self._button = _RB

    def put_down(self):
        self.world.put_down(self.world.settings.sim.start_share)
        self._path.clear()

    def path(self):
        return self._path

    def silence(self):
        """For how long nothing has come on the command topic."""
        return time.monotonic() - self._heard_at

    def listen(self, seconds):
        rclpy.spin_once(self._node, timeout_sec=seconds)

    def step(self, now):
        """`now` is the time at the step's start."""
        stack, world, before = self._stack, self.world, self.world.truth
        if self._person:
            self._left -= world.measured_speed * world.period
            told = next(self._person, None) if self._left > 0 else None
            if told is None:
                self._person = self._button = None
            self._by_hand(now, *(told or (0.0, 0.0)))
        elif stack.teleop_topic and self._button != _RB:
            self._by_hand(now, 0.0, 0.0)  # the stock joy_teleop never rests
        is_fresh = time.monotonic() - self._ordered_at < stack.timeout
        world.step(*(self._order if is_fresh else (0.0, 0.0)))
        self._path.append(tuple(world.truth))
        self._sense(now + world.period, wrap(world.truth.yaw - before.yaw) / world.period)

    def show(self, now):
        image, stack = self.world.image(), self._stack
        stamp = messages.stamp_at(now - stack.usb_cam_offset)
        stamp.nanosec -= stamp.nanosec % 1000 * bool(stack.usb_cam_offset)
        header, (height, width) = Header(stamp=stamp, frame_id="camera"), image.shape[:2]
        own = Intrinsics.from_settings(self.world.settings.camera, width, height)
        lens = {"own": replace(own, fx=own.fx * 1.01, fy=own.fy * 1.01), "sample": _SAMPLE}
        info = CameraInfo(header=header, width=width, height=height)
        if stack.camera_info in lens:
            info = images.info_message(header, lens[stack.camera_info])
        self._images.publish(images.raw_message(header, image))
        self._infos.publish(info)

    def _by_hand(self, now, speed, turn):
        self._order, self._ordered_at = (speed, turn), time.monotonic()
        self._teleop_at = self._ordered_at if self._stack.teleop_topic else -math.inf
        message = messages.velocity_message(messages.stamp_at(now), speed, turn)
        if self._stack.command_type is AckermannDriveStamped:
            message = AckermannDriveStamped(header=message.header)
            message.drive.speed, message.drive.steering_angle = float(speed), float(turn)
        self._teleop.publish(message.twist if self._stack.command_type is Twist else message)

    def _hear(self, message):
        self._heard_at = time.monotonic()
        if time.monotonic() - self._teleop_at < _MUX_TIMEOUT:
            return
        if self._stack.command_type is AckermannDriveStamped:
            self._order = message.drive.speed, message.drive.steering_angle
        else:  # a JetRacer's wheels take that as an angle, and a robot's as a rate
            twist = getattr(message, "twist", message)
            self._order = twist.linear.x, twist.angular.z
        self._ordered_at = time.monotonic()

    def _sense(self, now, yaw_rate):
        stack, world, stamp = self._stack, self.world, messages.stamp_at(now)
        speed, yaw_rate = stack.odom_sign * world.measured_speed, yaw_rate + _GYRO_BIAS
        turning = yaw_rate
        if not stack.imu_frame:  # vesc_to_odom works it out of the servo's command
            turning = speed * math.tan(self._order[1]) / world.settings.vehicle.wheelbase
        self._reckoned = self._reckoned.then(arc(speed * world.period, turning * world.period))
        odometry = messages.speed_message(stamp, speed)
        odometry.pose = messages.pose_message(stamp, "odom", self._reckoned, 0.2).pose
        self._odometry.publish(odometry)
        if stack.imu_frame:
            imu = Imu(header=Header(stamp=stamp, frame_id=stack.imu_frame))
            imu.angular_velocity.z, imu.linear_acceleration.z = yaw_rate, 9.8
            imu.linear_acceleration.y = speed * yaw_rate
            self._imu.publish(imu)
        if stack.teleop_topic:
            buttons = [int(index == self._button) for index in range(12)]
            self._joy.publish(Joy(axes=[0.0] * 6, buttons=buttons))


def _run(stack, settings, environment, pipe):
    os.environ.update(environment)
    allow_large_images(os.environ)
    rclpy.init(args=[])
    vehicle = _Vehicle(stack, settings)
    world = vehicle.world
    world.image()  # the first takes long
    began = time.time()
    while True:
        while (wait := began + world.time + world.period - time.time()) > 0:
            vehicle.listen(wait)
        while began + world.time + world.period <= time.time():
            vehicle.listen(0)
            vehicle.step(began + world.time)
        vehicle.show(began + world.time)
        if pipe.poll():
            try:
                name, arguments = pipe.recv()
            except EOFError:
                return
            pipe.send(getattr(vehicle, name)(*arguments))
