"""Our simulator behind the topics, types, signs and QoS of CARLA's ros-bridge, in synchronous mode.

The camera comes from the objects file. As with the bridge, a command holds until the next one.
"""

import array
import json
import math
import threading

import cv2
import numpy as np
from carla_msgs.msg import (
    CarlaEgoVehicleControl,
    CarlaEgoVehicleInfo,
    CarlaEgoVehicleInfoWheel,
    CarlaEgoVehicleStatus,
)
from geometry_msgs.msg import Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Bool, Float32, Header

from drive_by_vision.core.config import with_values
from drive_by_vision.core.files import share_folder
from drive_by_vision.core.settings import Settings
from drive_by_vision.ros.transport import messages
from drive_by_vision.sim import Expert, Simulation

FULL_LOCK = math.radians(70)
FRONT_AXLE, REAR_AXLE = 1.6, -1.4  # m from the actor's origin
# Unlike the adapter's defaults, on purpose.
THROTTLE, BRAKE, ROLLING, DRAG, ENGINE_LAG = 5.5, 6.5, 0.5, 0.012, 0.2
TRACK = 1.6  # m
STEERING_CURVE = ([0, 20, 60, 120], [1.0, 0.9, 0.8, 0.7])  # km/h, and an assumed share of the lock
EPISODE_AGE = 1234.5  # s that the server has run before the car is spawned


class StandInCarla:
    """Call `tick` from one thread. `patience` is how long it waits for a command, in seconds."""

    def __init__(self, node, world, patience):
        objects = json.loads((share_folder() / "config/carla_objects.json").read_text())
        (vehicle,) = objects["objects"]
        sensors = {sensor["id"]: sensor for sensor in vehicle["sensors"]}
        self.simulation = Simulation(_settings(sensors["rgb_front"], world))
        self.patience, self.start = patience, EPISODE_AGE
        self.controls = []  # every one that came by topic
        self.autopilot = self.has_finished = False
        self.has_camera = True
        self._control = CarlaEgoVehicleControl()
        self._speed = self._push = 0.0
        self._expert = iter(Expert(self.simulation))
        self._commanded = threading.Event()

        prefix = f"/carla/{vehicle['id']}"
        assert sensors["speedometer"]["type"] == "sensor.pseudo.speedometer"
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._status = node.create_publisher(CarlaEgoVehicleStatus, f"{prefix}/vehicle_status", 10)
        self._speedometer = node.create_publisher(Float32, f"{prefix}/speedometer", 10)
        self._info = node.create_publisher(CameraInfo, f"{prefix}/rgb_front/camera_info", 10)
        self._image = node.create_publisher(Image, f"{prefix}/rgb_front/image", 10)
        once = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)
        node.create_publisher(CarlaEgoVehicleInfo, f"{prefix}/vehicle_info", once).publish(
            CarlaEgoVehicleInfo(type=vehicle["type"], rolename=vehicle["id"], wheels=_wheels())
        )
        topic = f"{prefix}/vehicle_control_cmd"
        node.create_subscription(CarlaEgoVehicleControl, topic, self._on_control, 10)
        node.create_subscription(Bool, f"{prefix}/enable_autopilot", self._on_autopilot, 10)

    @property
    def stamp(self):
        return messages.stamp_at(self.start + self.simulation.time)

    def tick(self):
        if self.autopilot:
            self._control = self._autopilots_control()
        self._move()
        self._commanded.clear()
        self._publish()
        self._commanded.wait(self.patience)

    def close(self):
        self.simulation.close()

    def _on_control(self, message):
        self._control = message
        self.controls.append(message)
        self._commanded.set()

    def _on_autopilot(self, message):
        self.autopilot = message.data

    def _autopilots_control(self):
        order = next(self._expert, None)
        self.has_finished = order is None
        speed, steering = order or (0.0, 0.0)
        demand = 4 * (speed - self.simulation.measured_speed) + ROLLING if speed else -BRAKE
        return CarlaEgoVehicleControl(
            throttle=min(max(demand / THROTTLE, 0.0), 1.0),
            brake=min(max(-demand / BRAKE, 0.0), 1.0),
            steer=-_swung(steering, -TRACK / 2) / self._lock(),
        )

    def _move(self):
        control, period = self._control, self.simulation.period
        push = THROTTLE * control.throttle * (-1 if control.reverse else 1)
        self._push += (push - self._push) * period / ENGINE_LAG
        speed = self._speed + self._push * period
        loss = (BRAKE * control.brake + ROLLING + DRAG * speed**2) * period
        self._speed = math.copysign(max(abs(speed) - loss, 0.0), speed)
        self.simulation.step(self._speed, _swung(-control.steer * self._lock(), TRACK / 2))

    def _lock(self):
        return FULL_LOCK * float(np.interp(3.6 * abs(self._speed), *STEERING_CURVE))

    def _publish(self):
        header, speed = Header(stamp=self.stamp), self.simulation.measured_speed
        self._clock.publish(Clock(clock=header.stamp))
        status = CarlaEgoVehicleStatus(header=header, velocity=abs(speed), control=self._control)
        self._status.publish(status)
        if self.has_camera:
            self._publish_picture(Header(stamp=header.stamp, frame_id="ego_vehicle/rgb_front"))
        self._speedometer.publish(Float32(data=speed))

    def _publish_picture(self, header):
        pixels = cv2.cvtColor(self.simulation.image(), cv2.COLOR_BGR2BGRA)
        height, width = pixels.shape[:2]
        size = {"header": header, "width": width, "height": height}
        focal = width / (2 * math.tan(self.simulation.settings.camera.hfov / 2))
        k = [focal, 0.0, width / 2, 0.0, focal, height / 2, 0.0, 0.0, 1.0]
        self._info.publish(CameraInfo(**size, distortion_model="plumb_bob", d=[0.0] * 5, k=k))
        image = Image(**size, encoding="bgra8", step=4 * width)
        image.data = array.array("B", pixels.tobytes())
        self._image.publish(image)


def _swung(angle, outwards):
    """A wheel's angle that far outside one at `angle`. CARLA's `steer` sets the inner wheel."""
    slope = math.tan(angle)
    return math.atan(slope / (1 + abs(slope) * outwards / (FRONT_AXLE - REAR_AXLE)))


def _wheels():
    return [
        CarlaEgoVehicleInfoWheel(max_steer_angle=lock, position=Vector3(x=x, y=y))
        for x, lock in ((FRONT_AXLE, FULL_LOCK), (REAR_AXLE, 0.0))
        for y in (TRACK / 2, -TRACK / 2)
    ]


def _settings(camera, world):
    mount = camera["spawn_point"]
    car = {
        "sim.car": "full",
        "sim.width": camera["image_size_x"],
        "sim.height": camera["image_size_y"],
        "vehicle.wheelbase": FRONT_AXLE - REAR_AXLE,
        "vehicle.max_steering": FULL_LOCK,
        "vehicle.max_speed": 50.0,
        "vehicle.max_acceleration": 4.0,
        "vehicle.max_steering_rate": 2.5,
        "vehicle.speed_lag": 0.0,  # the pedals' dynamics are this file's
        "camera.height": mount["z"],
        "camera.forward": mount["x"] - REAR_AXLE,
        "camera.pitch": math.radians(mount["pitch"]),
        "camera.hfov": math.radians(camera["fov"]),
    }
    return with_values(Settings(), car | world)
