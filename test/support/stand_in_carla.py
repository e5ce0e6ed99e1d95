"""Our simulator as CARLA in synchronous mode, behind its ros-bridge or its native interface.

Topics, types, signs, stamps, QoS and faults follow their sources. With both, a command holds until
the next one. Call `tick` from one thread.
"""

import array
import json
import math
import threading
from pathlib import Path
from xmlrpc.server import SimpleXMLRPCServer

import cv2
import numpy as np
from carla_msgs.msg import (
    CarlaEgoVehicleControl,
    CarlaEgoVehicleInfo,
    CarlaEgoVehicleInfoWheel,
    CarlaEgoVehicleStatus,
)
from geometry_msgs.msg import Vector3
from rclpy.qos import DurabilityPolicy, QoSProfile, ReliabilityPolicy
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import CameraInfo, Image
from std_msgs.msg import Bool, Float32, Header

from drive_by_vision.core.config import with_values
from drive_by_vision.core.files import share_folder
from drive_by_vision.core.settings import Settings
from drive_by_vision.ros.transport import messages
from drive_by_vision.sim import Expert, Simulation

CLIENT = Path(__file__).with_name("carla_client")  # for the native adapter's PYTHONPATH
FULL_LOCK = math.radians(70)
FRONT_AXLE, REAR_AXLE = 1.6, -1.4  # m from the actor's origin
# Unlike the adapter's settings, on purpose.
THROTTLE, BRAKE, ROLLING, DRAG, ENGINE_LAG = 5.5, 6.5, 0.5, 0.012, 0.2
TRACK = 1.67  # m
STEERING_CURVE = ([0, 20, 60, 120], [1.0, 0.9, 0.8, 0.7])  # km/h, and the share of the lock
EPISODE_AGE = 1234.5  # s that the server has run before the car is spawned
FALL = 0.6  # s from the spawn point down to the road
TOWN_LOADS_IN = 15.0  # s
ONCE = QoSProfile(depth=10, durability=DurabilityPolicy.TRANSIENT_LOCAL)


class _Carla:
    """The car, its camera and the autopilot."""

    def __init__(self, world):
        self.simulation, self.start = None, EPISODE_AGE
        self.controls = []  # every one that came by topic
        self.path = []  # the true one, while the autopilot drove
        self.autopilot = self.has_finished = False
        self.has_camera = True
        self._world = world
        self._control = CarlaEgoVehicleControl()
        self.wheel_angle = self._speed = self._push = 0.0

    @property
    def stamp(self):
        return messages.stamp_at(self.start + self.simulation.time)

    def close(self):
        if self.simulation:
            self.simulation.close()

    def _spawn(self, camera):
        self.simulation = Simulation(_settings(camera, self._world))
        self._expert = iter(Expert(self.simulation))

    def _falling_speed(self):
        return 9.8 * self.simulation.time * (self.simulation.time < FALL)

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

    def _move(self, *, autopilot_is_late=False):
        if self.autopilot:
            wanted = self._autopilots_control()
            self._control = self._control if autopilot_is_late else wanted
        control, period = self._control, self.simulation.period
        push = THROTTLE * control.throttle * (-1 if control.reverse else 1)
        self._push += (push - self._push) * period / ENGINE_LAG
        speed = self._speed + self._push * period
        loss = (BRAKE * control.brake + ROLLING + DRAG * speed**2) * period
        self._speed = math.copysign(max(abs(speed) - loss, 0.0), speed)
        self.wheel_angle = _swung(-control.steer * self._lock(), TRACK / 2)
        self.simulation.step(self._speed, self.wheel_angle)
        if self.autopilot and not self.has_finished:
            self.path.append(self.simulation.truth)

    def _lock(self):
        return FULL_LOCK * float(np.interp(3.6 * abs(self._speed), *STEERING_CURVE))

    def _publish_picture(self, frame, tangent):
        """`tangent` is what the CameraInfo takes for that of half the field of view."""
        pixels = cv2.cvtColor(self.simulation.image(), cv2.COLOR_BGR2BGRA)
        height, width = pixels.shape[:2]
        header = Header(stamp=self.stamp, frame_id=frame)
        size = {"header": header, "width": width, "height": height}
        focal = width / (2 * tangent)
        k = [focal, 0.0, width / 2, 0.0, focal, height / 2, 0.0, 0.0, 1.0]
        self._info.publish(CameraInfo(**size, distortion_model="plumb_bob", d=[0.0] * 5, k=k))
        image = Image(**size, encoding="bgra8", step=4 * width)
        image.data = array.array("B", pixels.tobytes())
        self._image.publish(image)


class StandInBridge(_Carla):
    """It has spawned the shipped objects file. `patience` is how long a tick awaits a command."""

    def __init__(self, node, world, patience):
        super().__init__(world)
        objects = json.loads((share_folder() / "config/carla_objects.json").read_text())
        (vehicle,) = objects["objects"]
        sensors = {sensor["id"]: sensor for sensor in vehicle["sensors"]}
        self._spawn(sensors["rgb_front"])
        self.patience = patience  # s
        self.has_speedometer = sensors["speedometer"]["type"] == "sensor.pseudo.speedometer"
        self._commanded = threading.Event()
        self._lateness = np.random.default_rng(0)

        prefix = f"/carla/{vehicle['id']}"
        self._clock = node.create_publisher(Clock, "/clock", 10)
        self._status = node.create_publisher(CarlaEgoVehicleStatus, f"{prefix}/vehicle_status", 10)
        self._speedometer = node.create_publisher(Float32, f"{prefix}/speedometer", 10)
        self._info = node.create_publisher(CameraInfo, f"{prefix}/rgb_front/camera_info", 10)
        self._image = node.create_publisher(Image, f"{prefix}/rgb_front/image", 10)
        node.create_publisher(CarlaEgoVehicleInfo, f"{prefix}/vehicle_info", ONCE).publish(
            CarlaEgoVehicleInfo(type=vehicle["type"], rolename=vehicle["id"], wheels=_wheels())
        )
        topic = f"{prefix}/vehicle_control_cmd"
        node.create_subscription(CarlaEgoVehicleControl, topic, self._on_control, 10)
        node.create_subscription(Bool, f"{prefix}/enable_autopilot", self._on_autopilot, 10)

    def tick(self):
        # The bridge leaves the traffic manager asynchronous, so it can miss a tick.
        self._move(autopilot_is_late=self.autopilot and self._lateness.random() < 0.2)
        self._commanded.clear()
        self._publish()
        self._commanded.wait(self.patience)

    def _on_control(self, message):
        self._control = message
        self.controls.append(message)
        self._commanded.set()

    def _on_autopilot(self, message):
        self.autopilot = message.data

    def _publish(self):
        """In the order of spawning."""
        header, speed = Header(stamp=self.stamp), self.simulation.measured_speed
        self._clock.publish(Clock(clock=header.stamp))
        velocity = math.hypot(speed, self._falling_speed())
        status = CarlaEgoVehicleStatus(header=header, velocity=velocity, control=self._control)
        self._status.publish(status)
        if self.has_camera:
            tangent = math.tan(self.simulation.settings.camera.hfov / 2)
            self._publish_picture("ego_vehicle/rgb_front", tangent)
        if self.has_speedometer:
            self._speedometer.publish(Float32(data=speed))


class StandInNativeCarla(_Carla):
    """A server for the client in `CLIENT`, whose `tick` answers that client for a moment.

    The camera is the one that the client spawns. The car starts at the route's beginning.
    """

    def __init__(self, node, world, reliability=ReliabilityPolicy.RELIABLE):
        super().__init__(world)
        self.actors, self.is_traffic_synchronous = {}, False
        self.world_settings = {"synchronous_mode": False, "fixed_delta_seconds": None}
        self._node, self._topic, self._image, self._unread = node, None, None, None
        self._pictures = QoSProfile(depth=1, reliability=reliability)
        self._clock = node.create_publisher(Clock, "/clock", 1)
        self._server = SimpleXMLRPCServer(("127.0.0.1", 0), logRequests=False, allow_none=True)
        self._server.timeout, self.port = 0.05, self._server.server_address[1]
        for name, answer in {
            "version": lambda: "0.9.16",
            "load_world": self._load_world,
            "settings": lambda: self.world_settings,
            "apply_settings": self.world_settings.update,
            "synchronise_traffic": lambda on: setattr(self, "is_traffic_synchronous", on),
            "set_autopilot": lambda on: setattr(self, "autopilot", on),
            "spawn": self._add_actor,
            "enable_for_ros": self._enable_for_ros,
            "locks": lambda: [math.degrees(wheel.max_steer_angle) for wheel in _wheels()],
            "step": self._step,
            "destroy": self.actors.pop,
        }.items():
            self._server.register_function(answer, name)

    def tick(self):
        self._server.handle_request()

    def close(self):
        self._server.server_close()
        super().close()

    def _load_world(self, town, timeout):
        if town != "Town01":
            raise RuntimeError("map not found")
        if timeout < TOWN_LOADS_IN:
            raise RuntimeError("time-out while waiting for the simulator")

    def _add_actor(self, blueprint, transform, parent):
        attributes, number = blueprint["attributes"], len(self.actors) + 1
        self.actors[number] = attributes | transform | {"parent": parent}
        if parent:
            mount = transform["location"] | {"pitch": -transform["rotation"]["pitch"]}
            lens = {
                name: float(attributes[name]) for name in ("image_size_x", "image_size_y", "fov")
            }
            self._spawn(lens | {"spawn_point": mount})
        elif attributes["role_name"] == "hero":
            topic = f"/carla/{attributes['ros_name']}/vehicle_control_cmd"
            qos = QoSProfile(depth=1, reliability=ReliabilityPolicy.BEST_EFFORT)
            self._node.create_subscription(CarlaEgoVehicleControl, topic, self._on_control, qos)
        return number

    def _enable_for_ros(self, number):
        camera = self.actors[number]
        vehicle = self.actors[camera["parent"]]
        name = vehicle["ros_name"] if vehicle["role_name"] == "hero" else ""
        self._topic = f"/carla/{name}/{camera['ros_name']}"

    def _on_control(self, message):
        self._unread = message
        self.controls.append(message)

    def _step(self):
        assert self.world_settings["synchronous_mode"]
        assert self.world_settings["fixed_delta_seconds"] == self.simulation.period
        self._control, self._unread = self._unread or self._control, None
        self._move(autopilot_is_late=not self.is_traffic_synchronous)
        self._clock.publish(Clock(clock=self.stamp))
        if self._topic and self.has_camera:
            if self._image is None:  # it appears with its first picture
                self._info = self._node.create_publisher(
                    CameraInfo, f"{self._topic}/camera_info", 1
                )
                self._image = self._node.create_publisher(
                    Image, f"{self._topic}/image", self._pictures
                )
            degrees = math.degrees(self.simulation.settings.camera.hfov)
            self._publish_picture("rgb_front", math.tan(degrees) * math.pi / 360)  # sic
        speed, yaw = float(self.simulation.measured_speed), -float(self.simulation.truth.yaw)
        return {
            "time": self.start + self.simulation.time,
            "velocity": [speed * math.cos(yaw), speed * math.sin(yaw), -self._falling_speed()],
            "yaw": math.degrees(yaw),
            "steer": float(self._control.steer),
        }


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
